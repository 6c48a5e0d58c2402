"""An xLights show's live data and its sequences must both put the same bytes on the wire as its own controller."""

import hashlib

import pytest

from bridge.cli.main import main
from bridge.common.errors import UsageError
from bridge.patch.editing.edit import Editor
from bridge.patch.load import load
from tests.importing.conftest import by_ddp, by_sacn, channels, wires
from tests.protocols.test_samples import sample
from tests.rig.xlights import MODELS, NETWORKS, controller, model, network, show

BEFORE = controller("Before", network("E131", 90, 100, ip="10.0.0.8"))
ONE = [controller("Yard", network("E131", 1, 510))]


def pixels(data):
    return [data[at : at + 3] for at in range(0, len(data), 3)]


def test_a_ddp_controller_far_into_a_show(brought, simulate, played):
    """The numbers are those of the controller "Tree" in computergeek1507/xlights_layout."""
    tree = {"DisplayAs": "Tree", "NumStrings": 16, "NodesPerString": 200, "StrandsPerString": 4}
    models = [
        model("SmallTreeStar3", ">SmallTree3:1", 15, 23),
        model("PixelTree", "!Tree:1", 0, 1, shape=tree, Brightness=10),
        model("Arch2", ">PixelTree:1", 25, 17, Brightness=50),
        model("Arch3", "@Arch2:1", 25, 17, Brightness=50),
        model("Arch1", ">Arch2:1", 25, 17),
        model("PixelTreeStar", ">Arch1:1", 180, 21, brightness=10),
        model("SmallTree3", "!Tree:10699", 112, 23, Brightness=10),
        model("Big Lights", 161_617, 7, 26, Brightness=50, groupCount=4),
    ]
    networks = [controller("Rest", network("NULL", 1, 149_463)), controller("Tree", network("DDP", 1, 12_174))]
    imported = brought(show(networks, models), "Tree")
    assert imported.rig.left_out == ['"Arch3" has the channels of "Arch2", so xLights drops it too']
    ports = {port: (1 + 600 * (port - 1), 600, 0.1) for port in range(1, 17)}
    ports |= {17: (9601, 150, 0.5), 21: (9751, 540, 0.1), 23: (10_699, 381, 0.1), 26: (12_154, 21, 0.5)}
    live = by_ddp(simulate(imported.text), 149_464, 12_174, 149_463)
    assert live == wires(played(imported.text)) and len(live) == len(ports)
    for port, (first, count, level) in ports.items():
        sent = b"".join(each * (4 if port == 26 else 1) for each in pixels(channels(149_463 + first, count)))
        assert list(live[f"port {port}"]) == pytest.approx([each * level for each in sent], abs=0.999)


def test_an_old_show_with_universes_of_270(brought, simulate, played):
    """The numbers are those of cp16net/xlights-sequences."""
    networks = [network("E131", 1, 48, "10.0.0.1"), network("E131", 2, 511, "10.0.0.2")]
    networks += [network("E131", 3, 505, "10.0.0.3", NumUniverses=14), network("E131", 200, 270, NumUniverses=10)]
    models = [model("RGB Megatree", "#200:1", 90, 1, 9), model("Topper", ">RGB Megatree:1", 90, 10)]
    files = show(networks, [*models, model("Flood #2", "2:4", 1)])
    text = brought(files, "10.0.0.9").text
    expected = {f"port {at + 1}": channels(7630 + 270 * at, 270) for at in range(10)}
    assert by_sacn(simulate(text), 7630, dict.fromkeys(range(200, 210), 270)) == wires(played(text)) == expected
    assert wires(played(brought(files, "10.0.0.2").text)) == {"port 1": channels(52, 3)}


