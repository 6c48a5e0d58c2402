"""install.sh with --root, which touches no service."""

import os
import site
import subprocess
import sys

import pytest

from bridge.patch.reading.profiles import PROFILES
from tests.end_to_end.test_deploy import DEPLOY
from tests.rig.node import output


def tree(root):
    parts = [path for top in ("boot", "etc", "opt", "usr") for path in (root / top).rglob("*")]
    return {path: path.lstat().st_mtime_ns for path in parts if "release-" not in str(path.parent)}


@pytest.fixture
def scratch(node, network, protected_machine):
    """An emulated Pi's folder as the root. Dependencies come from the test's own environment, so no index is needed.

    The installer runs `doctor`, which binds the standard ports, so it gets a host of its own.
    """
    bridge = node(output(), host=network.host(), spi_bufsiz=2048)
    bridge.env |= {
        "PYTHON": sys.executable,
        "PYTHONPATH": site.getsitepackages()[0],
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads that as "isolation: off"
        "PIP_IGNORE_INSTALLED": "1",
    }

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
    assert "+console=tty1 rootwait spidev.bufsiz=65536" in told
    assert cmdline.read_text() == "console=tty1 rootwait\n"  # that one was declined
    pinned = "[pi4]\ncore_freq=500\ncore_freq_min=500\n[all]\n"
    assert config.read_text() == f"dtparam=audio=off\n[cm4]\notg_mode=1\n[all]\n{pinned}"
    assert [each.read_text() for each in config.parent.glob("*.backup")] == ["dtparam=audio=on\n[cm4]\notg_mode=1\n"]
    assert sorted(each.name for each in patch.parent.iterdir()) == ["patch.toml", "recordings", "spreadsheet.csv"]

    mine, configured = output(gpio=10) + '[input]\ninterface = "lo"\nmulticast = false\n', config.read_text()
    patch.write_text(mine)
    assert "is kept" in install("upgrade", "--yes", "--patch", PROFILES / "patches/truss.toml")
    assert (patch.read_text(), config.read_text()) == (mine, configured)
    assert cmdline.read_text() == "console=tty1 rootwait spidev.bufsiz=65536\n"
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
