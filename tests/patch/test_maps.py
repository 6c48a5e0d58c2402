import json

import pytest

from bridge.patch import geometry
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from tests.patch.test_sheet import workbook
from tests.protocols.test_samples import sample
from tests.rig.node import output

GRID = ",3,\n4,,2\n,1,\n"
AS_GRID = {"map_addressing": "grid"}
LEDMAP = [-1, 2, -1, 3, -1, 1, -1, 0, -1]


@pytest.fixture
def read(tmp_path):
    def read(name, content, pixels=4, **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "p.toml").write_text(output(pixels=pixels, map=name, **keys))
        return load(tmp_path / "p.toml")

    return read


def cells(patch):
    return geometry.desk_pixels(patch.outputs[0].segments[0]).tolist()


@pytest.mark.parametrize(
    ("name", "content", "keys"),
    [
        ("m.csv", GRID, {}),
        ("m.csv", "sep=;\r\n" + GRID.replace(",", ";").replace("4", "4,0") + "\r\n", {}),
        ("m.txt", GRID.replace(",", "\t").encode("utf-16"), {}),
        ("m.csv", "-, 3\n4,-,2\n-,001", {}),
        ("m.xlsx", workbook([[None, 3], [4, None, 2.0], [None, 1]]), {}),
        ("m.csv", GRID.replace("1", "1E+00").replace("4", "4.0e0"), {}),
        ("m.xmodel", '<custommodel parm1="3" parm2="3" CustomModel=",3,;4,,2;,1,4"/>', AS_GRID),
        ("m.xmodel", '<?xml encoding="UTF - 8"?><custommodel CustomModel="0,3,00;4,0,2;,1,"/>', AS_GRID),
        ("m.xmodel", '<custommodel CustomModel="1" CustomModelCompressed="1,2,1;2,1,2,0;3,0,1;4,1,0"/>', AS_GRID),
        ("ledmap.json", json.dumps({"map": LEDMAP, "width": 3.0, "height": 3}).encode("utf-8-sig"), {}),
        ("ledmap.json", json.dumps({"map": LEDMAP}), {"width": 3}),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_each_form_gives_the_same_picture(read, tmp_path, name, content, keys):
    patch = read(name, content, **keys)
    segment = patch.outputs[0].segments[0]
    assert (cells(patch), segment.width, segment.height, patch.warnings) == ([7, 5, 1, 3], 3, 3, ())
    assert tmp_path / name in patch.files


def test_a_ledmaps_unlisted_cells_keep_their_own_pixels(read):
    assert cells(read("m.json", '{"map": [1, 0], "width": 2, "height": 2}')) == [1, 0, 2, 3]


def test_a_separator_at_each_lines_end_is_told(read):
    assert "it is 4 wide" in read("m.csv", GRID.replace("\n", ",\n") + "  \n").warnings[0]


def test_a_row_of_only_separators_at_an_end_is_told(read):
    assert "ends in an empty row, which counts: it is 5 high" in read("m.csv", GRID + ",,\n,,\n").warnings[0]


def test_layers_lie_side_by_side(read):
    assert cells(read("m.xmodel", '<m CustomModel="1,;,2|,3;4,"/>', **AS_GRID)) == [0, 5, 3, 6]


def test_a_model_that_xlights_sends_otherwise_than_the_defaults_is_told(read):
    model = '<m StringType="GRB Nodes" CustomModelCompressed="1,0,0;2,0,1;3,0,2;4,29,29"/>'
    order, addressing = read("m.xmodel", model).warnings
    assert 'channels = "grb"' in order and "6 universes" in addressing and 'map_addressing = "wire"' in addressing
    assert read("m.xmodel", model, channels="grb", map_addressing="wire").warnings == ()


def test_pixels_with_no_cell_are_named(read):
    assert "has no cell for 3 of the 7 pixels: 5-7" in read("m.csv", GRID, 7).warnings[0]


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("m.csv", GRID.replace("2", "x"), 'm.csv: row 2, column 3: "x" must be a pixel\'s number'),
        ("m.csv", GRID.replace("4", "0"), 'row 2, column 1: "0" must be a pixel\'s number, from 1'),
        ("m.csv", GRID.replace("1", "3"), "row 3, column 2: pixel 3 already stands in row 1, column 2"),
        ("m.csv", GRID.replace("4", "5"), "m.csv: row 2, column 1: pixel 5 lies past the 4 pixels"),
        ("m.csv", ",,\n", "places no pixel"),
        ("m.csv", '1,"2\n', "m.csv:1: is not valid CSV"),
        ("m.xmodel", "<custommodel", "is not valid XML"),
        ("m.xmodel", '<other parm1="3"/>', "holds no xLights model"),
        ("m.xmodel", '<m DisplayAs="Circle" parm1="1" parm2="50"/>', 'is a "Circle" of 50 pixels'),
        ("m.xmodel", '<m CustomModelCompressed="1,99999,99999"/>', "more than the limit of 1,000,000"),
        ("m.xmodel", '<!DOCTYPE m [<!ENTITY a "1">]><m CustomModel="&a;"/>', "entities"),
        ("m.json", '{"map": [0, 1,]}', "m.json:1: is not valid JSON"),
        ("m.json", '{"map": [0, 1, 2, "x"], "width": 2}', 'row 2, column 2: "x" must be'),
        ("m.json", '{"map": [0, 1, 2], "width": 1, "height": 2}', "lists 3 cells"),
        ("m.json", '{"map": [0], "width": 99999, "height": 99999}', "more than the limit"),
        ("m.json", '{"hw": {}}', "not a WLED ledmap"),
    ],
)
def test_a_fault_names_the_file_and_the_cell(read, name, content, told):
    with pytest.raises(PatchError) as caught:
        read(name, content)
    (fault,) = caught.value.faults
    assert told in fault


def test_other_peoples_maps(read):
    spinner = read("s.xmodel", sample("maps/Spinner.xmodel").read_bytes(), 85)
    assert (cells(spinner)[0], spinner.outputs[0].segments[0].desk_pixels) == (55 * 50 + 21, 50 * 61)
    disc = cells(read("l.json", sample("maps/ledmap.json").read_bytes(), 61))
    assert (disc[0], disc[53]) == (180, 8)


@pytest.mark.parametrize(
    ("name", "pixels", "size", "first"),
    [
        ("zero-holes", 36, (33, 35), 22 * 33 + 16),
        ("mesmerizer-bad-declaration", 241, (200, 200), 199 * 200 + 100),
        ("cube-16-layers", 900, (17 * 16, 16), None),
    ],
)
def test_other_peoples_models(read, name, pixels, size, first):
    patch = read("m.xmodel", sample(f"xlights/{name}.xmodel").read_bytes(), pixels, **AS_GRID)
    segment = patch.outputs[0].segments[0]
    assert (segment.width, segment.height) == size and first in (cells(patch)[0], None)
    assert len(set(cells(patch))) == pixels


def test_a_tree_is_told_what_to_write(read):
    with pytest.raises(PatchError, match=r"of 2000 pixels in 5 strings of 400.*write pixels = 2000"):
        read("m.xmodel", sample("xlights/tree.xmodel").read_bytes())
