"""`run --service`. The tests start it again when it ends, as systemd does."""

import os
import socket

import pytest

from bridge.runtime.process import last_good
from tests.conftest import require_tools
from tests.rig import desk
from tests.rig.node import output, until


@pytest.mark.long
def test_a_wrong_patch_shows_on_the_page_and_later_the_last_good_one_runs(node, tmp_path):
    (tmp_path / "rig.csv").write_text("output,pixels,universe\nchain,1,5\n")
    good = f'sheet = "{tmp_path}/rig.csv"\n' + output(pixels=1, universe=None)
    bridge = node("nonsense\n").start("--service", wait=False)
    (hint,) = until(lambda: bridge.status()["hints"])
    assert hint["code"] == "cannot_start" and "patch.toml:1" in hint["message"] and bridge.http("/healthz")[0] == 503
    bridge.save(good)
    assert bridge.process.wait(20) == 0
    bridge.start("--service")
    until((bridge.folder / ".patch.toml.last-good").exists)
    bridge.stop()
    (tmp_path / "rig.csv").unlink()
    assert bridge.call("run").returncode == 2
    bridge.start("--service").send(desk.art_dmx(4, b"\1\2\3"))
    bridge.wait_for(b"\2\1\3")
    until(lambda: "patch_rejected" in bridge.hints())
    (tmp_path / "rig.csv").write_text("output,pixels,universe\nchain,1,6\n")
    until(lambda: bridge.send(desk.art_dmx(5, b"\7" * 3)) or bridge.shows(b"\7" * 3))


def test_a_port_that_is_taken_is_told_once_and_waited_for(node):
    bridge = node(output(pixels=1))
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((bridge.ip, 5568))
        bridge.start("--service", wait=False)
        until(lambda: bridge.status()["uptime_s"] > 2)
    assert (bridge.process.wait(60), bridge.log.count("is in use")) == (0, 1)


def test_a_wire_that_cannot_open_at_first_is_waited_for(node):
    bridge = node(output(pixels=1), quirks="no-mmap").start("--service", wait=False)
    until(lambda: bridge.status()["uptime_s"] > 2)
    (bridge.folder / "quirks").write_text("")
    assert (bridge.process.wait(60), bridge.log.count("is in use")) == (0, 0)


@pytest.mark.parametrize("fault", ["wire", "port"])
@pytest.mark.long
def test_a_saved_patch_that_never_worked_does_not_become_the_last_good_one(node, fault):
    bridge = node(output(pixels=1, gpio=10, universe=2), quirks="no-mmap").start("--service")
    bridge.save(output(pixels=1, gpio=10))
    until(lambda: last_good.files(bridge.file).get(bridge.file) == bridge.file.read_bytes())
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((bridge.ip, 0))
        moved = {
            "wire": ("gpio = 10", "gpio = 18"),
            "port": ("[input]", f"[input]\nsacn_port = {other.getsockname()[1]}"),
        }
        bridge.file.write_text(bridge.file.read_text().replace(*moved[fault]))
        until(lambda: bridge.process.poll() is not None or bridge.log.count("reloaded") == 2)
        if bridge.process.poll() is None:  # as root it restarts instead, to regain the right to drive PWM
            saved_at = bridge.status()["uptime_s"]
            until(lambda: bridge.status()["uptime_s"] > saved_at + 5)
        bridge.stop()
        bridge.start("--service").send(desk.art_dmx(0, b"\1\2\3"))
        bridge.wait_for(b"\2\1\3", "spidev0.0")


@pytest.mark.long
def test_a_device_that_systemd_may_not_have_known_gets_one_restart(node):
    require_tools("setpriv")
    bridge = node(output(gpio=16, driver="pio"), "pi5", spi_buses=())
    bridge.env["RUNTIME_DIRECTORY"] = str(bridge.folder)
    if not os.geteuid():
        bridge.program = ["setpriv", "--bounding-set=-all", *bridge.program]
    (device := bridge.folder / "dev/pio0").unlink()
    bridge.start("--service", wait=False)
    assert "is missing" in until(lambda: bridge.status()["hints"])[0]["message"]
    device.touch(0)
    assert bridge.process.wait(60) == 0
    bridge.start("--service", wait=False)
    until(lambda: bridge.status()["uptime_s"] > 3)
    assert bridge.process.poll() is None
