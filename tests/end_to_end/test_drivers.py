"""The real command and the real drivers, on the emulated Pi."""

import contextlib
import os
import random
import re
import signal
import socket
from pathlib import Path

import pytest
import sacn
from stupidArtnet import StupidArtnet

from tests.conftest import require_tools
from tests.rig import desk, show, wire
from tests.rig.node import output, until
from tests.simulation import grb

DMA = {18: "pwm0", 13: "pwm1", 21: "pcm"}
LINES = {
    "pi3": DMA | {10: "spidev0.0"},
    "pi4": DMA | {10: "spidev0.0", 2: "spidev3.0"},
    "pi5": {10: "spidev0.0", 2: "spidev2.0", 6: "spidev3.0", 14: "spidev5.0", 20: "spidev1.0"},
}
WITHOUT_DMA = {"pi4": "spidev3.0", "pi5": "spidev5.0"}
FOUR = "".join(output(line, gpio=gpio) for gpio, line in LINES["pi3"].items())


def by_sacn(ip, universes, wait):
    sender = sacn.sACNsender("127.0.0.1", bind_port=0, universeDiscovery=False)
    for number, slots in enumerate(universes, 1):
        sender.activate_output(number)
        sender[number].destination, sender[number].dmx_data = ip, tuple(slots)
    sender.start()
    try:
        wait()
    finally:
        sender.stop()


def by_stupid_artnet(ip, universes, wait):
    for number, slots in enumerate(universes):
        sender = StupidArtnet(ip, number, 510)
        sender.set(bytearray(slots))
        sender.show()
    wait()


@pytest.mark.parametrize("board", LINES)
@pytest.mark.parametrize("sender", [by_sacn, by_stupid_artnet])
@pytest.mark.long
def test_random_levels_come_out_byte_for_byte(node, board, sender):
    sizes = dict(zip(LINES[board], random.Random(board).sample([1024, 1021, 1022, 1023, 1024], 5), strict=False))
    bridge = node("".join(output(f"o{gpio}", size, gpio=gpio) for gpio, size in sizes.items()), board).start()
    levels = random.Random(1).randbytes(7 * 510)

    def wait():
        for gpio, line in LINES[board].items():
            bridge.wait_for(grb(levels[: sizes[gpio] * 3]), line)

    sender(bridge.ip, [levels[at : at + 510] for at in range(0, len(levels), 510)], wait)
    for line in set(LINES[board].values()) - {WITHOUT_DMA.get(board)}:
        for chip in wire.CHIPS if line.startswith("spi") else ("ws2815", "ws2813"):
            assert wire.timing_faults(bridge.frames(line), wire.CHIPS[chip]) == set()


def test_rgbw_beside_rgb_and_the_other_pwm_pins(node):
    bridge = node(output("a", 3, gpio=12, chip="sk6812-rgbw") + output("b", 1, gpio=19)).start()
    bridge.send(desk.sacn(1, bytes(range(1, 13)), 1))
    bridge.wait_for(bytes([2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12]))
    bridge.wait_for(bytes([2, 1, 3]), "pwm1")


@pytest.mark.parametrize("board", ["pi3", "pi4"])
def test_four_chains_under_a_fast_desk_never_overwrite_or_cut_the_latch_short(node, board):
    bridge = node(FOUR, board).start()

    def outrun():
        """A busy machine may slow the desk to the wire's pace."""
        show.play(bridge.send, "burst", 44, 60)
        return all(each["skipped_frames"] for each in bridge.status()["outputs"])

    until(outrun, "a desk faster than the wire", 120)
    for line in LINES["pi3"].values():
        bridge.wait_for(bytes([60]) * 3072, line)
        assert wire.timing_faults(bridge.frames(line), wire.CHIPS["ws2815"]) == set()
    assert wire.overwrites(bridge.folder) == 0


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
@pytest.mark.parametrize("habit", show.HABITS)
def test_whole_frames_end_to_end(node, habit, protocol):
    def attempt():
        bridge = node(output()).start()
        sent = show.play(bridge.send, habit, 30, 60, protocol=protocol)
        until(lambda: any(frame.data[0] == 60 for frame in bridge.frames()[-1:]))
        # On a busy machine this desk itself may stall inside a frame, which is then rightly shown as it stands.
        longest_ns = 40e6 if habit == "paced" else 10e6
        stalled = {
            show.level(n + d) for n, (first, last) in enumerate(sent) if last - first > longest_ns for d in (0, 1)
        }
        judged = [frame.data for frame in bridge.frames() if frame.data[0] > 3 and frame.data[0] not in stalled]
        return len(judged) > 10 and judged

    judged = until(attempt, "enough frames that the desk sent without stalling", 120)
    assert not [data[::510] for data in judged if show.is_torn(data, show.moving_universes(habit))]


