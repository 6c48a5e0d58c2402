"""The page's tools for a whole rig."""

from types import SimpleNamespace

import pytest

from bridge.hardware.boards import PI4, PI5
from bridge.patch.editing import form
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.help import HELP
from bridge.patch.editing.merge import merge
from bridge.patch.editing.tools import Tools
from bridge.patch.editing.web_table import with_web_of, without_web
from bridge.patch.load import load
from bridge.patch.model import label
from bridge.patch.numbers import written
from tests.rig.node import output, table


@pytest.fixture
def edit(tmp_path):
    def edit(text, *changes, board=PI4):
        read = lambda text: load(tmp_path / "p.toml", {tmp_path / "p.toml": text.encode()})
        editor = Editor(text)
        tools = Tools(editor, read, lambda _: (board, None))
        for change in changes:
            tools.apply(change)
        show = read(editor.text)
        firsts = [label(s.first_slot if s.has_pixel_data else s.fixture) for o in show.outputs for s in o.segments]
        return SimpleNamespace(outputs=show.outputs, show=show, text=editor.text, firsts=firsts, tools=tools)

    return edit


def add(count, pixels="", pio=False):
    return {"tool": "add", "count": str(count), "pixels": str(pixels), "pio": pio}


def address(universe, way, *indexes):
    return {"tool": "address", "universe": str(universe), "way": way, "indexes": indexes}


def segment(**keys):
    return table("[[segment]]", **{"output": "chain"} | keys)


def test_copies_of_the_last_on_pins_that_work_together(edit):
    done = edit(output("truss 09", 299, gamma=2.2, missing=5), add(3))
    assert [(each.name, each.gpio, each.gamma) for each in done.outputs[1:]] == [
        ("truss 10", 13, 2.2),
        ("truss 11", 21, 2.2),
        ("truss 12", 10, 2.2),
    ]
    assert (done.firsts, done.outputs[1].pixels) == (["1/1", "3/1", "5/1", "7/1"], 300)
    assert "no pins for 1 more; add fewer" in edit(done.text, add(1)).tools.faults[0]


@pytest.mark.parametrize("board", [PI5, None])
def test_a_pi_5_is_offered_pio_and_never_mixes_it_with_spi(edit, board):
    first = output(pixels=100, gpio=10)
    refused = edit(first, add(7, 300), board=board)
    assert refused.text == first and "tick PIO" in refused.tools.faults[0]
    done = edit(first, add(7, 300, pio=True), add(16), board=board)
    assert {each.driver for each in done.outputs} == {"pio"} and done.outputs[0].gpio == 10
    assert len({each.gpio for each in done.outputs}) == 24 and done.firsts[:3] == ["1/1", "2/1", "4/1"]


def test_segments_and_fixtures_are_copied_and_another_length_drops_the_shape(edit):
    split = output(pixels=20, universe=None) + segment(pixels=10, universe=1) + segment(pixels=10, reverse=True)
    done = edit(split, add(1))
    assert (done.firsts, done.outputs[1].segments[1].reverse) == (["1/1", "1/31", "2/1", "2/31"], True)
    assert edit(output(pixels=20, width=5), add(1, 7)).outputs[1].segments[0].width is None
    assert edit(output(pixels=20, universe=None, fixture="3/1"), add(1)).firsts == ["3/1", "4/1"]


RIG = (
    output("a", 100, address=4, dimmer="9/1")
    + output("b", 100, gpio=13, universe=None)
    + output("c", 9, gpio=21, universe=5)
)


@pytest.mark.parametrize(
    ("change", "firsts"),
    [
        (address(11, "kept"), ["11/4", "11/304", "15/1"]),
        (address(11, "fresh"), ["11/1", "12/1", "13/1"]),
        (address(11, "packed"), ["11/1", "11/301", "12/91"]),
        (address(20, "kept", 1, 2), ["1/4", "20/304", "24/1"]),
    ],
)
def test_address_from(edit, change, firsts):
    assert edit(RIG, change).firsts == firsts


def test_a_rig_that_moves_takes_its_control_slots_along_and_a_sheet_stays(edit, tmp_path):
    done = edit(RIG + table("[playback]", control="9/7"), address(11, "kept"))
    assert (label(done.outputs[0].segments[0].dimmer), label(done.show.playback.control)) == ("19/1", "19/7")
    (tmp_path / "rig.csv").write_text("output,pixels,universe\nchain,1,1\n")
    assert "from the sheet" in edit('sheet = "rig.csv"\n' + output(universe=None), address(2, "kept")).tools.faults[0]


