"""What a test pattern draws, where, and for how long."""

import math

import pytest

from bridge.common.errors import UsageError
from bridge.show.order import Claim
from bridge.show.overlays import Overlays
from bridge.show.patterns import Pattern
from tests.rig.node import output, table

RED = Pattern("red")


def rig(name="Left", segments=("near", "1"), **keys):
    text = output(name, 20, universe=None, **keys) + output("right", 30, gpio=10, universe=9)
    return text + "".join(
        table("[[segment]]", output=name, name=each, pixels=4 + at, universe=1 + at) for at, each in enumerate(segments)
    )


@pytest.mark.parametrize(
    ("pattern", "order", "elapsed_s", "expected"),
    [
        (Pattern("#ff8001"), "grb", 0, [[128, 255, 1]]),
        (Pattern("white"), "rgbw", 0, [[255, 255, 255, 255]]),
        (RED, "wrgb", 0, [[0, 255, 0, 0]]),
        (Pattern("order", 4), "wrgb", 0, [[0, 0, 0, 128]]),
        (Pattern("flash"), "rgb", 0.2, [[96, 96, 96]]),
        (Pattern("flash"), "rgb", 0.3, [[0, 0, 0]]),
        (Pattern("count"), "rgb", 0, [[0, 255, 0], [0, 0, 24]]),
        (Pattern("chase"), "r", 0.07, [[64], [128], [255], [32]]),
        (Pattern("rainbow"), "rgb", 0, [[255, 0, 0], [0, 255, 0], [0, 0, 255]]),
        (Pattern("rainbow"), "rgb", 4 / 3, [[0, 0, 255], [255, 0, 0], [0, 255, 0]]),
    ],
)
def test_a_pattern_draws_these_levels(pattern, order, elapsed_s, expected):
    assert pattern.draw(len(expected), order, elapsed_s).round().tolist() == expected


@pytest.mark.parametrize(("name", "told"), [("ff80", "a colour such as ff8000"), ("gren", '"green"[^,]')])
def test_an_unknown_pattern_gets_a_guess_or_the_list(name, told):
    with pytest.raises(UsageError, match=told):
        Pattern(name)


@pytest.mark.parametrize(
    ("name", "segment", "expected"),
    [
        (None, None, [("Left", None), ("right", None)]),
        ("LEFT", None, [("Left", None)]),
        (None, "NEAR", [("Left", 0)]),
        (None, 1, [("Left", 0), ("right", 0)]),
        (None, "1", [("Left", 1)]),
        (None, "2", [("Left", 1)]),
    ],
)
def test_a_segment_goes_by_name_before_number(read, name, segment, expected):
    assert [(each.name, index) for each, index in Overlays(read(rig())).choose(name, segment)] == expected


@pytest.mark.parametrize(
    ("pattern", "name", "segment", "seconds", "told"),
    [
        (RED, None, None, 0, "more than 0"),
        (RED, None, None, 3601, "at most 3600"),
        (RED, "rigt", None, 1, '"right"'),
        (Pattern("order", 4), None, None, 1, "byte must be from 1 to 3$"),
        (Pattern("pixel", 0), None, None, 1, "pixel must be from 1 to 30"),
        (Pattern("pixel", 6), "left", 2, 1, "pixel must be from 1 to 5"),
    ],
)
def test_a_test_beyond_its_bounds_is_refused(read, pattern, name, segment, seconds, told):
    with pytest.raises(UsageError, match=told):
        Overlays(read(rig())).start_test(pattern, name, segment, seconds, 0)


@pytest.mark.parametrize(
    ("after", "tested"),
    [(rig("renamed"), ["renamed"]), (rig(gpio=21), []), (rig(chip="sk6812-rgbw"), []), (rig(segments="abc"), [])],
    ids=["name", "pin", "colours", "segments"],
)
def test_a_test_follows_its_pin_through_a_reload_while_it_fits(read, after, tested):
    overlays = Overlays(read(rig()))
    overlays.start_test(RED, "left", 2, 5, 100)
    overlays.repatch(read(after))
    assert (list(overlays.tests), overlays.due_at) == (tested, 105 if tested else math.inf)


def test_locate_keeps_its_beat_and_each_overlay_ends_at_its_own_time(read):
    patch = read(rig())
    overlays = Overlays(patch)
    overlays.start_test(RED, None, None, 30, 100)
    overlays.locate(True, 101)
    overlays.locate(True, 110)
    overlays.expire(129)
    assert [overlays.of(claim, patch.outputs[0]).began_at for claim in (Claim.TEST, Claim.LOCATE)] == [100, 101]
    overlays.expire(130)
    assert (overlays.tests, overlays.due_at) == ({}, 170)
    overlays.locate(False, 131)
    assert (overlays.locating, overlays.due_at) == (None, math.inf)


def test_a_stopped_test_leaves_the_strip_at_once(simulate):
    sim = simulate(output(pixels=1, order="rgb"))
    sim.sacn(1, [9] * 3)
    sim.engine.show.overlays.start_test(RED, None, None, 60, sim.now)
    sim.step()
    assert sim.settled() == [255, 0, 0]
    sim.engine.show.overlays.stop_test()
    sim.step()
    assert sim.settled() == [9] * 3
