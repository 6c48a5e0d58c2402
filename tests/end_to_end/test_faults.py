import contextlib
import random
import signal
import socket
import time

import psutil
import pytest

from tests.rig import desk, show
from tests.rig.node import output, until

PAIR = output("a", 170) + output("b", 170, gpio=10)


@pytest.mark.parametrize(
    ("broken", "line", "sound"), [("pwm", "pwm0", "spidev0.0"), ("spidev0.0", "spidev0.0", "pwm0")]
)
def test_a_failing_output_is_told_once_spares_the_others_and_recovers(node, broken, line, sound):
    bridge = node(PAIR).start()
    (bridge.folder / "fail").write_text(broken)
    for level in range(1, 31):
        bridge.send(desk.art_dmx(0, bytes([level]) * 510))
        bridge.wait_for(bytes([level]) * 510, sound)
    until(lambda: "output_fault" in bridge.hints())
    assert (bridge.http("/healthz")[0], bridge.frames(line)) == (503, [])
    (bridge.folder / "fail").unlink()
    bridge.wait_for(bytes([30]) * 510, line)
    until(lambda: "works again" in bridge.log)
    assert len([line for line in bridge.log.splitlines() if "error" in line.lower()]) == 1
    until(lambda: bridge.http("/healthz")[0] == 200)


def test_after_sigkill_no_strip_gets_a_frame_before_its_own_data(node):
    bridge = node(output("a", 170) + output("b", 170, gpio=13, universe=2)).start()
    bridge.send(desk.art_dmx(0, b"\1" * 510), desk.art_dmx(1, b"\1" * 510))
    bridge.wait_for(b"\1" * 510, "pwm1")
    bridge.status()
    (web,) = psutil.Process(bridge.process.pid).children()
    bridge.process.kill()
    bridge.process.wait()
    bridge.start()
    until(lambda: bridge.status()["uptime_s"] > 1)  # past the first refresh
    bridge.send(desk.art_dmx(0, b"\2" * 510))
    bridge.wait_for(b"\2" * 510)
    assert {frame.data[0] for frame in bridge.frames()} == {1, 2}
    assert {frame.data[0] for frame in bridge.frames("pwm1")} == {1}
    assert not web.is_running() or web.status() == psutil.STATUS_ZOMBIE


def test_a_web_server_that_dies_comes_back_and_the_show_goes_on(node):
    bridge = node(output(pixels=1)).start()
    bridge.status()
    psutil.Process(bridge.process.pid).children()[0].kill()
    bridge.send(desk.art_dmx(0, b"\1\1\1"))
    bridge.wait_for(b"\1\1\1")
    assert bridge.http("/healthz")[0] == 200


def test_the_wall_clock_jumps_and_nothing_changes(node):
    bridge = node(output(on_loss="black"))
    bridge.env["VIRTUAL_PI_CLOCK_JUMPS"] = "1"
    bridge.start()
    for level, jump in enumerate((0, 86_400 * 365, -86_400 * 365), 1):
        (bridge.folder / "clock").write_text(str(jump))
        bridge.send(*(desk.art_dmx(universe, bytes([level]) * 510) for universe in range(7)))
        bridge.wait_for(bytes([level]) * 3072)
        count = len(bridge.frames())
        until(lambda n=count: len(bridge.frames()) > n, "the refresh")
    assert all(frame.data[0] for frame in bridge.frames())
    assert bridge.status()["uptime_s"] < 1000 and not bridge.hints()


def test_a_flood_on_loopback_leaves_the_show_and_the_log_alone(node):
    bridge, rng = node(output(pixels=170)).start(), random.Random(2)
    for frame in range(100):
        bridge.send(desk.sacn(1, bytes([show.level(frame)]) * 510, frame), *show.flood(rng, 15))
        time.sleep(0.02)
    until(lambda: bridge.send(desk.sacn(1, bytes([101]) * 510, 101)) or bridge.shows(bytes([101]) * 510))
    assert max(frame.data[0] for frame in bridge.frames()) == 101
    assert bridge.status()["dropped"]["poll_rate"] > 1000
    assert len(bridge.log.splitlines()) < 12


def test_kernel_drops_are_counted(node):
    bridge = node(output(pixels=1)).start()
    bridge.process.send_signal(signal.SIGSTOP)
    bridge.send(*[desk.sacn(1, bytes(512), 1)] * 20_000)
    bridge.process.send_signal(signal.SIGCONT)
    until(lambda: (status := bridge.status())["dropped"]["kernel"] + status["packets"]["sacn"] == 20_000)
    assert bridge.status()["dropped"]["kernel"] > 0


def test_systemd_hears_readiness_and_the_watchdog_only_while_something_works(node, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        bridge = node(PAIR)
        systemd.bind(f"\0{bridge.ip}")
        systemd.settimeout(20)
        bridge.env["NOTIFY_SOCKET"] = f"@{bridge.ip}"
        bridge.start()
        assert [systemd.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
        (bridge.folder / "fail").touch()
        bridge.send(desk.art_dmx(0, b"\1"))
        until(lambda: all(each["fault"] for each in bridge.status()["outputs"]))
        systemd.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            while True:
                systemd.recv(99)
        failed_at = bridge.status()["uptime_s"]
        until(lambda: bridge.status()["uptime_s"] > failed_at + 1.5)
        with pytest.raises(BlockingIOError):
            systemd.recv(99)
        (bridge.folder / "fail").write_text("pwm")
        systemd.settimeout(20)
        assert systemd.recv(99) == b"WATCHDOG=1"
