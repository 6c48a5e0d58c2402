"""`setup` on an emulated Pi, in a scratch root."""

import os
import re
import subprocess

import pytest

from bridge.install.network import PROFILE
from bridge.patch.load import load
from tests.rig.node import COMMAND

pytestmark = pytest.mark.usefixtures("protected_machine")


def setup(pi, *flags, answers="", status=0):
    command = [*COMMAND, "setup", "--root", pi.folder, *flags]
    result = subprocess.run(command, env=pi.env, input=answers, capture_output=True, text=True, timeout=60)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def files(pi):
    return {
        path: path.read_bytes() for top in ("boot", "etc") for path in (pi.folder / top).rglob("*") if path.is_file()
    }


def test_it_asks_again_after_a_wrong_answer_and_is_safe_to_run_twice(node):
    pi = node("")
    answers = ["ws2185", "WS2815", "0", "1024", "3", 'Tr"uss # ö', "12x", "", "2.0.0.21", "2.0.0.21/255.0.0.0", ""]
    told = setup(pi, answers="\n".join([*answers, ""]))
    patch = load(pi.folder / "etc/pixelbridge/patch.toml")
    (output,) = patch.outputs
    assert (patch.name, output.chip.name, output.pixels, output.gpio) == ('Tr"uss # ö', "ws2815", 1024, 18)
    assert (patch.web.listen, patch.web.edit, len(patch.web.token)) == (("0.0.0.0", 8080), True, 19)
    for words in (
        'did you mean "ws2815"',
        "header pin 12",
        "sACN universes 3-9",
        "http://2.0.0.21:8080/",
        patch.web.token,
    ):
        assert words in told
    assert (
        "+dtparam=audio=off" in told and (pi.folder / "boot/firmware/config.txt").read_text() == "dtparam=audio=off\n"
    )
    assert [each.read_text() for each in pi.folder.glob("boot/firmware/*.backup")] == ["dtparam=audio=on\n"]
    assert "address1=2.0.0.21/8" in (pi.folder / PROFILE).read_text()
    before = files(pi)
    assert "--pixels had no effect" in setup(pi, "--yes", "--pixels", "5")
    assert "reboot" not in setup(pi, answers="\n\n") and files(pi) == before
    setup(pi, "--yes", "--replace", "--pixels", "5")
    assert load(patch.files[0]).web.token != patch.web.token
    assert [each.read_bytes() for each in pi.folder.glob("etc/pixelbridge/*.backup")] == [before[patch.files[0]]]


def test_a_test_that_forgets_its_scratch_root_cannot_reach_this_machine():
    assert not any(os.access(each, os.W_OK) for each in ("/etc", "/etc/hosts", "/boot", "/usr/lib"))


def test_it_refuses_under_an_overlay_where_its_patch_would_vanish(node):
    pi = node("")
    (pi.folder / "proc/mounts").write_text("overlayroot / overlay rw 0 0\n")
    before = files(pi)
    assert "turn it off" in setup(pi, "--yes", status=1) and files(pi) == before


def test_it_names_the_host(node):
    pi = node("")
    (pi.folder / "etc").mkdir()
    (pi.folder / "etc/hosts").write_text("127.0.0.1 localhost\n127.0.1.1 raspberrypi\n")
    assert "letters a to z" in setup(pi, "--yes", "--hostname", "stage left", status=2)
    assert "http://truss.local:8080/" in setup(pi, "--yes", "--hostname", "Truss")
    assert (pi.folder / "etc/hostname").read_text() == "truss\n"
    assert (pi.folder / "etc/hosts").read_text() == "127.0.0.1 localhost\n127.0.1.1\ttruss\n"


@pytest.mark.parametrize(
    ("kind", "is_kept"), [("ethernet", True), ("wifi", False), ("ethernet\ninterface-name=usb0", False)]
)
def test_a_fixed_address_on_the_cable_is_not_outranked_unasked(node, kind, is_kept):
    pi = node("")
    (theirs := (pi.folder / PROFILE).with_name("Mine.nmconnection")).parent.mkdir(parents=True)
    theirs.write_text(f"[connection]\nid=Mine\ntype={kind}\n\n[ipv4]\naddress1=10.0.0.5/8\nmethod=manual\n")
    setup(pi, "--yes")
    assert (pi.folder / PROFILE).exists() != is_kept


@pytest.mark.parametrize(
    ("board", "chip", "gpio"), [("pi4", "ws2812b", 10), ("pi5", "ws2815", 10), ("pi3", "apa102", 10)]
)
def test_a_dry_run_suggests_the_pin_and_changes_nothing(node, board, chip, gpio):
    pi = node("", board=board, spi_bufsiz=512)
    before, told = files(pi), setup(pi, "--dry-run", "--yes", "--chip", chip)
    assert re.search(rf"^\+gpio = {gpio}\b", told, re.M) and "spidev.bufsiz=65536" in told
    assert files(pi) == before


@pytest.mark.parametrize(
    ("flags", "answers", "status", "told"),
    [
        ((), "", 2, "give --chip"),
        (("--yes", "--gpio", "18"), "", 2, "GPIO numbers 2, 6"),
        ((), "\n" * 6 + "n\n", 1, "nothing"),
    ],
)
def test_without_good_answers_it_changes_nothing(node, flags, answers, status, told):
    pi = node("", board="pi5")
    before = files(pi)
    assert told in setup(pi, *flags, answers=answers, status=status) and files(pi) == before
