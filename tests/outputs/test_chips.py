"""Each kind of chip, and inverted lines, decoded from the emulated wire."""

import itertools

import pytest

from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from tests.outputs.test_pio import carrying, chain
from tests.rig import desk, show, wire
from tests.rig.node import output, until

LEVELS = bytes([0x10, 0x20, 0x30, 0x40, 0x50])
WS2814 = wire.Chip((220, 380), (580, 1000), (580, 1000), (580, 1000), 280)
# The first pixel as its strip must get it, and the windows as others quote them.
SINGLE_WIRE = {
    "ws2814": ("40102030", WS2814),
    "ws2805": ("2010304050", WS2814),
    "ucs2904": ("10203040", wire.Chip((150, 450), (450, 750), (750, 1050), (450, 750), 80)),
    "gs8208": ("102030", wire.Chip((100, 400), (450, 750), (600, 1200), (250, 850), 300)),
    "ws2816": ("202010103030", wire.Chip((200, 320), (520, 800), (800, 1200), (480, 1000), 300)),
    "ucs8903": ("101020203030", wire.Chip((360, 440), (650, 950), (800, 24_000), (400, 24_000), 24)),
    "ucs8904": ("1010202030304040", wire.Chip((360, 440), (650, 950), (850, 48_000), (400, 48_000), 48)),
}


@pytest.mark.parametrize("chip", SINGLE_WIRE)
@pytest.mark.long
def test_a_single_wire_chip_by_spi_and_by_pio(node, chip):
    wanted, windows = bytes.fromhex(SINGLE_WIRE[chip][0]), SINGLE_WIRE[chip][1]
    bridge, by_pio = node(output(pixels=1, chip=chip, gpio=10)), node(chain(16, 1, chip=chip), "pi5", spi_buses=())
    for each in (bridge, by_pio):
        each.start().send(desk.sacn(1, LEVELS, 1))
    for frame in (until(lambda: bridge.frames("spidev0.0"))[0], carrying(by_pio, {16: wanted}).run()[16]):
        assert (frame.data.rstrip(b"\0"), wire.timing_faults([frame], windows)) == (wanted, set())


@pytest.mark.parametrize("chip", ["apa102", "sk9822"])
def test_an_apa102_gets_its_start_its_pixels_and_enough_clocks_after_them(node, chip):
    bridge = node(output(pixels=33, chip=chip, gpio=10)).start()
    bridge.send(desk.sacn(1, bytes([1, 2, 3]) * 33, 1))
    start_ns, end_ns, sent = until(lambda: wire.clocked(bridge.folder, "spidev0.0"))[0]
    assert sent == bytes(4) + b"\xff\3\2\1" * 33 + bytes(4 + 3)
    assert (end_ns - start_ns) / len(sent) / 8 == pytest.approx(250, rel=0.02)
    bridge.stop()
    assert wire.clocked(bridge.folder, "spidev0.0")[-1][2] == bytes(4) + b"\xff\0\0\0" * 33 + bytes(7)
    assert "core clock" not in bridge.log and "Clock    4 MHz, on GPIO 11" in bridge.call("check").stdout


def test_a_ws2801_gets_its_pause_between_frames(node):
    bridge = node(output(pixels=170, chip="ws2801", gpio=10)).start()
    show.play(bridge.send, "burst", 1000, 100, [1])
    until(lambda: any(data == bytes([100]) * 510 for *_, data in wire.clocked(bridge.folder, "spidev0.0")))
    bridge.stop()
    sent = wire.clocked(bridge.folder, "spidev0.0")
    assert min(later[0] - earlier[1] for earlier, later in itertools.pairwise(sent)) >= 1_000_000


def test_an_inverter_makes_plain_frames_of_an_inverted_line_and_its_neighbour_stays_plain(node):
    patch = output("a", 4, invert=True) + output("b", 4, gpio=13) + output("c", 4, gpio=10, invert=True)
    bridge, levels = node(patch).start(), bytes([0xA5] * 12)
    bridge.send(desk.sacn(1, levels, 1))
    assert until(lambda: bridge.frames("pwm1"))[0].data == levels
    for line in ("pwm0", "spidev0.0"):
        frame, low_ns = until(lambda line=line: wire.through_inverter(bridge.folder, line))[0]
        assert (frame.data, wire.timing_faults([frame], wire.CHIPS["ws2815"])) == (levels, set())
    assert low_ns >= 300_000  # SPI rests low, so the transfer must hold the latch


def test_pio_inverts_one_pin(node):
    bridge = node(chain(4, 1, invert=True) + chain(5, 1), "pi5", spi_buses=()).start()
    bridge.send(desk.sacn(1, b"\xa5" * 3, 1))
    frames = carrying(bridge, {4: b"\xa5", 5: b"\xa5"}).run(inverters=1 << 4)
    assert frames[4].data == frames[5].data == b"\xa5" * 3


def test_a_saved_map_is_applied(node, tmp_path):
    (tmp_path / "m.csv").write_text("1,2\n")
    bridge = node(output(pixels=2, order="rgb", map=str(tmp_path / "m.csv"))).start()
    bridge.send(desk.art_dmx(0, bytes([1, 2, 3, 4, 5, 6])))
    bridge.wait_for(bytes([1, 2, 3, 4, 5, 6]))
    (tmp_path / "m.csv").write_text("2,1\n")
    bridge.wait_for(bytes([4, 5, 6, 1, 2, 3]))


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"chip": "apa102"}, "has a clock line, which only SPI gives; move the chain to an SPI pin: gpio = 10"),
        ({"chip": "apa102", "gpio": 16, "driver": "pio"}, "gpio = 10 and no driver key"),
        ({"chip": "apa102", "gpio": 10, "invert": True}, "has a clock too"),
        ({"gpio": 21, "invert": True}, "would never latch; on a Pi 3 or Pi 4, move the chain to a PWM pin: gpio = 18"),
        ({"bit_rate": 4_000_000}, "from 400000 to 1000000"),
        ({"chip": "ws2814", "white": "off"}, 'set channels = "rgb"'),
        ({"chip": "ws2814", "white_balance": [1] * 5}, "has no cool white"),
    ],
)
def test_what_a_pin_or_a_chip_cannot_do_is_refused(tmp_path, keys, told):
    (tmp_path / "p.toml").write_text(output(**keys))
    with pytest.raises(PatchError) as caught:
        load(tmp_path / "p.toml")
    assert told in caught.value.faults[0]