@pytest.mark.parametrize("size", [50, 270, 500, 510, 512])
@pytest.mark.parametrize("start", [1, 2, 49])
@pytest.mark.parametrize("kind", ["E131", "ArtNet"])
def test_a_string_runs_on_through_universes_of_any_size(brought, simulate, played, size, start, kind):
    universes = range(5, 5 + 1300 // size + 1)
    yard = controller("Yard", *(network(kind, each - (kind == "ArtNet"), size) for each in universes))
    text = brought(show([BEFORE, yard], [model("a", f"!Yard:{start}", 300), model("b", ">a:4", 99)]), "Yard").text
    expected = {"port 1": channels(100 + start, 900) + channels(1003 + start, 297)}
    assert by_sacn(simulate(text), 101, dict.fromkeys(universes, size)) == wires(played(text)) == expected


@pytest.mark.parametrize("start", ["107", "!Yard:7", "#1:7", "#10.0.0.9:1:7", ">b:4", "<b:4", "@b:7", "2:7"])
def test_every_notation_for_a_start_channel(brought, played, start):
    text = brought(show([BEFORE, *ONE], [model("a", start, 2), model("b", 101, 1, 2)]), "Yard").text
    assert wires(played(text))["port 1"] == channels(107, 6)


A, B, C, D = pixels(channels(1, 12))
OFF = bytes(3)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"nullNodes": 2, "endNullNodes": 1}, [OFF, OFF, A, B, C, D, OFF]),
        ({"Reverse": 1, "nullNodes": 1}, [OFF, D, C, B, A]),
        ({"reverse": 1, "groupCount": 2}, [D, D, C, C, B, B, A, A]),
        ({"ZigZag": 2}, [A, B, D, C]),
        ({"colorOrder": "BGR"}, [each[::-1] for each in (A, B, C, D)]),
        ({"shape": {"StringType": "GRB Nodes"}}, [A, B, C, D]),
        ({"shape": {"StringType": "RGBW Nodes"}}, [channels(1, 16)]),
        ({"gamma": "2,0"}, [bytes(round(each**2 / 255) for each in channels(1, 12))]),
    ],
)
def test_a_ports_settings(brought, simulate, keys, expected):
    sim = simulate(brought(show(ONE, [model("a", 1, 4, **keys)])).text)
    assert by_sacn(sim, 1, {1: 510}) == {"Yard port 1": b"".join(expected)}


def test_a_model_inherits_order_and_brightness_only_if_its_channels_follow_on(brought, simulate):
    models = [model("a", 1, 1, colorOrder="BGR", Brightness=0), model("b", 4, 1), model("c", 10, 1)]
    assert by_sacn(simulate(brought(show(ONE, models), "yard").text), 1, {1: 510}) == {"port 1": OFF * 2 + D}


def test_ddp_that_counts_from_the_controllers_first_channel(brought, simulate, played):
    yard = controller("Yard", network("DDP", 1, 900, KeepChannelNumbers=0))
    text = brought(show([BEFORE, yard], [model("a", "!Yard:4", 200)]), "Yard").text
    assert by_ddp(simulate(text), 101, 900, 0) == wires(played(text)) == {"port 1": channels(104, 600)}


def custom(nodes, **keys):
    return {"DisplayAs": "Custom", "CustomModel": ",".join(map(str, range(1, nodes + 1))), **keys}


ARCHES = {"DisplayAs": "Arches", "Advanced": 1, "String1": "#1:1", "String2": "#1:31"}
CASCADE = {"SmartRemote": 1, "SRMaxCascade": 2}


@pytest.mark.parametrize(
    ("models", "nodes"),
    [
        ([model("a", 1, 1, shape=custom(6, CustomStrings=3, String1=1, String2=5, String3=3))], ["12", "56", "34"]),
        ([model("a", 1, 1, shape=custom(4, CustomStrings=2, NodeStart1=4, NodeStart2=1))], ["4", "123"]),
        ([model("a", 1, 1, shape=custom(4, CustomStrings=2, Advanced=1, String2=511))], ["12", "34"]),
        ([model("a", 1, 1, 0, shape=custom(6, StringType="Single Color White")), model("b", ">a:1", 1)], ["3"]),
        ([model("a", 3, 1, 0, shape={"DisplayAs": "Image"}), model("b", ">a:1", 1)], ["2"]),
        ([model("a", 1, 2, 1, 2, shape=ARCHES)], ["12bc"]),
        ([model("a", 1, 1, 1, 9, **CASCADE)], ["15", "26", "37", "48", "9"]),
        ([model("a", 1, 1, 1, 4, **CASCADE, SRCascadeOnPort="TRUE")], ["12", "34"]),
    ],
)
def test_how_models_are_split_over_ports(brought, played, models, nodes):
    """`nodes` has each port's, as hexadecimal digits."""
    expected = [b"".join(channels(3 * int(each, 16) - 2, 3) for each in port) for port in nodes]
    assert [each for _, each in sorted(wires(played(brought(show(ONE, models)).text)).items())] == expected


