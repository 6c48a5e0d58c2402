import json

import pytest

from bridge.hardware.boards import BOARDS
from bridge.hardware.timing import timing
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.profiles import PROFILES, shipped_chips
from bridge.status.report import report
from tests.rig.node import output, table


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "patch.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path)

    return read


@pytest.fixture
def faults(read, tmp_path):
    def faults(content):
        with pytest.raises(PatchError) as caught:
            read(content)
        return [fault.replace(f"{tmp_path}/", "") for fault in caught.value.faults]

    return faults


def segment(**keys):
    return table("[[segment]]", **{"output": "chain", "pixels": 10} | keys)


BARE = output(pixels=100, universe=None)


@pytest.mark.parametrize("path", sorted((PROFILES / "patches").glob("*.toml")), ids=lambda path: path.stem)
def test_every_example_is_clean_and_keeps_30_fps(path):
    patch = load(path)
    assert patch.warnings == ()
    assert all(each["keeps_30_fps"] and each["pulses_fit"] for each in report(patch, None)["outputs"])


@pytest.mark.parametrize("name", shipped_chips())
def test_spi_pulses_fit_every_shipped_chip_on_every_board(read, name):
    chip = read(output(chip=name, gpio=10)).outputs[0].chip
    assert chip.source
    assert [timing("spi", board, chip, 800_000).faults(chip) for board in BOARDS] == [[], [], []]


def test_all_faults_come_together_with_line_key_value_and_remedy(faults):
    text = (
        '[input]\nmerge = "loudest"\n\n'
        '[[output]]\nname = "truss"\ngpio = 18\nchip = "ws2185"\npixels = 0\nunivers = 1\n\n'
        '[[output]]\nname = "wall"\ngpio = 12\nchip = "ws2815"\npixels = 10\nuniverse = 0\n'
    )
    assert faults(text) == [
        'patch.toml:2: [input]: merge = "loudest": must be "htp" or "ltp"',
        'patch.toml:8: [[output]] "truss": pixels = 0: must be a whole number from 1 to 65536',
        'patch.toml:9: [[output]] "truss": univers = 1: unknown key; did you mean "universe"?',
        'patch.toml:16: [[output]] "wall": universe = 0: must be a universe from 1 to 63999 '
        "(Art-Net's first universe, 0:0:0, is universe 1 here)",
        'patch.toml:7: [[output]] "truss": chip = "ws2185": unknown chip; did you mean "ws2815"?',
        'patch.toml:13: [[output]] "wall": gpio = 12: PWM channel 0 is already used by "truss"; '
        "move the chain to a PWM pin: gpio = 13",
    ]


