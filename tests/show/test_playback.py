"""What plays when, in simulated time, with a card that is never late."""

import itertools
import random

import pytest

from bridge.recordings.folder import Folder
from tests.render.test_fixture import block, fixture
from tests.rig import desk
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence
from tests.simulation import desk_on_both
from tests.status.test_light import levels, lights

TWO = output(pixels=171, order="rgb", on_loss="black")


def still(level, size=1020):
    return sequence([bytes([level]) * size])


def levels_seen(sim):
    return [each for each, _ in itertools.groupby(set(frame) for _, frame in sim.frames["chain"])]


def test_a_loop_has_no_gap_and_ten_minutes_take_ten_minutes(playing):
    sim = playing(output(pixels=2), {"a": sequence(counting(7), 200)}, fallback="a")
    sim.wait(600)
    assert [frame[0] for _, frame in sim.frames["chain"]] == [number % 7 + 1 for number in range(3001)]
    assert [at for at, _ in sim.frames["chain"]] == pytest.approx([number * 0.2 for number in range(3001)], abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "ranges", "expected"),
    [
        ({}, (), [0, 1, 2, 8, 9, 10]),
        ({"universe_size": 512}, (), [0, 1, 2, 10, 11, 12]),
        ({"first_universe": 2}, (), [0, 0, 0, 0, 1, 2]),
        ({}, ((0, 600), (1, 0), (3, 3)), [0, 1, 2, 8, 9, 10]),
        ({}, ((511, 1000), (1, 30)), [0, 247, 248, 0, 0, 1]),
    ],
)
def test_another_programs_channels_lie_over_the_universes(playing, settings, ranges, expected):
    patch = output(pixels=2, order="rgb", universe=None)
    patch += "".join(table("[[segment]]", output="chain", pixels=1, universe=number) for number in (1, 2))
    data = sequence([bytes(n % 251 for n in range(1030))], kind="zstd", ranges=ranges)
    assert playing(patch, {"a": data}, fallback="a", **settings).settled() == expected


@pytest.mark.parametrize("polite", [True, False])
def test_a_desk_takes_over_from_the_fallback_and_gives_way_with_no_black_frame(playing, polite):
    sim = playing(TWO, {"a": still(7)}, fallback="a")
    for _ in range(2):
        sim.wait(1)
        desk_on_both(sim, 9)()
        assert set(sim.shown()) == {9}
        sim.stream(1, desk_on_both(sim, 9))
        if polite:
            desk_on_both(sim, 0, options=desk.SACN_TERMINATED)()
        sim.wait(3)
    assert levels_seen(sim) == [{7}, {9}, {7}, {9}, {7}]
    sim.hints()
    assert [(hint.code, hint.level) for hint in sim.diagnosis.hints] == [("signal_lost", "info")]
    assert sim.take(desk.art_poll())[0][217] == 0xC0


def test_a_universe_that_the_desk_sends_late_keeps_the_recording_and_one_it_never_sends_is_lost(playing):
    sim = playing(TWO, {"a": still(7)}, fallback="a")
    sim.stream(1, lambda: sim.sacn(1, [9] * 510))
    assert levels_seen(sim) == [{7}, {7, 9}]
    sim.stream(1, lambda: sim.sacn(1, [9] * 510))
    assert set(sim.shown()) == {0, 9}


def test_two_slots_choose_a_recording_and_its_intensity(playing):
    sim = playing(TWO, {"1 red": still(100), "2": still(50), "20 blue": still(200)}, control="3/7")

    def choose(number, intensity=255, seconds=0.3):
        sim.stream(seconds, lambda: [desk_on_both(sim, 9)(), sim.sacn(3, [0] * 6 + [number, intensity])])

    for step in [(0,), (1,), (1, 51), (2, 51, 0.04), (20, 51), (0, 51), (5,)]:
        choose(*step)
    assert levels_seen(sim) == [{9}, {100}, {20}, {40}, {9}]
    hints = sim.hints(lambda: choose(5, seconds=0.04), seconds=2)
    assert hints.keys() == {"playback_failed"} and "no recording's name begins with 5" in hints["playback_failed"]


