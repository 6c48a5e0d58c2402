"""The card's folder, on an emulated Pi in a scratch root. Each call of `boot` is one switching on."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from bridge.install import network
from bridge.install.card.card import FOLDER
from bridge.install.first_patch import PATCH
from bridge.machine.address import fixed_address
from bridge.patch.load import load
from bridge.patch.reading.profiles import PROFILES
from tests.rig.node import output, table

pytestmark = pytest.mark.usefixtures("protected_machine")
STARTER = (PROFILES / "card/patch.toml").read_text()
SHEET = "output,pixels,universe\nchain,1024,5\n"
WITH_SHEET = 'hostname = "truss"\nip_address = "2.0.0.21/8"\nsheet = "rig/a.csv"\n' + output(gpio=10, universe=None)


class Pi:
    def __init__(self, node, files):
        self.root, self.env = node.folder, node.env
        self.write(files)
        (self.root / "etc").mkdir()
        (self.root / "etc/hostname").write_text("raspberrypi\n")

    def write(self, files):
        for name, content in files.items():
            (path := self.root / FOLDER / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def boot(self, first=""):
        """Returns the last word of what it would do next."""
        script = f"{first}\nimport runpy; runpy.run_module('bridge.install.card', run_name='__main__')"
        told = subprocess.run([sys.executable, "-c", script, self.root], env=self.env, capture_output=True, text=True)
        assert not told.stderr
        return {"changed": "nothing", "bridge": "restart", "rebooting": "reboot"}.get([None, *told.stdout.split()][-1])

    @property
    def result(self):
        return (self.root / FOLDER / "result.txt").read_bytes().decode()

    @property
    def patch(self):
        return load(self.root / PATCH)

    def system(self):
        """Without backups, unfinished files and the token, which differs from run to run."""
        paths = [path for top in ("boot", "etc") for path in (self.root / top).rglob("[!.]*") if path.is_file()]
        texts = {str(path.relative_to(self.root)): path.read_text() for path in paths if path.suffix != ".backup"}
        return {name: re.sub(r"(\w{4}-){3}\w{4}\b", "", text) for name, text in texts.items()}


@pytest.fixture
def pi(node):
    return lambda files, **keys: Pi(node("", **keys), files)


@pytest.mark.parametrize(("board", "pin"), [("pi3", 12), ("pi4", 12), ("pi5", 19)])
def test_with_nothing_edited_the_starter_suits_the_board(pi, board, pin):
    node = pi({"patch.toml": STARTER.replace("\n", "\r\n")}, board=board)
    assert [node.boot(), node.boot()] == ["reboot", "nothing"]
    web = node.patch.web
    assert (web.listen, web.edit, (node.root / network.PROFILE).exists()) == (("0.0.0.0", 8080), True, True)
    for words in (
        "OK: patch.toml",
        f"header pin {pin} ",
        "300 RGB pixels from 1/1",
        "raspberrypi.local:8080",
        web.token,
    ):
        assert words in node.result
    assert "Still to fix" not in node.result and "\n" not in node.result.replace("\r\n", "")


def test_the_same_files_are_applied_once_and_a_changed_sheet_again(pi):
    node = pi({"patch.toml": WITH_SHEET, "rig/a.csv": SHEET}, spi_bufsiz=4096)
    assert node.boot() == "reboot"
    system, token = node.system(), node.patch.web.token
    assert "spidev.bufsiz" in system["boot/firmware/cmdline.txt"] and "[pi4]" in system["boot/firmware/config.txt"]
    assert (system["etc/hostname"], fixed_address(node.root)) == ("truss\n", "2.0.0.21/8")
    assert "http://2.0.0.21:8080/" in node.result and "universes 5-11" in node.result
    edited = (node.root / PATCH).read_text().replace("ws2815", "ws2813")
    (node.root / PATCH).write_text(edited)
    node.write({"notes.txt": "not part of the patch"})
    assert (node.boot(), node.patch.outputs[0].chip.name) == ("nothing", "ws2813")
    node.write({"rig/a.csv": SHEET.replace("5", "9")})
    assert (node.boot(), min(node.patch.universes), node.patch.web.token) == ("restart", 9, token)
    assert edited in [each.read_text() for each in node.root.glob("etc/pixelbridge/*.backup")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_patch_from_notepad_wins_over_the_older_one_beside_it(pi, encoding):
    typed = STARTER.replace('"Pixelbridge"', '"Bühne"').replace("# token", "token").replace("\n", "\r\n")
    node = pi({"patch.toml": STARTER, "Patch.toml.txt": typed.encode(encoding)})
    os.utime(node.root / FOLDER / "patch.toml", (0, 0))
    node.boot()
    assert (node.patch.name, node.patch.web.token, node.patch.web.edit) == ("Bühne", "choose your own", True)
    assert "OK: Patch.toml.txt" in node.result


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ('hostname = "a"\n' + output(gpio="auto", chip="ws2185"), r"patch.toml:4: .*did you mean \"ws2815\""),
        ('hostname = "stage left"\n' + output(), "patch.toml:1: hostname: give up to 63"),
        ("ip_address = 2.0.0.21\n" + output(), 'patch.toml:1: ip_address: write its value in plain "quotes"'),
        (output(gpio=16, driver="pio"), "a Pi 4 cannot send pixels by PIO"),
        (output(gpio="auto", driver="pio"), "picks the driver too"),
        ("".join(output(str(n), gpio="auto") for n in range(5)), "no free pins that suit all 5"),
        (output("a", node="left") + output("b", node="right"), "add hostname = .* left, right"),
        ('sheet = "gone.csv"\n' + output(), "gone.csv: cannot be read"),
        ("", r"has no \[\[output\]\]"),
    ],
    ids=lambda each: each[:12],
)
def test_a_fault_is_told_and_the_running_patch_stays(pi, text, told):
    node = pi({"patch.toml": text})
    (node.root / PATCH).parent.mkdir()
    (node.root / PATCH).write_text(output("running") + table("[web]", listen="0.0.0.0:80", token="secret"))
    before = node.system()
    assert node.boot() == "nothing"
    assert node.result.startswith("NOT APPLIED") and re.search(told, node.result) and "secret" in node.result
    assert {name for name, text in node.system().items() if before.get(name) != text} == {f"{FOLDER}/result.txt"}


def test_a_new_node_with_a_faulty_patch_still_gets_its_page(pi):
    node = pi({"patch.toml": "nonsense"})
    assert [node.boot(), node.boot()] == ["reboot", "nothing"]
    assert "patch.toml:1" in node.result and node.patch.web.token in node.result


@pytest.mark.parametrize(("count", "drivers"), [(2, {"spi"}), (8, {"pio"})])
def test_a_pi_5_gets_pio_only_when_spi_is_not_enough(pi, count, drivers):
    node = pi(
        {"patch.toml": "".join(output(str(n), 10, gpio="auto", node="foyer") for n in range(count))},
        board="pi5",
        spi_buses=(),
    )
    node.boot()
    assert {each.driver for each in node.patch.outputs} == drivers and "http://foyer.local" in node.result


DROPS_WRITES = "import os; os.replace = lambda *_: None"
IS_FULL = """
import errno, os
real, calls = os.fsync, iter(range(3))
def fsync(descriptor):
    if next(calls, None) is None and "pixelbridge/.result" not in os.readlink(f"/proc/self/fd/{descriptor}"):
        raise OSError(errno.ENOSPC, "No space left on device")
    real(descriptor)