MISTAKES = [
    ('sheet_encoding = "hex"\n' + output(), "must be a code page"),
    ("", "has no [[output]]"),
    ("[output]\nname = 'a'", "headed [[output]]"),
    ("version = 2\nfuture = 1", "later Pixelbridge"),
    ("[[output]]\nname = \u201ctruss\u201d", "straight quotes"),
    ("a = " + "[" * 5000, "nested too deeply"),
    (output() + 'sheet = "a.csv"', "belongs at the top"),
    (output() + 'merge = "ltp"', "belongs under [input]"),
    (output() + "PIXELS = 3", "given twice"),
    (output() + "gamma = nan", "from 0.1 to 5"),
    (output() + "dimmer = 2.1", "trailing zeros"),
    (output(universe=None), "universe: is missing"),
    (output(gpio=None), "gpio: is missing"),
    (output(gpio=7), "one of 2, 6, 10"),
    (output(pixels=True), "whole number"),
    (output(pixels=10.5), "whole number"),
    (output(order="rgbw"), "3 colours"),
    (output(order="rrb"), "r, g, b"),
    (output(universe=63999), "runs past universe 63999"),
    (output(max_amps=2), "at least 2.15"),
    (output(serpentine=True), "needs a width"),
    (output(width=100), "whole rows"),
    (output(width=32, group=3), "each row of 32"),
    (output(chip="mine.toml"), "mine.toml: cannot be read"),
    (output() + 'device = "/dev/spidev0.0"', "not both"),
    (output() + output("CHAIN", gpio=13), "another output has this name"),
    (output() + output("b", gpio=13, bit_rate=900_000), "PWM has one clock"),
    (output(gpio=10) + output("b", device="/dev/spidev0.1"), "SPI0 is already used"),
    (output(gpio=21) + output("b", gpio=20), "GPIO 21 is already used"),
    (output(node="a") + output("b"), "already used"),
    (output() + segment(universe=9, start=5), "pixels 5-14"),
    (BARE + segment(universe=1, pixels=50) + segment(start=45), 'pixels 45-50 of "chain" are taken by [[segment]] 1'),
    (BARE + segment(universe=1, start=95), "has only 100"),
    (BARE + segment(), "first segment needs one"),
    (BARE + segment(address=5), "needs a universe"),
    (BARE + segment(universe=1, address="2/5"), "disagrees"),
    (BARE + segment(output="chian", universe=1), 'did you mean "chain"'),
    (output() + table("[[supply]]", name="s", max_amps=9, feeds=["nope"]), "no output or segment"),
    (output() + table("[[supply]]", name="s", max_amps=1, feeds=["chain"]), "at least 2.15"),
    (output() + "".join(table("[[supply]]", name=n, max_amps=9, feeds="chain") for n in "st"), 'already fed by "s"'),
    (
        output(node="a") + output("b", node="b") + table("[[supply]]", name="s", max_amps=9, feeds=["chain", "b"]),
        "different nodes",
    ),
    (
        output("left")
        + BARE.replace("18", "10")
        + segment(name="Left", universe=9)
        + table("[[supply]]", name="s", max_amps=9, feeds=["left"]),
        "is an output, and also a segment of another",
    ),
    (output().replace("1024", "1.000"), "could mean 1 or 1000"),
    (output(zigzag=True), 'did you mean "serpentine"'),
    (output() + "address = 2/17\n", "put text in quotes"),
    (output().replace("[[output]]", "[output]"), "double brackets"),
    (output() + table("[input]", allow=["desk"]), "IPv4"),
    (output() + table("[input]", sacn_port=6454), "must differ"),
    (output(universe=40000) + table("[input]", protocols=["artnet"]), "last Port-Address"),
    (output() + table("[web]", listen="0.0.0.0:99999"), "an IP address and a port"),
    ("#" * 2_000_001, "limit of 2,000,000 bytes"),
    (BARE + segment() * 10_001, "limit of 10,000 segments"),
    ("".join(output(f"o{n}", 65536, node=str(n)) for n in range(31)), "limit of 2,000,000 pixels"),
    (
        "".join(output(f"o{n}", 65536, node=str(n), universe=1 + 1024 * n, channels="rgbw16") for n in range(17)),
        "16,384 universes",
    ),
]


@pytest.mark.parametrize(("text", "told"), MISTAKES, ids=[told for _, told in MISTAKES])
def test_each_mistake_gets_one_message_that_names_it(faults, text, told):
    (fault,) = faults(text)
    assert told in fault


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_and_line_ending(read, encoding, newline):
    text = output().replace("chain", "Bühne")
    assert read(text.replace("\n", newline).encode(encoding)).outputs == read(text).outputs


def test_names_and_options_in_any_case(read):
    plain = read(
        output(chip="sk6812-rgbw", order="rgbw", on_loss="fade", width=32, corner="top-right", channels="rgb16")
    )
    loud = output(chip="SK6812 RGBW", order="RGBW", on_loss="Fade", width=32, corner="Top Right", channels="RGB16")
    assert read(loud.replace("output", "Output").replace("pixels", "Pixels")).outputs == plain.outputs


def test_a_users_own_chip(read, faults, tmp_path):
    profile = (PROFILES / "chips" / "ws2815.toml").read_text()
    (tmp_path / "mine.toml").write_text(profile.replace('"grb"', '"brg"'))
    assert read(output(chip="mine.toml")).outputs[0].order == "brg"
    (tmp_path / "mine.toml").write_text(profile.replace("[220, 420]", "[420, 220]", 1))
    assert faults(output(chip="mine.toml")) == ["mine.toml:7: t0h_ns = [420, 220]: must be [shortest, longest] in ns"]


