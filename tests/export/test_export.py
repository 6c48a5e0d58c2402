import csv
import io
import zipfile

import pygdtf
import pymvr
import pytest
from lxml import etree

from bridge.cli.main import main
from bridge.patch import geometry
from bridge.patch.load import load
from bridge.patch.model import NOWHERE
from bridge.patch.reading.profiles import PROFILES
from tests.protocols.test_samples import sample
from tests.rig.node import output, table

EXAMPLES = "truss", "matrix", "battens", "spreadsheet", "nodes", "shapes", "fixtures"


def export(source, target):
    assert main(["export", str(source), "-o", str(target)]) == 0
    return target


def example(name):
    return PROFILES / "patches" / f"{name}.toml"


def fixtures(path):
    return [
        each for layer in pymvr.GeneralSceneDescription(str(path)).scene.layers for each in layer.child_list.fixtures
    ]


@pytest.mark.parametrize("name", EXAMPLES)
def test_mvr_holds_every_address_of_the_compiled_patch(tmp_path, name):
    segments = [segment for each in load(example(name)).outputs for segment in each.segments]
    expected = {(slot, each.channels.upper()) for each in segments for slot in geometry.first_slots(each).tolist()}
    expected |= {(each.dimmer, "DIMMER") for each in segments if each.dimmer is not None}
    expected = {each for each in expected if each[0] != NOWHERE}
    expected |= {(each.fixture, "FIXTURE") for each in segments if each.block}
    found = fixtures(export(example(name), tmp_path / "rig.mvr"))
    addresses = [(each.addresses.addresses[0], each.gdtf_mode) for each in found]
    assert sorted(((at.universe - 1) * 512 + at.address - 1, mode) for at, mode in addresses) == sorted(expected)
    assert len({each.uuid for each in found}) == len({each.name for each in found}) == len(found)
    with zipfile.ZipFile(tmp_path / "rig.mvr") as bundle:
        fixture_type = pygdtf.FixtureType(bundle.extract(found[0].gdtf_spec, tmp_path))
    assert {mode.name for mode in fixture_type.dmx_modes} == {mode for _, mode in expected}


@pytest.mark.parametrize("name", EXAMPLES)
def test_mvr_and_gdtf_validate_against_the_schemas(tmp_path, name):
    with zipfile.ZipFile(export(example(name), tmp_path / "rig.mvr")) as bundle:
        scene, fixture_type = (bundle.read(each) for each in bundle.namelist())
    description = zipfile.ZipFile(io.BytesIO(fixture_type)).read("description.xml")
    for schema, document in (("mvr.xsd", scene), ("gdtf.xsd", description)):
        validator = etree.XMLSchema(etree.parse(sample(schema)))
        assert validator.validate(etree.fromstring(document)), validator.error_log


def test_a_matrix_is_placed_as_the_desk_sees_it(tmp_path):
    (tmp_path / "p.toml").write_text(output("<wall> & \x01co", 6, width=3, serpentine=True, corner="bottom-right"))
    found = fixtures(export(tmp_path / "p.toml", tmp_path / "rig.mvr"))
    x, z = ([each.matrix.matrix[3][axis] for each in found] for axis in (0, 2))
    assert found[0].name == "<wall> & \ufffdco 1"
    assert x[0] < x[1] < x[2] and x[:3] == x[3:]
    assert z[0] == z[2] > z[3] == z[5]


def test_gdtf_channels_follow_the_layout(tmp_path):
    (tmp_path / "p.toml").write_text(output(channels="grb16"))
    (mode,) = pygdtf.FixtureType(str(export(tmp_path / "p.toml", tmp_path / "pixel.gdtf"))).dmx_modes
    channels = [(str(each.logical_channels[0].attribute), each.offset) for each in mode.dmx_channels]
    assert channels == [("ColorAdd_G", [1, 2]), ("ColorAdd_R", [3, 4]), ("ColorAdd_B", [5, 6])]


