import os
import runpy
import site
import subprocess
import sys
from pathlib import Path

import pytest

from bridge.patch.profiles import PROFILES
from tests.conftest import require_tools
from tests.rig.node import output

PROJECT = Path(__file__).parents[2]
DEPLOY = PROJECT / "deploy"


def tree(root):
    parts = [path for top in ("boot", "etc", "opt", "usr") for path in (root / top).rglob("*")]
    return {path: path.lstat().st_mtime_ns for path in parts if "release-" not in str(path.parent)}


@pytest.fixture
def scratch(node, network):
    """An emulated Pi's folder as the root. Dependencies come from the test's own environment, so no index is needed.

    The installer runs `doctor`, which binds the standard ports, so it gets a host of its own.
    """
    bridge = node(output(), host=network.host(), spi_bufsiz=2048)
    bridge.env |= {
        "PYTHON": sys.executable,
        "PYTHONPATH": site.getsitepackages()[0],
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
    }
    bridge.env |= {
        "PIP_NO_BUILD_ISOLATION": "0",
        "PIP_IGNORE_INSTALLED": "1",
    }  # pip reads the first as "isolation: off"

    def install(*words, status=0, answers=""):
        command = [*bridge.host.prefix, DEPLOY / "install.sh", *words, "--root", bridge.folder]
        result = subprocess.run(command, env=bridge.env, input=answers, capture_output=True, text=True)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    return bridge.folder, install


def test_install_upgrade_and_uninstall(scratch):
    root, install = scratch
    config, cmdline, patch = (
        root / "boot/firmware/config.txt",
        root / "boot/firmware/cmdline.txt",
        root / "etc/pixelbridge/patch.toml",
    )
    config.write_text("dtparam=audio=on\n[cm4]\notg_mode=1\n")
    told = install("--patch", PROFILES / "patches/spreadsheet.toml", answers="n\ny\n")
    assert "cannot read" not in told
    assert "+console=tty1 rootwait spidev.bufsiz=65536" in told
    assert cmdline.read_text() == "console=tty1 rootwait\n"  # that one was declined
    assert config.read_text() == "dtparam=audio=off\n[cm4]\notg_mode=1\n[all]\ncore_freq=500\ncore_freq_min=500\n"
    assert [each.read_text() for each in config.parent.glob("*.backup")] == ["dtparam=audio=on\n[cm4]\notg_mode=1\n"]
    assert sorted(each.name for each in patch.parent.iterdir()) == ["patch.toml", "spreadsheet.csv"]
    assert (root / "etc/systemd/system/pixelbridge.service.d/dma.conf").exists()

    mine, configured = output(gpio=10) + '[input]\ninterface = "lo"\nmulticast = false\n', config.read_text()
    patch.write_text(mine)
    patch.chmod(0o600)
    assert f"chmod o+rX {patch}" in install("upgrade", "--yes", "--patch", PROFILES / "patches/truss.toml")
    assert (patch.read_text(), config.read_text()) == (mine, configured)
    assert cmdline.read_text() == "console=tty1 rootwait spidev.bufsiz=65536\n"
    assert not (root / "etc/systemd/system/pixelbridge.service.d/dma.conf").exists()
    assert len(list(root.glob("opt/pixelbridge/release-*"))) == 1
    env = os.environ | {"PYTHONPATH": site.getsitepackages()[0]}
    checked = subprocess.run(
        [root / "usr/local/bin/pixelbridge", "check", patch], env=env, capture_output=True, text=True
    )
    assert "keeps 30 fps" in checked.stdout

    install("uninstall")
    assert {path.name for path in tree(root) if not path.is_dir() and "boot" not in path.parts} == {
        "patch.toml",
        "spreadsheet.csv",
    }


def test_a_dry_run_shows_the_boot_change_and_changes_nothing(scratch):
    root, install = scratch
    before = tree(root)
    assert "+dtparam=audio=off" in install("--dry-run")
    assert "nothing is installed" in install("upgrade", status=1)
    assert tree(root) == before


def test_a_patch_that_the_new_release_refuses_stops_the_install(scratch):
    root, install = scratch
    (root / "etc/pixelbridge").mkdir(parents=True)
    (root / "etc/pixelbridge/patch.toml").write_text(output(chip="ws2185"))
    assert "did you mean" in install(status=2)
    assert not list(root.glob("opt/pixelbridge/*"))


@pytest.mark.parametrize("with_dma", [False, True])
def test_systemd_accepts_the_unit(tmp_path, with_dma):
    require_tools("systemd-analyze")
    unit = tmp_path / "pixelbridge.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/pixelbridge/current", sys.prefix))
    if with_dma:
        (tmp_path / "pixelbridge.service.d").mkdir()
        (tmp_path / "pixelbridge.service.d/dma.conf").write_text((DEPLOY / "dma.conf").read_text())
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_shellcheck():
    require_tools("shellcheck")
    result = subprocess.run(
        ["shellcheck", DEPLOY / "install.sh", *(PROJECT / ".ci").iterdir()], capture_output=True, text=True
    )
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
        ("blacklist snd_bcm2835\n", "blacklist snd_bcm2835", "blacklist snd_bcm2835\n"),
    ],
)
def test_the_installer_makes_the_change_that_doctor_asks_for(before, line, after):
    assert runpy.run_path(str(DEPLOY / "boot_config.py"))["amend"]("config.txt", before, line) == after
