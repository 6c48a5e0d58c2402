import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.rig.node import until

LEDFX = Path(sys.prefix, "ledfx/bin/ledfx")
_START_S = 180  # only a guard against hanging: LedFx imports a great deal


@pytest.fixture
def launch(tmp_path):
    """Starts a program on a host in a namespace, and kills it afterwards."""
    with contextlib.ExitStack() as stack:

        def launch(host, command, env):
            log = stack.enter_context(open(tmp_path / "desk.log", "w"))
            process = subprocess.Popen([*host.prefix, *command], env=os.environ | env, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield launch


@pytest.fixture
def busy_machine():
    hogs = [subprocess.Popen(["timeout", "300", "sh", "-c", "while :; do :; done"]) for _ in range(2 * os.cpu_count())]
    yield
    for hog in hogs:
        hog.terminate()
        hog.wait()


def pictures(bridge, desk, count, pixels=1024):
    """The next so many new pictures on the wire."""

    def frames():
        assert desk.poll() is None, "the desk has exited"
        return bridge.status()["outputs"][0]["frames"]

    def enough():
        if frames() < count:
            return None
        seen = [frame.data[: pixels * 3] for frame in bridge.frames()]
        fresh = [each for before, each in zip([None, *seen], seen, strict=False) if each != before]
        return len(fresh) >= count and fresh

    return until(enough, f"{count} pictures", _START_S)