def test_the_pixels_dimmer_scales_each_colour_and_follows_the_grand_master(tmp_path):
    (tmp_path / "p.toml").write_text(output(group=2, dimmer="9/1"))
    root = etree.fromstring(
        zipfile.ZipFile(export(tmp_path / "p.toml", tmp_path / "pixel.gdtf")).read("description.xml")
    )
    mode, master = root.iter("DMXMode")
    channels = {f"{each.get('Geometry')}_{each[0].get('Attribute')}": each for each in mode.iter("DMXChannel")}
    (dimmer,) = {channels[each.get("Master")] for each in mode.iter("Relation") if each.get("Type") == "Multiply"}
    assert (dimmer.get("Offset"), dimmer[0].get("Master"), master[0][0][0].get("Master")) == ("None", "Grand", "None")
    followers = [each.get("Follower") for each in mode.iter("Relation")]
    assert followers == [each.get("InitialFunction") for each in channels.values() if each is not dimmer]
    watts = root.find(f".//Beam[@Name='{mode.get('Geometry')}']").get("PowerConsumption")
    assert float(watts) == pytest.approx(2 * 12 * 0.0141)


def test_untouched_segments_keep_their_ids_when_others_grow_come_or_go(tmp_path):
    def ids(first, *segments):
        tables = [table("[[segment]]", output="chain", name=name, pixels=pixels) for name, pixels in segments]
        (tmp_path / "p.toml").write_text(first + output(pixels=11_000, universe=None) + "".join(tables))
        found = fixtures(export(tmp_path / "p.toml", tmp_path / "rig.mvr"))
        assert len({each.fixture_id_numeric for each in found}) == len(found)
        return {each.name: (each.fixture_id, each.uuid) for each in found}

    before = ids(output("old", 2, gpio=13), ("a", 3), ("b", 3), ("7 up", 2))
    after = ids(output("new", 9, gpio=21), ("7 more", 1), ("a", 4), ("c", 5), ("b", 3))
    kept = [f"{name} {number}" for name in "ab" for number in (1, 2, 3)]
    assert [after[name] for name in kept] == [before[name] for name in kept]
    assert before["7 up 2"][0] == "70002"
    ids(output("7", 1, gpio=13), ("7", 2), ("7 b", 2))