def test_a_still_picture_is_sent_again(node):
    bridge = node(output(pixels=1, gpio=10)).start()
    bridge.send(desk.art_dmx(0, b"\1\2\3"))
    until(lambda: len(bridge.frames("spidev0.0")) >= 3, "refreshes")
    assert {frame.data for frame in bridge.frames("spidev0.0")} == {b"\2\1\3"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_leaves_the_strips_black(node, stop):
    bridge = node(FOUR).start()
    show.play(bridge.send, "burst", 30, 3)
    bridge.wait_for(b"\3" * 3072)
    bridge.process.send_signal(stop)
    assert bridge.process.wait(20) == 0
    assert all(bridge.shows(bytes(3072), line) for line in LINES["pi3"].values())
    assert "error" not in bridge.log


def refusal(result, status=1):
    assert result.returncode == status
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("patch", "keys", "told"),
    [
        (
            output(),
            {"board": "pi5"},
            "a Pi 5 cannot send pixels by PWM on GPIO 18; move the chain to an SPI pin: gpio = 10",
        ),
        (output(gpio=2), {"board": "pi3"}, "gpio = 10"),
        (output(gpio=10), {"spi_bufsiz": 4096}, "a frame needs 12417; add spidev.bufsiz=65536 to the one line of"),
        (output(gpio=10, pixels=6000), {"spi_bufsiz": 99999}, "split the chain"),
        (output(device="/dev/spidev9.0"), {}, "/dev/spidev9.0 is missing"),
        (output(gpio=2) + output("b", device="/dev/spidev3.0"), {}, 'SPI3 is already used by "chain"'),
    ],
)
def test_hardware_that_cannot_work_gets_one_message(node, patch, keys, told):
    assert told in refusal(node(patch, **keys).call("run"))


def test_not_a_pi(node):
    bridge = node(output())
    (bridge.folder / "proc/device-tree/model").unlink()
    assert "not a Raspberry Pi, so it has no GPIO pins; add --simulate" in refusal(bridge.call("run"))
    bridge.start("--simulate").send(desk.sacn(1, b"\1" * 510, 1))
    until(lambda: bridge.status()["outputs"][0]["frames"])
    assert bridge.frames() == []


def test_spi_is_off(node):
    bridge = node(output(gpio=6), "pi5")
    (bridge.folder / "dev/spidev3.0").unlink()
    assert "add dtoverlay=spi3-1cs-pi5 to /boot/firmware/config.txt" in refusal(bridge.call("run"))


