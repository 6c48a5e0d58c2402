"""`skip` and `missing`, judged against the same segment as it was before the repair."""

import csv
import io
import zipfile

import pytest

from bridge.export import formats
from bridge.export.sheet import sheet
from bridge.patch.reading.faults import PatchError
from tests.render.test_fixture import block, fixture
from tests.rig.node import output, table

SHAPES = {
    "line": {},
    "reversed": {"reverse": True},
    "ring": {"rotate": 5},
    "serpentine": {"width": 4, "serpentine": True, "corner": "bottom-right"},
    "columns": {"width": 4, "vertical": True, "reverse": True},
    "panels": {"width": 4, "panel": "2x4", "panel_serpentine": True},
    "map": {"map": "m.csv"},
    "map, pixels": {"map": "m.csv", "map_addressing": "pixels"},
    "map, wire": {"map": "m.csv", "map_addressing": "wire", "reverse": True},
}
REPAIR = {"skip": "1, 9-10", "missing": "2, 6-8"}  # 16 pixels become 15 on the wire


@pytest.fixture(autouse=True)
def the_map(tmp_path):
    (tmp_path / "m.csv").write_text("16,15,14,,13\n9,10,11,12,\n8,7,6,5,\n1,2,3,4,\n")


def repaired(pixels, numbers):
    left = [pixel for pixel, number in zip(pixels, numbers, strict=True) if number not in (2, 6, 7, 8)]
    return [0, *left[:7], 0, 0, *left[7:]]


def reds(sim, levels):
    sim.sacn(1, levels)
    sim.wait(0.2)
    return list(sim.shown()[::3])


NUMBERED = [number for number in range(1, 41) for _ in "rgb"]


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_every_pixel_that_is_left_shows_what_it_showed(simulate, shape):
    before = reds(simulate(output(pixels=16, order="rgb", **shape)), NUMBERED)
    assert reds(simulate(output(pixels=15, order="rgb", **shape, **REPAIR)), NUMBERED) == repaired(before, before)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_an_effect_keeps_its_place(simulate, shape):
    numbers = reds(simulate(output(pixels=16, order="rgb", **shape)), NUMBERED)
    before = reds(simulate(fixture(16, **shape)), block("gradient"))
    assert reds(simulate(fixture(15, **shape, **REPAIR)), block("gradient")) == repaired(before, numbers)


def test_with_groups_it_counts_single_pixels_and_the_next_segment_stays(simulate):
    patch = output(pixels=6, order="rgb", universe=None)
    patch += table("[[segment]]", output="chain", pixels=5, universe=1, group=3, missing=2)
    assert reds(simulate(patch + table("[[segment]]", output="chain", pixels=1)), NUMBERED) == [1, 1, 2, 2, 2, 3]


@pytest.mark.parametrize("ending", [".mvr", ".qxw"])
@pytest.mark.parametrize("shape", ["line", "serpentine", "map"])
def test_a_repair_leaves_the_desks_patch_as_it_was(read, ending, shape):
    def exported(**keys):
        formats.write(read(output(**SHAPES[shape], **keys)), ending, file := io.BytesIO(), lambda _: None)
        return zipfile.ZipFile(file).read("GeneralSceneDescription.xml") if ending == ".mvr" else file.getvalue()

    assert exported(pixels=15, **REPAIR) == exported(pixels=16)


def test_a_sheet_carries_both_in_a_form_that_no_spreadsheet_takes_for_a_date(read, tmp_path):
    patch = read(output(pixels=15, skip=[1, "9 - 10"], missing="3-4"))
    (tmp_path / "rig.csv").write_bytes(sheet(patch))
    (row,) = csv.DictReader(io.StringIO(sheet(patch).decode("utf-8-sig")))
    assert (row["skip"], row["missing"]) == ("1, 9-10", "px 3-4")
    assert read('sheet = "rig.csv"\n' + output(pixels=15, universe=None)).outputs == patch.outputs


def test_a_crews_own_column_of_that_name_is_still_passed_over(read, tmp_path):
    (tmp_path / "rig.csv").write_text("output,pixels,universe,skip,Missing\nchain,15,1,yes,end cap\n")
    patch = read('sheet = "rig.csv"\n' + output(pixels=15, universe=None))
    assert (patch.outputs[0].segments[0].desk_pixels, len(patch.warnings)) == (15, 2)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"skip": "17"}, "must lie within the 16"),
        ({"skip": "1-16"}, "leave one"),
        ({"missing": "18"}, "past the desk's 17"),
        ({"missing": "5-3"}, "must be pixel numbers"),
        ({"missing": "04-Mar"}, "date"),
        ({"missing": "1-999999"}, "limit"),
        ({"missing": "2", "width": 4}, "17 pixels .16 on the wire"),
        ({"missing": "4", "skip": 1, "map": "m.csv"}, "a hole of the map"),
    ],
)
def test_faults(read, keys, told):
    with pytest.raises(PatchError, match=told):
        read(output(pixels=16, **keys))