def test_a_failed_export_leaves_the_old_file(tmp_path):
    (tmp_path / "p.toml").write_text(output(span=True))
    for name in ("rig.mvr", "rig.qxw"):
        (tmp_path / name).write_text("old")
        assert main(["export", str(tmp_path / "p.toml"), "-o", str(tmp_path / name)]) == 2
    assert [each.read_text() for each in tmp_path.iterdir() if each.name != "p.toml"] == ["old", "old"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_workspace_has_a_head_for_every_desk_pixel(tmp_path, name):
    patch = load(example(name))
    engine = etree.parse(export(example(name), tmp_path / "rig.qxw")).find("{*}Engine")
    universes = [int(each[0][0].get("universe")) for each in engine.find("{*}InputOutputMap")]
    firsts = [
        (universes[int(each.findtext("{*}Universe"))] - 1) * 512 + int(each.findtext("{*}Address"))
        for each in engine.iter("{*}Fixture")
    ]
    segments = [
        segment for each in sorted(patch.outputs, key=lambda each: each.node or "") for segment in each.pixel_segments
    ]
    for segment, group in zip(segments, engine.iter("{*}FixtureGroup"), strict=True):
        heads = [
            firsts[int(each.get("Fixture"))] + int(each.text) * segment.footprint for each in group.iter("{*}Head")
        ]
        assert heads == sorted(set(geometry.first_slots(segment).tolist()))


def test_a_layout_that_qlcplus_lacks_gets_a_definition(tmp_path):
    (tmp_path / "p.toml").write_text(output(pixels=2, chip="ws2805", channels="rgbwc16"))
    export(tmp_path / "p.toml", tmp_path / "rig.qxw")
    definition = etree.parse(tmp_path / "Pixelbridge-RGBWC16.qxf")
    assert len(definition.find("{*}Mode")) == 10
    validator = etree.XMLSchema(etree.parse(sample("qlcplus/fixture.xsd")))
    export(example("fixtures"), tmp_path / "rig.qxw")
    validator.assertValid(etree.parse(tmp_path / "Pixelbridge-FIXTURE.qxf"))
    assert validator.validate(definition), validator.error_log


def test_what_mvr_cannot_express_is_said(tmp_path, capsys):
    (tmp_path / "p.toml").write_text(output(span=True))
    assert main(["export", str(tmp_path / "p.toml"), "-o", str(tmp_path / "rig.mvr")]) == 2
    assert "the pixel at 1/511 lies across two universes" in capsys.readouterr().err
    assert not (tmp_path / "rig.mvr").exists()
    (tmp_path / "p.toml").write_text(output("a", 10) + output("b", 10, gpio=13))
    assert len(fixtures(export(tmp_path / "p.toml", tmp_path / "rig.mvr"))) == 10
    assert '"b" mirrors 10 pixels' in capsys.readouterr().err


def read_back(folder, patch):
    bare = [
        output(each.name, each.pixels, chip=each.chip.name, gpio=each.gpio, node=each.node, universe=None)
        for each in patch.outputs
    ]
    (folder / "star.csv").write_bytes(example("shapes").with_name("star.csv").read_bytes())
    (folder / "back.toml").write_text('sheet = "patch.csv"\n' + "".join(bare))
    back = load(folder / "back.toml")
    assert back.warnings == ()
    return [each.segments for each in back.outputs]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_sheet_reads_back_to_the_same_mapping(tmp_path, name):
    export(example(name), tmp_path / "patch.csv")
    patch = load(example(name))
    assert read_back(tmp_path, patch) == [each.segments for each in patch.outputs]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+SUM(A1)", "-3", "@x", "'=quoted", '="a"', 'a,"b";c', "#1"]
    segments = "".join(table("[[segment]]", output="=out", name=name, pixels=1, universe=1) for name in names)
    (tmp_path / "p.toml").write_text(output("=out", universe=None) + segments)
    rows = csv.reader(io.StringIO(export(tmp_path / "p.toml", tmp_path / "patch.csv").read_text("utf-8-sig")))
    assert not [cell for row in rows for cell in row if cell.startswith(("=", "+", "-", "@"))]
    assert [each.name for each in read_back(tmp_path, load(tmp_path / "p.toml"))[0]] == names


def test_export_never_overwrites_the_patchs_own_sheet(tmp_path):
    for ending in ("toml", "csv"):
        (tmp_path / f"spreadsheet.{ending}").write_bytes(example("spreadsheet").with_suffix(f".{ending}").read_bytes())
    sheet = tmp_path / "spreadsheet.csv"
    before = sheet.read_bytes()
    assert main(["export", str(tmp_path / "spreadsheet.toml"), "-o", str(sheet)]) == 2
    assert sheet.read_bytes() == before


def test_the_gdtf_control_block_has_the_chart_with_named_ranges(tmp_path):
    with zipfile.ZipFile(export(example("fixtures"), tmp_path / "f.gdtf")) as bundle:
        channels = etree.fromstring(bundle.read("description.xml")).findall(".//DMXMode[@Name='FIXTURE']//DMXChannel")
    assert ",".join(each.get("Offset") for each in channels) == ",".join(map(str, range(1, 17)))
    assert len({(each.get("Geometry"), each[0].get("Attribute")) for each in channels}) == 15
    assert {"Chase": "20/1", "Fire": "80/1"}.items() <= {
        s.get("Name"): s.get("DMXFrom") for s in channels[3].iter("ChannelSet")
    }.items()


def test_ids_are_short_enough_to_type(tmp_path):
    found = fixtures(export(example("spreadsheet"), tmp_path / "rig.mvr"))
    assert max(len(each.fixture_id) for each in found) <= 6


def test_the_gdtf_gives_colours_emitters_and_units(tmp_path):
    with zipfile.ZipFile(export(example("fixtures"), tmp_path / "f.gdtf")) as bundle:
        root = etree.fromstring(bundle.read("description.xml"))
    attributes = {each.get("Name"): each for each in root.iter("Attribute")}
    emitters = {each.get("Name"): each.get("Color") for each in root.iter("Emitter")}
    colours = root.xpath(".//ChannelFunction[starts-with(@Attribute, 'ColorAdd')]")
    assert colours and attributes["ColorAdd_R"].get("Color") == "0.64,0.33,21.3"
    assert all(emitters[each.get("Emitter")] == attributes[each.get("Attribute")].get("Color") for each in colours)
    assert [attributes[each].get("PhysicalUnit") for each in ("Effects1Rate", "Effects1Pos")] == ["Frequency", "Angle"]