def test_a_recording_cannot_work_the_control_slots_and_a_lost_desk_gives_way_to_the_fallback(playing):
    sim = playing(output(pixels=1), {"1": still(2), "2": still(50), "idle": still(1)}, control="1/100", fallback="idle")
    sim.stream(1, lambda: sim.sacn(1, [9] * 99 + [1, 255]))
    sim.wait(5)
    assert levels_seen(sim) == [{1}, {9}, {2}, {1}]


def test_one_that_is_asked_for_outranks_the_desk_plays_once_and_outlives_a_reload(playing):
    sim = playing(TWO, {"a": sequence(counting(3, 1020), 200)})
    sim.stream(0.2, desk_on_both(sim, 9))
    sim.engine.show.playback.play("a", False, sim.now)
    sim.stream(0.3, desk_on_both(sim, 9))
    sim.repatch(TWO + output("more", 1, gpio=10, universe=9))
    sim.stream(1, desk_on_both(sim, 9))
    assert levels_seen(sim) == [{9}, {1}, {2}, {3}, {9}]


def test_a_fallback_that_is_missing_or_elsewhere_is_told_and_plays_once_it_is_there(playing, tmp_path):
    sim = playing(output(pixels=1, universe=3), {}, fallback="a")
    assert 'there is no recording "a"' in sim.hints()["playback_failed"]
    (tmp_path / "a.fseq").write_bytes(still(7))
    assert "holds universes 1-2, and the patch takes universe 3" in sim.hints()["playback_failed"]
    (tmp_path / "a.fseq").write_bytes(still(7, 1023))
    assert ("playback_failed" in sim.hints(), sim.settled()) == (False, [7] * 3)


def test_a_recording_that_was_faded_out_stays_dark_when_it_is_let_go(playing):
    sim = playing(output(pixels=1), {"1": still(200, 3)}, control="9/1")
    for slots in ([1, 255], [1, 0], [0, 0]):
        sim.stream(0.3, lambda slots=slots: sim.sacn(9, slots))
    assert levels_seen(sim)[-2:] == [{200}, {0}]


def test_the_intensity_dims_the_recordings_light_once_and_nothing_of_the_desks(playing):
    patch = output(pixels=1, channels="rgb16") + output("live", 1, gpio=13, universe=5)
    patch += output("dimmed", 1, gpio=21, address=7, dimmer="1/10") + fixture(1, name="fx", gpio=10, fixture="1/11")
    frame = bytes([200, 200] * 3 + [100] * 3 + [255] + block(a_green=255, a_blue=255))
    sim = playing(patch, {"1": sequence([frame])}, control="9/1")
    sim.stream(1.5, lambda: sim.sacn(9, [1, 51]), lambda: sim.sacn(5, [100] * 3))
    shown = {name: set(sim.shown(name)) for name in sim.frames}
    assert shown == {"chain": {40}, "live": {100}, "dimmed": {20}, "fx": {51}}


def test_a_desk_that_ends_its_universes_one_by_one_gives_no_black_frame(playing):
    sim = playing(TWO, {"a": still(7)}, fallback="a")
    sim.stream(1, desk_on_both(sim, 9))
    sim.sacn(1, [0] * 510, options=desk.SACN_TERMINATED)
    sim.stream(0.5, lambda: sim.sacn(2, [9] * 510))
    sim.sacn(2, [0] * 510, options=desk.SACN_TERMINATED)
    sim.wait(3)
    assert levels_seen(sim) == [{7}, {9}, {7}]


def test_the_fallback_is_not_taken_for_the_desks_light(playing):
    sim = playing(output(pixels=10, on_loss="black"), {"a": still(7)}, fallback="a")
    sim.wait(1)
    assert "lit_beside" in sim.hints(lambda: sim.sacn(1, [0] * 100 + [9] * 30), seconds=8)