os.fsync = fsync
"""


@pytest.mark.parametrize("fault", ["overlay", "worn", "full"])
def test_a_card_that_keeps_nothing_is_left_as_it_is_and_never_reboots(pi, fault):
    node = pi({"patch.toml": WITH_SHEET, "rig/a.csv": SHEET})
    if fault == "overlay":
        (node.root / "proc/mounts").write_text("overlayroot / overlay rw 0 0\n")
    before = node.system()
    assert node.boot({"worn": DROPS_WRITES, "full": IS_FULL}.get(fault, "")) == "nothing"
    assert fault == "worn" or {"overlay": "overlayroot=tmpfs", "full": "No space left"}[fault] in node.result
    assert {name: text for name, text in node.system().items() if "result" not in name} == before


CUT = """
import io
import json
import os
real, left = os.replace, {}
def replace(*paths):
    global left
    if (left := left - 1) < 0:
        os._exit(0)
    real(*paths)
os.replace = replace
"""


@pytest.mark.long
def test_after_a_power_cut_at_any_step_it_ends_the_same_with_at_most_one_reboot(pi):
    def after_cut(step):
        node = pi({"patch.toml": WITH_SHEET, "rig/a.csv": SHEET}, spi_bufsiz=4096)
        steps = [node.boot(CUT.format(step)), node.boot(), node.boot()]
        assert steps.count("reboot") <= 1 and steps[-1] == "nothing"
        return steps[0], node.system()

    whole, step = after_cut(99)[1], 0
    while (found := after_cut(step))[0] is None:
        assert found[1] == whole, step
        step += 1
    assert step > 10


def auto(*names, **keys):
    return "".join(output(name, 10, gpio="auto", **keys) for name in names)


def pins(node):
    return {each.name: each.gpio for each in node.patch.outputs}


def test_a_wired_strip_keeps_its_pin_and_a_clocked_chip_gets_spi_wherever_it_stands(pi):
    node = pi({"patch.toml": auto("a", "b")})
    node.boot()
    assert pins(node) == {"a": 18, "b": 13}
    node.write({"patch.toml": auto("b") + auto("c", chip="ws2811") + auto("d", chip="apa102")})
    node.boot()
    assert (pins(node)["b"], pins(node)["d"]) == (13, 10)


def test_strips_that_have_to_move_are_named(pi):
    node = pi({"patch.toml": auto(*"abcd")}, board="pi5")
    node.boot()
    node.write({"patch.toml": auto(*"abcde")})
    node.boot()
    node.boot()
    assert 'driver, gpio of "a"' in node.result and "experimental" in node.result


def test_a_card_that_is_moved_to_a_pi_5_picks_again(pi):
    first, second = pi({"patch.toml": STARTER}), pi({"patch.toml": STARTER}, board="pi5")
    first.boot()
    shutil.copytree(first.root / "etc/pixelbridge", second.root / "etc/pixelbridge")
    second.boot()
    assert (pins(second), second.boot()) == ({"strip": 10}, "nothing")


def test_an_output_from_the_page_gets_its_boot_lines_and_is_not_lost_to_an_edit_of_the_card(pi):
    node = pi({"patch.toml": STARTER}, spi_buses=(), spi_bufsiz=4096)
    node.boot()
    with (node.root / PATCH).open("a") as file:
        file.write(output("added", gpio=10, universe=9))
    assert [node.boot(), node.boot()] == ["reboot", "nothing"]
    assert "dtparam=spi=on" in node.system()["boot/firmware/config.txt"]
    node.write({"patch.toml": STARTER.replace("# hostname", "host_name")})
    node.boot()
    assert 'output "added" removed' in node.result and "truss.local" in node.result
    assert 'name = "added"' in (node.root / FOLDER / "replaced.txt").read_text()


def test_another_nodes_outputs_need_not_fit_this_board_and_a_file_that_is_not_read_is_named(pi):
    show = 'hostname = "left"\n' + auto("own", node="left") + auto(*"abcdefgh", node="right")
    node = pi({"patch.toml": show, "patch.txt": ""})
    node.boot()
    assert node.result.startswith("OK") and "patch.txt is NOT read" in node.result


def test_a_backup_on_the_card_makes_a_spare_of_it_once(pi):
    manifest = {"format": 1, "node": "left", "host_name": "pi-7", "ip_address": "2.0.0.21/8"}
    files = {"backup.json": json.dumps(manifest), "patch.toml": output("a", node="left") + output("b", node="right")}
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in (files | {"recordings/r.fseq": "PSEQ"}).items():
            archive.writestr(name, text)
    node = pi({"patch.toml": STARTER, "left-backup.zip": packed.getvalue()})
    os.utime(node.root / FOLDER / "patch.toml", (0, 0))
    assert [node.boot(), node.boot()] == ["reboot", "nothing"]
    assert (node.root / "etc/pixelbridge/recordings/r.fseq").read_text() == "PSEQ"
    assert all(
        each in node.result
        for each in ("OK: left-backup.zip", 'of "a"', "pi-7.local", "2.0.0.21", node.patch.web.token)
    )
    assert 'of "b"' not in node.result
