"""The real command and the PIO driver, on an emulated Pi 5."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest

from bridge.outputs.pio_program import Encoder
from bridge.patch.wires.plan import Line
from tests.rig import desk, pio, show, wire
from tests.rig.node import output, until
from tests.simulation import grb

KERNELS = pytest.mark.parametrize("quirks", ["", "pio-blocks"], ids=["call returns at once", "call blocks"])


def chain(gpio, pixels=1024, **keys):
    return output(f"gpio {gpio}", pixels, **{"gpio": gpio, "driver": "pio"} | keys)


@pytest.fixture
def pi5(node):
    return lambda patch, **keys: node(patch, "pi5", spi_buses=(), **keys)


def carrying(bridge, wanted):
    """The first transfer whose pins begin with these bytes."""

    def find():
        matches = lambda each: all((each.data(gpio) or b"").startswith(data) for gpio, data in wanted.items())
        return next(filter(matches, pio.transfers(bridge.folder)), None)

    return until(find, "a transfer", 60)


def assert_latches(transfers):
    assert all(later.start_ns - earlier.end_ns >= 300_000 for earlier, later in itertools.pairwise(transfers))


@pytest.mark.long
def test_random_levels_on_all_24_pins_come_out_byte_for_byte_within_the_datasheets(pi5):
    chips = dict(zip(range(4, 28), itertools.cycle(wire.CHIPS)))
    bridge = pi5("".join(chain(gpio, chip=chip, universe=7 * gpio) for gpio, chip in chips.items())).start()
    levels = {gpio: random.Random(gpio).randbytes(3072) for gpio in chips}
    for gpio, data in levels.items():
        bridge.send(*(desk.art_dmx(7 * gpio - 1 + n, data[510 * n :][:510]) for n in range(7)))
        until(lambda count=7 * (gpio - 3): bridge.status()["packets"]["artnet"] == count)
    frames = carrying(bridge, {gpio: grb(data) for gpio, data in levels.items()}).run()
    assert {gpio: frame.data for gpio, frame in frames.items()} == {gpio: grb(data) for gpio, data in levels.items()}
    assert {
        fault for gpio, chip in chips.items() for fault in wire.timing_faults([frames[gpio]], wire.CHIPS[chip])
    } == set()
    assert min(each["max_fps"] for each in bridge.status()["outputs"]) >= 30
    assert bridge.status()["machine"] == []


def test_chains_may_differ_in_length_order_and_colours(pi5):
    bridge = pi5(chain(4, 3, chip="sk6812-rgbw") + chain(18, 1, chip="ws2813", order="bgr")).start()
    bridge.send(desk.sacn(1, bytes(range(1, 13)), 1))
    frames = carrying(bridge, {4: b"\2"}).run()
    assert (frames[4].data, frames[18].data) == (bytes([2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12]), b"\3\2\1" + bytes(9))
    sk6812 = wire.Chip((150, 450), (450, 750), (750, 1050), (450, 750), 80)
    assert wire.timing_faults([frames[4]], sk6812) | wire.timing_faults([frames[18]], wire.CHIPS["ws2813"]) == set()


def test_the_calls_are_those_that_piolib_makes(pi5):
    bridge = pi5(chain(5, chip="ws2813") + chain(27, chip="ws2813")).start()
    show.play(bridge.send, "burst", 30, 1)
    carrying(bridge, {5: b"\1"})
    theirs = [line for line in Path(__file__).with_name("piolib_calls.txt").read_text().splitlines() if line[0] != "#"]
    ours = [
        f"{request:08x} {body[: 8 if request & 255 == 2 else None].hex()}"
        for _, request, body in pio.calls(bridge.folder)
    ]
    # Ours differ on purpose: the DMA channel comes after SM_INIT and gets a threshold, and "empty" is read twice.
    theirs.insert(3, theirs.pop(1))
    theirs.insert(4, "4008662b 0100010008010080")
    theirs.insert(12, theirs[12])
    assert ours[: len(theirs)] == theirs


def test_a_frame_that_ends_late_still_gets_its_latch(pi5):
    bridge = pi5(chain(16), quirks="pio-late").start()
    show.play(bridge.send, "burst", 44, 20)
    carrying(bridge, {16: bytes([20]) * 3072})
    sent = pio.transfers(bridge.folder)
    assert min(later.start_ns - earlier.end_ns for earlier, later in itertools.pairwise(sent)) >= 5_300_000


@KERNELS
def test_a_fast_desk_gets_whole_frames_in_one_buffer_with_the_latch_between(pi5, quirks):
    bridge = pi5(chain(16) + chain(17), quirks=quirks).start()
    show.play(bridge.send, "burst", 44, 60)
    carrying(bridge, {16: bytes([60]) * 3072})
    bridge.stop()
    sent = pio.transfers(bridge.folder)
    assert {len(each.words) for each in sent} == {3072 * 8}
    assert all(each.data(16) == each.data(17) for each in sent)
    assert_latches(sent)
    assert (bridge.process.returncode, sent[-1].data(16), sent[-1].is_cut) == (0, bytes(3072), False)


def test_a_line_with_no_frame_stays_low_also_after_a_kill_in_mid_frame(pi5):
    bridge = pi5(chain(4, 2700) + chain(5, 1, universe=20)).start()
    bridge.send(*(desk.art_dmx(universe, b"\1" * 510) for universe in range(20)))
    carrying(bridge, {4: b"\1", 5: b"\1"})
    bridge.process.kill()
    bridge.process.wait()
    assert any((bridge.folder / "pio-state").read_bytes()), "the kill has left the FIFO full"
    before, calls_before = len(pio.transfers(bridge.folder)), len(pio.calls(bridge.folder))
    bridge.start().send(*(desk.art_dmx(universe, b"\2" * 510) for universe in range(16)))
    first = carrying(bridge, {4: b"\2"})
    assert {tuple(each.pins) for each in pio.transfers(bridge.folder)[before:]} == {(4,)}
    lowered_ns = next(at for at, request, _ in pio.calls(bridge.folder)[calls_before:] if request & 255 == 35)
    assert first.start_ns - lowered_ns >= 300_000


@KERNELS
def test_a_reload_adds_and_removes_a_chain_with_no_glitch_on_the_others(pi5, quirks):
    bridge = pi5(chain(4, 100) + chain(5, 100), quirks=quirks).start()
    bridge.send(desk.art_dmx(0, b"\7" * 510))
    carrying(bridge, {5: b"\7"})
    bridge.save(chain(4, 100) + chain(6, 170))
    assert carrying(bridge, {6: b"\7" * 510}).pins == [4, 6]
    sent = pio.transfers(bridge.folder)
    assert {each.data(4)[:300] for each in sent} == {b"\7" * 300}
    assert [each.data(5) for each in sent if 5 in each.pins][-1] == bytes(300)
    assert not any(each.is_cut for each in sent)
    assert_latches(sent)


@pytest.mark.parametrize(
    ("quirks", "told"), [("pio-timeout", "timed out; update the kernel"), ("pio-stalls", "stalled in mid-frame")]
)
def test_a_transfer_that_does_not_end_is_told_once_and_tried_again(pi5, quirks, told):
    bridge = pi5(chain(4)).start()
    (bridge.folder / "quirks").write_text(quirks)
    show.play(bridge.send, "burst", 30, 2)
    assert told in until(lambda: bridge.status()["outputs"][0]["fault"])
    (bridge.folder / "quirks").write_text("")
    until(lambda: "works again" in bridge.log)
    carrying(bridge, {4: b"\2" * 3072})
    assert bridge.log.count("error:") == 1


@pytest.mark.long
def test_what_keeps_pio_from_opening_is_named(pi5):
    assert "each SPI bus that is on takes two" in pi5(chain(4), quirks="pio-no-dma").call("run").stderr
    bridge = pi5(chain(4)).start()
    assert "in use by another Pixelbridge" in bridge.call("test").stderr
    (bridge.folder / "dev/pio0").unlink()
    refusal = bridge.call("run")
    assert (refusal.returncode, "/dev/pio0 is missing; update the kernel" in refusal.stderr) == (1, True)


@pytest.mark.parametrize("seed", range(5))
def test_the_encoder_agrees_with_the_obvious_transposition(seed):
    rng = random.Random(seed)
    lines = [Line("", gpio, rng.randint(1, 40)) for gpio in rng.sample(range(4, 28), rng.randint(1, 24))]
    encoder = Encoder(lines)
    for _ in range(2):
        frames = [rng.choice([None, rng.randbytes(line.size)]) for line in lines]
        encoder.encode(frames)
        expected = np.zeros(len(encoder.words), np.uint32)
        for line, frame in zip(lines, frames, strict=True):
            bits = np.unpackbits(np.frombuffer(frame or b"", np.uint8)).astype(np.uint32)
            expected[: len(bits)] |= bits << line.gpio
        assert encoder.words.tobytes() == expected.astype("<u4").tobytes()