def test_ddp_gets_universes_that_no_other_controller_has(brought):
    networks = [
        controller("a", network("E131", 2, 3), network("E131", 63_999, 3)),
        controller("b", network("DDP", 1, 600)),
    ]
    assert 'address = "3/1"' in brought(show(networks, [model("x", 1, 2), model("y", 7, 200)])).text


def test_taking_a_port_out_moves_no_other(brought, simulate, played):
    files = show([BEFORE, controller("Yard", network("DDP", 1, 60))], [model("a", 101, 10, 1, 2)])
    editor = Editor(brought(files, "Yard").text)
    editor.apply({"table": "output", "index": 0, "remove": True})
    assert by_ddp(simulate(editor.text), 101, 60, 100) == wires(played(editor.text)) == {"port 2": channels(131, 30)}


def test_what_cannot_be_carried_over_is_listed_in_the_patch(brought):
    models = [
        model("fine\n[web]", 1, 2),
        model("egg", ">hen:1", 1),
        model("hen", ">egg:1", 1),
        model("lost", "!Gone:1", 1),
        model("fog", 100, 1, Protocol="dmx"),
        model("loose", 200, 1, 0),
    ]
    text = brought(show(ONE, models)).text
    told = " ".join(line[1:].strip() for line in text.splitlines() if line.startswith("#"))
    for words in ("leads back to itself", '"!Gone:1", which leads nowhere', '"fog" is not', '"loose" is on no port'):
        assert words in told
    assert "\n[web]" not in text


@pytest.mark.parametrize(
    ("files", "wanted", "told"),
    [
        (show(ONE, [model("a", 1, 1)]), "Lawn", "it has Yard"),
        (show(ONE, []), None, "no pixel outputs"),
        ({NETWORKS: b"<Networks/>"}, None, "with both"),
        ({NETWORKS: b"<a", MODELS: b"<a/>"}, None, "xlights_networks.xml is not valid XML"),
        ({**show(ONE, []), MODELS: b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, None, "entities"),
        ({**show(ONE, []), MODELS: b"<a>" + b"<b/>" * 200_001 + b"</a>"}, None, "200,000 XML elements"),
        (show([network("E131", 1, 1, NumUniverses=10**8)], []), None, "65,536 universes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_show_that_cannot_be_read_says_why(brought, files, wanted, told):
    with pytest.raises(UsageError, match=told):
        brought(files, wanted)


def test_the_command_makes_a_node_of_each_controller_and_never_overwrites(tmp_path, capsys):
    for name, data in show([BEFORE, *ONE], [model("a", 1, 9, 1, 3), model("b", 101, 9)]).items():
        (tmp_path / name).write_bytes(data)
    words = ["import", str(tmp_path), "-o", str(patch := tmp_path / "rig.toml")]
    assert main(words) == main(["check", str(patch)]) == 0
    assert [each.node for each in load(patch).outputs] == ["before"] * 3 + ["yard"]
    patch.write_text("mine")
    assert main(words) != 0 and patch.read_text() == "mine" and "exists" in capsys.readouterr().err


def test_a_real_shows_sequence_plays_on_its_own_pixels(brought, played):
    files = {name: sample(f"xlights/show/{name}").read_bytes() for name in (NETWORKS, MODELS)}
    lines = brought(files, "F16V3").text.splitlines(keepends=True)
    as_sent = "".join(each for each in lines if not each.startswith(("brightness", "gamma")))
    sim, seen = played(as_sent, sample("xlights/show/Layers.fseq").read_bytes()), hashlib.sha256()
    sim.wait(0.01)
    for _ in range(1200):
        seen.update(sim.shown("port 3"))
        sim.wait(0.05)
    assert seen.hexdigest().startswith("0b58642ef8716d5c")