@pytest.mark.parametrize(
    ("gpio", "device", "told"), [(18, "mem", "run with sudo"), (10, "spidev0.0", "usermod -aG spi")]
)
def test_no_permission(node, gpio, device, told):
    require_tools("setpriv")
    bridge = node(output(gpio=gpio))
    (bridge.folder / "dev" / device).chmod(0)
    as_root = bridge.folder.stat().st_uid == 0
    assert told in refusal(
        bridge.call("run", prefix=["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * as_root)
    )


def test_a_port_in_use(node):
    bridge = node(output())
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        other.bind((bridge.ip, 5568))
        assert re.search(
            rf"UDP port 5568 \(sACN\) is in use by .* \(pid {os.getpid()}\); .*share_ports.*sacn_port",
            refusal(bridge.call("run")),
        )


@pytest.mark.parametrize("gpio", [18, 10])
@pytest.mark.long
def test_two_programs_never_share_a_wire(node, gpio):
    assert "in use by another Pixelbridge" in refusal(node(output(gpio=gpio)).start().call("test"))


@pytest.mark.parametrize(
    ("gpio", "line", "quirks", "clocks"),
    [(10, "spidev0.0", "", 8), (10, "spidev0.0", "spi-gaps", 9), (2, "spidev3.0", "", 9)],
)
def test_test_prints_how_long_a_write_took_and_colours_survive_a_gap_between_bytes(node, gpio, line, quirks, clocks):
    bridge = node(output(gpio=gpio), quirks=quirks)
    told = bridge.call("test", "ff8001", "--seconds", "1").stdout
    assert float(re.search(r"took (\S+) ms", told)[1]) >= round(12_417 * clocks * 316e-6, 1)
    assert "31.4 ms with no gap between bytes, and 35.3 ms with one" in told
    first = bridge.frames(line)[0]
    assert (first.data, first.pulses_ns["t1l"]) == (b"\x80\xff\x01" * 1024, {316, 632} if clocks == 9 else {316})


@pytest.mark.parametrize("kernel_dma", [(2, 4, 5, 8, 9), (2, 4, 5, 8, 9, 10, 11)], ids=["stock", "with a sound card"])
def test_pwm_and_pcm_keep_clear_of_the_kernels_dma_channels_on_a_pi_3(node, kernel_dma):
    bridge = node(output("a", 1) + output("b", 1, gpio=21), "pi3", kernel_dma=kernel_dma).start()
    bridge.send(desk.art_dmx(0, b"\1\1\1"))
    for line in ("pwm0", "pcm"):
        bridge.wait_for(b"\1\1\1", line)


@pytest.mark.parametrize(("gpio", "line", "pixels"), [(18, "pwm0", 3637), (21, "pcm", 7278)])
def test_the_longest_chain_that_is_allowed_is_lit_to_its_end(node, gpio, line, pixels):
    bridge = node(output(gpio=gpio, pixels=pixels))
    assert bridge.call("test", "white", "--seconds", "1").returncode == 0
    assert bridge.frames(line)[0].data.rstrip(b"\0") == b"\xff" * 3 * pixels


def test_the_librarys_own_words_for_a_fault_are_kept(node):
    assert "mmap() failed (mmap error: Operation not permitted)" in refusal(
        node(output(), quirks="no-mmap").call("run")
    )


@pytest.mark.parametrize("quirk", ["no-gpu-memory", "no-mmap"])
def test_retries_leak_no_descriptor(node, quirk):
    bridge = node(output(pixels=1, gpio=10)).start()
    (bridge.folder / "quirks").write_text(quirk)
    bridge.save(output(pixels=1))
    until(lambda: "trying again" in bridge.log)
    failed_at = bridge.status()["uptime_s"]
    until(lambda: bridge.status()["uptime_s"] > failed_at + 1.5)
    links = []
    for fd in Path(f"/proc/{bridge.process.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            links.append(fd.readlink().name)
    assert max(links.count("vcio"), links.count("mem") - 1) <= 1  # those of an attempt that is under way


@pytest.mark.parametrize(("bufsiz", "length"), [(4096, 144), (141, 141)])
def test_a_pi_5s_spi_writes_are_padded_for_its_dma_if_they_still_fit(node, bufsiz, length):
    bridge = node(output(pixels=1, gpio=10), "pi5", spi_bufsiz=bufsiz).start()
    bridge.send(desk.art_dmx(0, b"\1\2\3"))
    bridge.wait_for(b"\2\1\3", "spidev0.0")
    assert {len(data) for _, _, data in wire.clocked(bridge.folder, "spidev0.0")} == {length}
