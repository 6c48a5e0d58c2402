import contextlib
import itertools
import os
import shutil
import sys

import pytest
from hypothesis import HealthCheck, settings

from bridge.patch.load import load
from tests.rig import lan, read_only
from tests.rig.node import Node
from tests.simulation import Simulation

# The same examples on every run, and no limit on their time, so that a loaded machine passes too.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    read_only.protect_this_machine()


def require(present, what):
    """A missing tool skips the test, except in CI, where that would hide a broken set-up."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def require_tools(*names):
    for name in names:
        require(shutil.which(name), f"{name} on the PATH")


@pytest.fixture
def node(tmp_path):
    """Makes bridges on emulated Pis, and stops them afterwards."""
    require(sys.platform == "linux" and shutil.which("cc"), "Linux and a C compiler, for the emulated Pi")
    serials = itertools.count()
    with contextlib.ExitStack() as stack:
        yield lambda *args, **keys: stack.enter_context(Node(tmp_path / f"pi{next(serials)}", *args, **keys))


@pytest.fixture
def protected_machine():
    """For every test of `setup`, the installer and the card."""
    require(read_only.is_protected(), "a plain user, or the right to mount /etc and /boot read-only")


@pytest.fixture
def network():
    require(lan.available(), "root and iproute2, for network namespaces")
    with lan.Lan() as made:
        yield made


@pytest.fixture
def read(tmp_path):
    def patch_of(text):
        (tmp_path / "patch.toml").write_text(text)
        return load(tmp_path / "patch.toml")

    return patch_of


@pytest.fixture
def simulate(tmp_path):
    return lambda patch, **keys: Simulation(tmp_path / "patch.toml", patch, **keys)


@pytest.fixture(scope="session")
def scratch_patch(tmp_path_factory):
    """For property tests, which make a simulation for each example."""
    return tmp_path_factory.mktemp("properties") / "patch.toml"