def test_several_rows_at_once(edit):
    done = edit(RIG, {"table": "output", "indexes": [0, 2], "set": {"gamma": "2"}})
    assert [each.gamma for each in done.outputs] == [2, 1, 2]
    assert [each.name for each in edit(RIG, {"table": "output", "indexes": [1, 2], "remove": True}).outputs] == ["a"]


def test_a_repair_changes_the_wire_and_never_the_desks_patch(edit):
    rig = output(pixels=400, universe=None) + segment(pixels=300, universe=1, skip=200) + segment(pixels=50, start=351)
    done = edit(rig, {"table": "segment", "index": 0, "set": {"missing": "1, 150-161"}})
    (chain,) = done.outputs
    assert [(each.start, each.pixels, written(each.skip)) for each in chain.segments] == [
        (1, 287, "187"),
        (338, 50, ""),
    ]
    assert (chain.pixels, done.firsts) == (387, edit(rig).firsts)
    assert edit(done.text, {"table": "segment", "index": 0, "set": {"missing": ""}}).outputs == edit(rig).outputs


def test_a_length_that_was_typed_stays(edit):
    changes = [{"table": "output", "index": 0, "set": each} for each in ({"pixels": "288"}, {"missing": "150-161"})]
    assert edit(output(pixels=300), *changes).outputs[0].pixels == 288


def test_the_one_pixel_test_counts_along_the_wire(edit):
    cut = lambda pixel, count: {"tool": "cut", "output": "chain", "pixel": pixel, "count": count}
    skip = {"tool": "skip", "output": "chain", "pixel": 1}
    (found,) = edit(output(pixels=300, reverse=True), cut(1, 1), cut(10, 2), skip).outputs[0].segments
    assert (written(found.missing), written(found.skip), found.pixels) == ("289-290, 300", "1", 298)
    assert "does not have 5" in edit(output(pixels=3), cut(2, 5)).tools.faults[0]


def test_every_field_has_help():
    assert {key for kind in form.TABLES for key in form.fields(kind)} == HELP.keys()


def on(index, kind="output", **keys):
    return {"table": kind, "index": index, "set": keys}


TWO = output("a", 100) + output("b", 100, gpio=13, universe=2)
SPLIT = output(pixels=100, universe=None) + segment(pixels=50, universe=1) + segment(pixels=50)
EVENINGS = output() + "".join(table("[[schedule]]", **{"from": f"{at}:00"}, to="11:00", play="a") for at in (8, 10))
LATE = {"add": "schedule", "set": {"from": "12:00", "to": "13:00", "play": "a"}}
THREE = output(pixels=150, universe=None) + "".join(segment(pixels=50, universe=each) for each in (1, 2, 3))


@pytest.mark.parametrize(
    ("base", "mine", "theirs", "lost"),
    [
        (TWO, [on(0, gamma="2")], [on(0, brightness="0.5"), on(1, missing="5")], []),
        (TWO, [on(1, name="c")], [on(1, missing="5")], []),
        (TWO, [add(1)], [on(0, gamma="2")], []),
        (TWO, [on(0, skip="1")], [on(0, missing="50-61")], []),
        (SPLIT, [on(0, "segment", missing="1")], [on(1, "segment", missing="1")], []),
        (THREE, [address(7, "kept")], [on(1, "segment", missing="5")], []),
        (TWO, [on(1, name="c"), on(0, name="b")], [on(1, missing="5")], []),
        (SPLIT, [on(0, name="z")], [on(1, "segment", missing="5")], []),
        (SPLIT, [on(1, "segment", missing="5")], [on(0, name="z")], []),
        (TWO, [on(0, missing="7")], [on(0, missing="5")], ['missing = "5" in output "a"']),
        (TWO, [on(1) | {"remove": True}], [on(1, gamma="2")], ['gamma = 2 in output "b"']),
    ],
)
def test_two_peoples_edits_are_as_if_made_in_turn_and_a_clash_is_told(edit, base, mine, theirs, lost):
    merged, told = merge(base, edit(base, *mine).text, edit(base, *theirs).text)
    expected = edit(base, *theirs, *mine).outputs
    if mine[0].get("tool"):  # a copy is of the output as its maker saw it
        expected = edit(base, *mine, *theirs).outputs
    assert (edit(merged).outputs, told) == (expected, lost)


