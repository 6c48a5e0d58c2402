"""Looks, lists and crossfades, by the bytes that they give."""

import itertools

import pytest

from bridge.patch.chart import EFFECTS
from bridge.patch.playback import NamedLook
from bridge.status import snapshot
from tests.render.test_fixture import block, fixture
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence
from tests.show.test_playback import TWO, levels_seen, still
from tests.simulation import ONE, desk_on_both
from tests.status.test_light import levels, lights


def look(name, level=None, **keys):
    return table("[[look]]", name=name, **({"colour": [level] * 3} if level is not None else {}), **keys)


def firsts(sim, name="chain"):
    return [each for each, _ in itertools.groupby(frame[0] for _, frame in sim.frames[name])]


def level_at(sim, at):
    return [frame[0] for when, frame in sim.frames["chain"] if when <= at][-1]


@pytest.mark.parametrize(
    ("chip", "keys", "expected"),
    [
        ("ws2815", {"colour": "#ffb464"}, [180, 255, 100]),
        ("ws2815", {}, [255] * 3),
        ("ws2815", {"colour": [200, 100, 0, 20], "level": 0.5}, [60, 110, 10]),
        ("sk6812-rgbw", {"colour": [1, 2, 3, 4]}, [2, 1, 3, 4]),
        ("ws2816", {"colour": "#0000ff"}, [0, 0, 0, 0, 255, 255]),
    ],
)
def test_a_still_look_is_drawn_once_in_the_chips_order(playing, chip, keys, expected):
    sim = playing(output(pixels=1, chip=chip) + table("[[look]]", name="a", **keys), fallback="a")
    sim.wait(100)
    assert [list(frame) for _, frame in sim.frames["chain"]] == [expected]
    assert lights(sim)["chain"] == ("look", False, None)


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("shape", [{}, {"width": 6, "serpentine": True}])
def test_a_look_is_what_a_fixture_shows_with_the_same_values(playing, simulate, effect, shape):
    keys = {"effect": effect, "speed": 70, "size": 90, "colour": "#ff0000", "colour_b": "#0000ff"}
    ours = playing(
        output(pixels=36, gamma=2.2, order="rgb", **shape) + table("[[look]]", name="a", **keys), fallback="a"
    )
    theirs = simulate(fixture(36, gamma=2.2, **shape))
    theirs.sacn(1, block(effect, speed=70, size=90))
    theirs.wait(0.2)
    chains = [each.engine.renderer.chains["chain"] for each in (ours, theirs)]
    began_at = theirs.frames["chain"][0][0]
    assert (chains[0].draw(1.0)[1] == chains[1].draw(1.0 + began_at)[1]).all()


def test_a_look_outlives_a_change_of_addresses_and_follows_its_own_change(playing):
    rest = table("[playback]", folder=".", fallback="a")
    sim = playing(ONE + look("a", 7), fallback="a")
    sim.repatch(output(pixels=2, universe=40) + look("a", 7) + rest)
    sim.repatch(output(pixels=2, universe=40) + look("A", 9) + rest)
    sim.wait(3)
    assert levels_seen(sim) == [{7}, {9}]


def test_a_new_speed_goes_on_from_where_the_effect_is(playing):
    sim = playing(ONE)
    sim.playback.preview(NamedLook("p", effect="chase", speed=60), sim.now)
    sim.step()
    sim.wait(7)
    before = sim.engine.show.playing.phase(sim.now)
    sim.playback.preview(NamedLook("p", effect="chase", speed=120), sim.now)
    assert sim.engine.show.playing.phase(sim.now) == pytest.approx(before)
    sim.step()
    sim.wait(121)
    assert sim.engine.show.playing is None