def test_the_report_of_a_full_chain(read):
    (found,) = json.loads(json.dumps(report(read(output(universe=16, address=4)), None)))["outputs"]
    addresses = found["segments"][0]["addresses"]
    assert addresses[:2] == [
        {"universe": 16, "artnet": "0:0:15", "first": 4, "last": 510},
        {"universe": 17, "artnet": "0:1:0", "first": 1, "last": 510},
    ]
    assert addresses[-1] == {"universe": 22, "artnet": "0:1:5", "first": 1, "last": 15}
    assert (found["wire_ms"], found["max_fps"], found["keeps_30_fps"], found["white_amps"]) == (
        31.02,
        32.2,
        True,
        14.44,
    )


@pytest.mark.parametrize(
    ("pixels", "split"), [(1100, None), (1101, "2 chains of about 551"), (3400, "4 chains of about 850")]
)
def test_the_report_says_how_to_split_a_long_chain(read, pixels, split):
    (found,) = report(read(output(pixels=pixels)), None)["outputs"]
    assert found["keeps_30_fps"] == (split is None)
    assert split is None or split in found["split"]


def test_the_report_gives_the_remedy_for_pulses_that_do_not_fit(read):
    (found,) = report(read(output(chip="ws2812b-mini")), None)["outputs"]
    assert "T0H is 417 ns, outside 220-380 on a Pi 3" in found["pulse_faults"]
    assert "gpio = 10" in found["pulse_remedy"] and "bit_rate = 900000" in found["pulse_remedy"]
    assert report(read(output(chip="ws2812b-mini", bit_rate=900_000)), None)["outputs"][0]["pulses_fit"]


@pytest.mark.parametrize("bit_rate", [900_000, 1_000_000])
def test_a_rate_that_one_of_a_chips_sheets_forbids_is_not_approved(read, bit_rate):
    assert not report(read(output(chip="ws2812b", bit_rate=bit_rate)), None)["outputs"][0]["pulses_fit"]


def test_the_report_covers_a_show_node_by_node():
    nodes = report(load(PROFILES / "patches" / "nodes.toml"), None)["nodes"]
    assert [(node["name"], node["universes"][0], node["pixels"]) for node in nodes] == [
        ("pi-left", 1, 1020),
        ("pi-centre", 7, 1020),
        ("pi-right", 13, 1020),
    ]


@pytest.mark.parametrize(("slot", "warnings"), [("1/31", 1), ("1/510", 1), ("1/511", 0), ("2/1", 1), ("3/1", 0)])
def test_a_dimmer_on_any_segments_colour_slot_is_told(read, slot, warnings):
    patch = read(output("a", 10, dimmer=slot) + output("b", 200, gpio=10, address=31))
    assert sum('colour slot of [[output]] "b"' in each for each in patch.warnings) == warnings


def test_three_decimals_are_fine_where_a_fraction_is(read):
    (chain,) = read(output() + "gamma = 2.000\nwhite_balance = [1.000, 0.900, 1.000]\n").outputs
    assert (chain.gamma, chain.white_balance[:3]) == (2, (1, 0.9, 1))


@pytest.mark.parametrize(("universe", "told"), [(1, ""), (2, 'inside [[output]] "a", which runs to 2/390'), (3, "")])
def test_an_overlap_that_is_no_plain_mirror_is_told(read, universe, told):
    warnings = read(output("a", 300) + output("b", 100, gpio=13, universe=universe)).warnings
    assert [told in each for each in warnings] == [True] * bool(told)


def test_one_supply_for_two_voltages_is_told(read):
    chains = output("a", 1) + output("b", 1, gpio=10, chip="ws2812b")
    (warning,) = read(chains + table("[[supply]]", name="s", max_amps=5, feeds=["a", "b"])).warnings
    assert "mixes 5 V and 12 V" in warning