@pytest.mark.parametrize(
    ("base", "mine", "theirs", "told"),
    [
        (THREE, [address(2, "kept")], [on(1, "segment", missing="5")], 'missing = "5"'),
        (EVENINGS, [on(0, "schedule") | {"remove": True}, LATE], [on(1, "schedule", play="b")], 'play = "b"'),
        (EVENINGS, [on(0, "schedule", to="9:30"), LATE], [on(0, "schedule", play="b"), LATE], "their new schedule"),
        (TWO, [add(1, 10)], [add(1, 20)], 'their new output "b 2"'),
        (
            SPLIT,
            [on(0, "segment", missing="5")],
            [on(0, "segment", missing="6"), on(1, "segment", missing="1-9")],
            "1-9",
        ),
        (THREE, [on(1, "segment") | {"remove": True}], [on(1, "segment", missing="5")], "pixels = 149"),
        (THREE, [on(1, "segment", missing="5")], [on(1, "segment") | {"remove": True}], "the removal of segment"),
    ],
)
def test_a_chain_with_a_clash_is_mine_whole(edit, base, mine, theirs, told):
    merged, lost = merge(base, edit(base, *mine).text, edit(base, *theirs).text)
    result, own = edit(merged).show, edit(base, *mine).show
    assert (result.outputs, result.playback) == (own.outputs, own.playback) and told in "; ".join(lost)


def test_a_move_that_would_push_a_dimmer_below_universe_1_is_refused(edit):
    done = edit(output(pixels=9, universe=5, dimmer="1/1"), address(1, "kept"))
    assert done.firsts == ["5/1"] and "below universe 1" in done.tools.faults[0]


def test_a_merge_keeps_my_order_of_segments(edit):
    chain, one, two = output(pixels=2, universe=None), *(segment(name=n, pixels=1, universe=1) for n in "pq")
    merged, lost = merge(chain + one + two, chain + two + one, 'name = "Gala"\n' + chain + one + two)
    done = edit(merged)
    assert ([each.name for each in done.outputs[0].segments], done.show.name, lost) == (["q", "p"], "Gala", [])


def test_a_merge_with_a_broken_file_keeps_mine_and_says_so():
    assert merge(TWO, TWO + "gamma = 2\n", TWO + "oops") == (TWO + "gamma = 2\n", ["oops"])


@pytest.mark.parametrize(
    "before", [[on(0, missing="1, 50-")], [on(0, missing="1, 5000")], [on(1, pixels="x"), on(0, missing="1")]]
)
def test_a_repair_keeps_the_desks_patch_though_the_draft_had_faults_meanwhile(edit, before):
    done = edit(TWO, *before, on(1, name="c"), on(0, missing="1, 50-61"), on(1, pixels="100"))
    assert done.outputs[0].pixels == 87


def test_dimmers_and_control_blocks_move_with_their_pixels_and_copies_get_their_own(edit):
    patch = output("a", 170, fixture="2/1", dimmer="9/1") + output("b", 9, gpio=13, universe=3, dimmer="9/1")
    done = edit(patch + table("[playback]", control="8/1"), address(11, "fresh"), add(1))
    segments = [each.segments[0] for each in done.outputs]
    assert done.firsts == ["11/1", "13/1", "15/1"] and not done.show.warnings
    assert [label(each.dimmer) for each in segments] == ["12/17", "12/17", "15/28"]
    assert (label(segments[0].fixture), label(done.show.playback.control)) == ("12/1", "14/1")


def test_a_segment_that_follows_on_still_does_after_a_new_layout(edit):
    assert edit(SPLIT, address(3, "fresh"), on(0, "segment", pixels="40")).firsts == ["3/1", "3/121"]


@pytest.mark.parametrize("web", ['[WEB]\ntoken = "t"\n[input]\n', 'web = { token = "t" }\n', 'web.token = "t"\n'])
def test_the_web_table_is_swapped_however_it_is_written(edit, web):
    assert "token" not in without_web(web + output())
    assert edit(with_web_of(output() + '[web]\ntoken = "other"\nedit = true', web + output())).show.web.token == "t"
