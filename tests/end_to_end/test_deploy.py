import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from bridge.install.boot import amend
from tests.conftest import require_tools
from tests.rig.node import output

PROJECT = Path(__file__).parents[2]
DEPLOY = PROJECT / "deploy"


def test_systemd_accepts_the_unit(tmp_path):
    require_tools("systemd-analyze")
    unit = tmp_path / "pixelbridge.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("=pixelbridge run", f"={sys.prefix}/bin/pixelbridge run"))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_alerts_fire_on_metrics_that_a_bridge_serves(node):
    require_tools("promtool")
    result = subprocess.run(
        ["promtool", "test", "rules", Path(__file__).with_name("alerts_test.yml")], capture_output=True
    )
    assert result.returncode == 0, result.stdout + result.stderr
    served = node(output(pixels=1)).start().http("/metrics")[1]
    assert all(
        f"# TYPE {name} " in served for name in re.findall(r"pixelbridge_\w+", (DEPLOY / "alerts.yml").read_text())
    )


def test_the_lock_has_every_library_that_the_project_asks_for_with_its_hashes():
    locked = dict(re.findall(r"^([\w-]+)==(\S+) \\\n +--hash=sha256:", (DEPLOY / "libraries.lock").read_text(), re.M))
    for line in tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]["dependencies"]:
        wanted = Requirement(line)
        assert locked[canonicalize_name(wanted.name)] in wanted.specifier, "run make lock"


def test_shellcheck():
    require_tools("shellcheck")
    scripts = [
        DEPLOY / each for each in ["install.sh", "service.sh", "build-deb", "build-image", "debian-root", "with-arm64"]
    ]
    scripts += [DEPLOY / "debian" / each for each in ["postinst", "prerm", "postrm"]]
    command = [
        "shellcheck",
        "--external-sources",
        *scripts,
        PROJECT / "tests/guests/arm-vm.sh",
        *(PROJECT / ".ci").iterdir(),
    ]
    result = subprocess.run(command, cwd=PROJECT, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


@pytest.mark.parametrize(
    ("before", "line", "after"),
    [
        ("dtparam=audio\n", "dtparam=audio=off", "dtparam=audio=off\n"),
        ("dtparam=i2c=true,audio=1,spi # audio\n", "dtparam=audio=off", "dtparam=i2c=true,audio=off,spi # audio\n"),
        ("dtparam=i2c_arm=on,i2c\r\n", "dtparam=i2c=off", "dtparam=i2c_arm=on,i2c=off\r\n"),
        ("core_freq=250\ncore_freq=400\n", "core_freq=250", "core_freq=250\ncore_freq=400\ncore_freq=250\n"),
        ("include more.txt\n", "core_freq=250", "include more.txt\n[all]\ncore_freq=250\n"),
        ("dtoverlay=spi0-1cs\ndtoverlay=x\n", "dtoverlay=spi0-1cs", "dtoverlay=spi0-1cs\ndtoverlay=x\n"),
        ("[cm4]\nx=1\n", "[pi4]\na=1\n[all]", "[cm4]\nx=1\n[all]\n[pi4]\na=1\n[all]\n"),
        ("x=1\n[pi4]\na=1\n[all]\n", "[pi4]\na=1\n[all]", "x=1\n[pi4]\na=1\n[all]\n"),
        ("blacklist snd_bcm2835\n", "blacklist snd_bcm2835", "blacklist snd_bcm2835\n"),
    ],
)
def test_the_installer_makes_the_change_that_doctor_asks_for(before, line, after):
    assert amend("config.txt", before, line) == after