def test_what_a_look_leaves_out_goes_on_down_the_table(playing):
    segments = "".join(table("[[segment]]", output="b", name=name, pixels=1, universe=2) for name in ("bar", "door"))
    patch = output("a", 1) + output("b", 2, gpio=21, universe=None) + segments
    sim = playing(patch + look("red", 5, outputs=["BAR"]), {"r": still(7)}, fallback="r")
    sim.playback.play("red", False, sim.now)
    sim.step()
    assert (sim.settled("a"), sim.settled("b")) == ([7] * 3, [5] * 3 + [7] * 3)
    assert [each[0] for each in lights(sim).values()] == ["recording", "look"]
    sim.stream(0.5, desk_on_both(sim, 9))
    assert (sim.settled("a"), sim.settled("b")) == ([9] * 3, [5] * 3 + [9] * 3)


def test_a_desk_takes_over_from_a_look_at_once_and_its_late_universe_is_never_black(playing):
    sim = playing(TWO + look("a", 7), fallback="a")
    sim.stream(0.12, lambda: sim.sacn(1, [9] * 510))
    assert set(sim.shown()) == {7, 9}
    sim.stream(0.8, lambda: sim.sacn(1, [9] * 510))
    sim.stream(1, desk_on_both(sim, 9))
    sim.wait(5)
    assert levels_seen(sim) == [{7}, {7, 9}, {9}, {7}]
    sim.stream(2, lambda: sim.sacn(1, [9] * 510))
    assert set(sim.shown()) == {0, 9}


def test_a_restart_in_mid_show_does_not_flash_the_fallback(playing):
    sim = playing(ONE + look("a", 7), running_for=0, fallback="a")
    sim.wait(0.05)
    sim.stream(2, lambda: sim.sacn(1, [9] * 6))
    assert levels_seen(sim) == [{9}]


def test_a_look_stays_within_the_current_limit_and_the_desk_can_choose_it_by_number(playing):
    sim = playing(output(pixels=100, max_amps=0.7) + look("3 white"), control="9/1")
    sim.stream(0.5, lambda: sim.sacn(9, [3, 255]))
    (shown,) = snapshot.status(sim.engine, sim.readings(), sim.diagnosis, sim.now)["outputs"]
    assert (shown["showing"], shown["limiting"]) == ("look", True) and 0.65 < shown["amps"] <= 0.7


def test_a_list_loops_with_no_gap_and_keeps_its_length(playing):
    files = {"r": sequence(counting(3), 200), "s": sequence([b"\x09" * 6], 150)}
    sim = playing(ONE + look("a", 7, seconds=0.25), files, fallback=["r", "a", "s"])
    sim.wait(99.99)
    assert firsts(sim) == [1, 2, 3, 7, 9] * 100
    assert [at for at, frame in sim.frames["chain"] if frame[0] == 1][-1] == pytest.approx(99)


def test_an_item_that_cannot_play_is_passed_over_and_told_until_it_is_there(playing, tmp_path):
    patch = ONE + look("a", 7, seconds=1) + look("b", 8, seconds=1)
    sim = playing(patch, {"bad": b"junk"}, fallback=["gone", "a", "bad", "b"])
    told = sim.hints(seconds=6)["playback_failed"]
    assert "passes over" in told and '"gone"' in told and "not an FSEQ" in told
    assert firsts(sim)[:6] == [7, 8] * 3
    for name in ("gone", "bad"):
        (tmp_path / f"{name}.fseq").write_bytes(still(5))
    assert "playback_failed" not in sim.hints(seconds=8) and set(firsts(sim)) == {5, 7, 8}


@pytest.mark.parametrize("survivor", ["look", "recording", None])
def test_a_list_with_one_good_item_or_none(playing, survivor):
    sim = playing(ONE + look("look", 7, seconds=1), {"recording": still(7)}, fallback=["x", survivor or "y"])
    assert ("passes over" in sim.hints(seconds=7)["playback_failed"]) == bool(survivor)
    assert levels_seen(sim) == ([{7}] if survivor else [])


def test_a_list_waits_while_the_desk_drives_and_makes_one_event(playing):
    sim = playing(ONE + look("a", 7, seconds=4) + look("b", 8, seconds=4), fallback=["a", "b"])
    sim.wait(9.5)
    sim.stream(30, lambda: sim.sacn(1, [9] * 6))
    sim.wait(4.5)
    assert firsts(sim) == [7, 8, 7, 9, 7, 8]
    assert [each.title for each in sim.playback.on_show.take_turns()] == ["the fallback's list"]