def test_desks_are_not_promised_a_fallback_that_cannot_play(playing):
    sim = playing(TWO, {}, fallback="a")
    assert sim.take(desk.art_poll())[0][217] == 0x40


def test_the_fallback_follows_a_change_of_folder(playing, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/a.fseq").write_bytes(still(8))
    sim = playing(TWO, {"a": still(7)}, fallback="a")
    sim.repatch(TWO + table("[playback]", folder="other", fallback="a"))
    sim.wait(1)
    assert levels_seen(sim) == [{7}, {8}]


PAIR = output("a", 10) + output("b", 10, gpio=21, universe=2)


def test_the_order_is_asked_then_control_then_the_desk_then_the_fallback(playing):
    files = {"asked": still(4), "1": still(3), "idle": still(1)}
    sim = playing(output(pixels=1), files, control="9/1", fallback="idle")
    chooses = lambda number: lambda: [sim.sacn(1, [2] * 3), sim.sacn(9, [number, 255])]
    sim.engine.show.playback.play("asked", True, sim.now)
    sim.step()
    sim.stream(1, chooses(1))
    sim.engine.show.playback.stop()
    sim.stream(1, chooses(1))
    sim.stream(1, chooses(0))
    sim.wait(4)
    assert levels_seen(sim) == [{1}, {4}, {3}, {2}, {1}]


def test_an_output_that_the_fallback_lacks_is_told_and_not_excused(playing):
    sim = playing(PAIR, {"a": still(7, 510)}, fallback="a")
    told = sim.hints()
    assert 'holds universe 1, and lacks pixels of "b" in universe 2' in told["not_in_recording"]
    assert levels(sim)["not_in_recording"] == "warning" and "on some of the pixels" in told["no_data"]
    assert lights(sim)["a"] == ("recording", False, None)
    assert lights(sim)["b"][:2] == ("nothing", True) and '"a" does not hold its pixels' in lights(sim)["b"][2]


def test_a_recording_need_not_hold_what_the_desk_drives(playing):
    sim = playing(PAIR, {"a": still(7, 510)})
    sim.engine.show.playback.play("a", True, sim.now)
    assert sim.hints(desk_on_both(sim, 9)) == {}
    assert [each[0] for each in lights(sim).values()] == ["recording", "desk"]


@pytest.mark.parametrize("has_desk", [False, True])
def test_a_fallback_that_holds_none_of_the_patch_does_not_play_and_is_not_asked_for_again(playing, has_desk):
    sim = playing(output(pixels=1, universe=11), {"a": still(7)}, fallback="a")
    told = sim.hints(*[lambda: sim.sacn(11, [9] * 3)] * has_desk)
    assert sim.engine.show.playing is None and "meanwhile" not in told.get("no_data", "")
    assert "first_channel" in told["playback_failed"] and "pload" not in told["playback_failed"]


@pytest.mark.parametrize("has_desk", [False, True])
def test_a_fallback_that_is_removed_is_told_at_once(playing, tmp_path, has_desk):
    sim = playing(output(pixels=1), {"a": sequence(counting(250), 250)}, fallback="a")
    sends = [lambda: sim.sacn(1, [9] * 3)] * has_desk
    sim.hints(*sends)
    (tmp_path / "a.fseq").unlink()
    told = sim.hints(*sends, seconds=5)
    assert "The fallback" in told["playback_failed" if has_desk else "recording_removed"]
    assert lights(sim)["chain"][0] == ("desk" if has_desk else "recording")


@pytest.mark.parametrize("how", ["asked", "control"])
def test_when_the_stick_hangs_the_desk_gets_the_lights_back(playing, how):
    sim = playing(output(pixels=1), {"1": sequence(counting(5))}, control="9/1")
    send = lambda: [sim.sacn(1, [99] * 3), sim.sacn(9, [how == "control", 255])]
    if how == "asked":
        sim.engine.show.playback.play("1", True, sim.now)
    sim.stream(1, send)
    sim.hung[0] = True
    sim.stream(1.5, send)
    assert sim.shown()[0] < 99
    assert "does not answer" in sim.hints(send, seconds=6)["playback_failed"]
    assert {frame[0] for at, frame in sim.frames["chain"] if at > 3.5} <= {99} == set(sim.shown())
    sim.hung[0] = False
    assert sim.hints(send, seconds=8) == {}
    assert lights(sim)["chain"][0] == ("recording" if how == "control" else "desk")


def test_a_fallback_that_waits_on_a_hanging_stick_is_told_for_as_long_as_it_hangs(playing):
    sim = playing(output(pixels=1), {"a": sequence(counting(5))}, fallback="a")
    send = lambda: sim.sacn(1, [99] * 3)
    assert sim.hints(send, seconds=10) == {}
    sim.hung[0] = "ahead"
    assert "does not answer" in sim.hints(send, seconds=10)["playback_failed"]


def test_a_pause_of_the_whole_process_is_no_hanging_stick(playing):
    sim = playing(output(pixels=1), {"a": sequence(counting(5))}, fallback="a")
    sim.wait(1)
    sim.hung[0] = True  # the reader stands still too, and needs a moment afterwards
    sim.now += 30
    sim.step()
    sim.wait(0.2)
    assert sim.engine.show.playing and not sim.engine.show.playback.failures


def test_a_choice_at_no_intensity_is_told(playing):
    sim = playing(output(pixels=1), {"1": still(200, 3)}, control="9/1")
    at = lambda intensity: lambda: [sim.sacn(1, [9] * 3), sim.sacn(9, [1, intensity])]
    assert "its intensity at 9/2 is 0" in sim.hints(at(0))["held_dark"] and levels(sim) == {"held_dark": "warning"}
    assert lights(sim)["chain"][:2] == ("recording", True) and "intensity" in lights(sim)["chain"][2]
    assert sim.hints(at(255)) == {}
    sim.hints(at(0))
    assert levels(sim) == {"held_dark": "info"}


@pytest.mark.parametrize("kind", ["plain", "zstd", "zlib"])
def test_a_file_that_is_cut_is_listed_and_played_as_such(playing, tmp_path, kind):
    rng = random.Random(1)
    whole = sequence([rng.randbytes(510) for _ in range(240)], 250, kind, block_frames=1)
    data_at = int.from_bytes(whole[4:6], "little")
    sim = playing(output(pixels=1), {"a": whole[: data_at + 700], "whole": whole}, fallback="a")
    cut, intact = Folder(tmp_path).listing()
    assert (cut["seconds"], intact["seconds"], intact["error"]) == (0.25, 60, None) and "cut short" in cut["error"]
    assert "only 0.25 s of its 60 s" in sim.hints()["recording_damaged"]


def test_damage_that_the_size_does_not_show_is_told_after_one_lap(playing):
    whole = sequence(counting(30), 100, "zstd", block_frames=10)
    sim = playing(output(pixels=1), {"a": whole[:-20] + bytes(20)}, fallback="a")
    assert "only 2 s of its 3 s" in sim.hints(seconds=6)["recording_damaged"]


def test_a_recording_of_only_zeros_is_told_unless_it_may_be_opening_in_darkness(playing):
    opens_dark = sequence([bytes(6)] * 32 + counting(8), 250)
    assert "recording_black" not in playing(output(pixels=1), {"a": opens_dark}, fallback="a").hints(seconds=12)
    assert "recording_black" in playing(output(pixels=1), {"a": still(0)}, fallback="a").hints()


def test_the_hint_for_one_that_was_asked_for_and_failed_goes_by_itself(playing):
    sim = playing(output(pixels=1), {})
    send = lambda: sim.sacn(1, [9] * 3)
    sim.engine.show.playback.play("gone", False, sim.now)
    assert "What was asked for cannot play" in sim.hints(send)["playback_failed"]
    assert sim.hints(send, seconds=8) == {}