def test_a_crossfade_is_a_straight_line_between_items_and_to_and_from_the_desk(playing):
    patch = output(pixels=2, on_loss="black") + look("a", 200, seconds=5) + look("b", 100, seconds=50)
    sim = playing(patch, fallback=["a", "b"], crossfade_seconds=2)
    sim.wait(10)
    sim.stream(5, lambda: sim.sacn(1, [20] * 6))
    sim.wait(10)
    wanted = {4.9: 200, 5.5: 175, 6: 150, 7.1: 100, 11: 60, 12.1: 20, 17.4: 20, 18.46: 60, 19.6: 100}
    assert {at: level_at(sim, at) for at in wanted} == pytest.approx(wanted, abs=2)
    assert max(abs(one - other) for one, other in itertools.pairwise(firsts(sim))) <= 2
    assert sim.frames["chain"][-1][0] < 19.6


def test_both_sides_go_on_moving_during_a_crossfade(playing):
    red, blue = ([bytes(each) * 2 for each in (lit, [0, 0, 0])] * 20 for lit in ([255, 0, 0], [0, 0, 255]))
    sim = playing(ONE, {"r": sequence(red, 100), "b": sequence(blue, 100)}, fallback=["r", "b"], crossfade_seconds=1)
    sim.wait(5)
    for column in (0, 2):
        is_lit = [frame[column] > 0 for at, frame in sim.frames["chain"] if 3.05 < at < 3.95]
        assert len(list(itertools.groupby(is_lit))) >= 9


def test_a_crossfade_that_is_interrupted_goes_on_from_where_it_is(playing):
    sim = playing(ONE + look("a", 200) + look("b", 0) + look("c", 250), fallback="a", crossfade_seconds=2)
    for name in "bc":
        sim.playback.play(name, False, sim.now)
        sim.step()
        sim.wait(1)
    sim.wait(2)
    seen = firsts(sim)
    assert (min(seen), seen[-1]) == (pytest.approx(100, abs=2), 250)
    assert max(abs(one - other) for one, other in itertools.pairwise(seen)) <= 2


def test_a_missing_desk_is_no_fault_while_a_look_plays(playing):
    sim = playing(ONE + look("a", 7), fallback="a")
    assert "A look plays meanwhile" in sim.hints(seconds=8)["no_data"] and levels(sim) == {"no_data": "info"}


def test_smooth_does_not_blend_from_levels_that_a_look_has_hidden(playing):
    sim = playing(output(pixels=2, smooth=True) + look("a", 200, seconds=1), {"r": still(200)}, fallback=["a", "r"])
    sim.wait(5)
    assert levels_seen(sim) == [{200}]


def test_a_fixture_moves_while_it_fades_out_and_a_reload_does_not_end_the_fade(playing):
    patch = fixture(20) + look("a", 0)
    sim = playing(patch, crossfade_seconds=4)
    send = lambda: sim.sacn(1, block("chase", speed=100, size=40))
    sim.stream(1, send)
    sim.playback.play("a", False, sim.now)
    sim.stream(1, send)
    sim.repatch(patch + table("[playback]", folder=".", crossfade_seconds=4))
    sim.stream(1, send)
    frames = [frame for at, frame in sim.frames["chain"] if at > 2.1]
    assert len({frame[::3].index(max(frame[::3])) for frame in frames}) > 10
    assert max(sim.shown()) == pytest.approx(128, abs=4)


def test_a_look_that_is_tried_shows_at_once_and_in_full(playing):
    sim = playing(ONE + look("a", 7), fallback="a", crossfade_seconds=10)
    sim.playback.set_level(0.1)
    sim.playback.preview(NamedLook("p"), sim.now)
    sim.step()
    assert set(sim.shown()) == {255}
