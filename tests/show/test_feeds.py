"""When the show opens and closes recordings, with feeds that give only what the test hands them."""

import itertools

import pytest

from bridge.recordings.fseq import Header
from bridge.show.order import Claim
from bridge.show.recording_run import Played
from tests.rig.node import output, table

HEADER = Header(32, 3, 1, 25, 0, (), ((0, 3),), ())


class HandFeed:
    def __init__(self, wanted, loops):
        self.wanted, self.loops = wanted, loops
        self.frames = []
        self.error = None
        self.is_removed = self.is_replaced = self.is_unmounted = self.is_closed = False
        self._looks = itertools.count()

    @property
    def looks(self):
        return next(self._looks)

    def give(self, *levels):
        """One a second."""
        self.frames += [Played(at_s, "a", HEADER, bytes([level] * 3)) for at_s, level in enumerate(levels)]

    def peek(self):
        return self.frames[0] if self.frames else None

    def pop(self):
        del self.frames[0]

    def close(self):
        self.is_closed = True


def patch(on_loss="black", **settings):
    return output(pixels=1, on_loss=on_loss) + table("[playback]", **settings)


@pytest.fixture
def fed(simulate):
    def make(**settings):
        sim, feeds = simulate(patch(**settings)), []

        def open_feed(_, wanted, loops, from_s):
            feeds.append(HandFeed(wanted, loops))
            return feeds[-1]

        sim.playback = sim.engine.show.use_playback(open_feed)
        sim.step()
        return sim, feeds

    return make


def level_after(sim, seconds):
    sim.step()
    sim.wait(seconds)
    return sim.shown()[0]


def test_the_one_before_stays_until_the_next_has_a_frame_and_later_goes_on_where_it_stood(fed):
    sim, feeds = fed(fallback="a")
    feeds[0].give(*range(1, 20))
    assert level_after(sim, 1.5) == 2
    sim.playback.play("b", False, sim.now)
    assert level_after(sim, 0.2) == 2 and sim.engine.show.playing.claim is Claim.FALLBACK
    feeds[1].give(*[50] * 9)
    assert level_after(sim, 5) == 50
    sim.playback.stop()
    assert [level_after(sim, 0.5), level_after(sim, 1)] == [2, 3]
    assert [(each.loops, each.is_closed) for each in feeds] == [(True, False), (False, True)]


def test_one_that_is_asked_for_takes_the_lights_from_a_choice_and_keeps_them_until_it_is_stopped(fed):
    sim, feeds = fed(control="9/1")
    choose = lambda: sim.sacn(9, [3, 255])
    sim.stream(0.2, choose)
    feeds[0].give(*[3] * 9)
    assert level_after(sim, 0.1) == 3
    sim.playback.play("a", True, sim.now)
    feeds[1].give(*[4] * 9)
    sim.stream(1, choose)
    assert level_after(sim, 0.1) == 4
    sim.playback.stop()
    assert level_after(sim, 0.1) == 3


def test_one_that_has_failed_is_tried_again_every_two_seconds(fed):
    sim, feeds = fed(fallback="a")
    feeds[0].error = "gone"
    sim.wait(1.9)
    assert (len(feeds), sim.playback.failures[Claim.FALLBACK].cause, sim.playback.has_fallback) == (1, "gone", False)
    sim.wait(0.5)
    assert [each.is_closed for each in feeds] == [True, False]
    feeds[1].give(7, 7)
    assert level_after(sim, 0.1) == 7 and sim.playback.has_fallback


def test_a_failure_is_forgotten_with_the_wish(fed):
    sim, feeds = fed(fallback="a")
    sim.playback.play("b", False, sim.now)
    feeds[0].error = feeds[1].error = "gone"
    sim.wait(0.1)
    assert (sim.playback.failures.keys(), feeds[1].is_closed) == ({Claim.ASKED, Claim.FALLBACK}, True)
    sim.playback.play("c", False, sim.now)
    sim.repatch(patch())
    assert (sim.playback.failures, list(sim.playback.runs), feeds[0].is_closed) == ({}, [Claim.ASKED], True)


def test_only_two_seconds_on_end_without_a_frame_are_a_stall(fed):
    sim, (feed,) = fed(fallback="a")
    for _ in range(3):
        sim.wait(1.5)
        feed.give(7)
    sim.wait(1.9)
    assert not feed.is_closed
    sim.wait(0.2)
    assert "does not answer" in sim.playback.failures[Claim.FALLBACK].cause and feed.is_closed


@pytest.mark.parametrize("fate", ["is_removed", "is_replaced"])
def test_a_waiting_fallback_is_opened_again_when_its_file_changes_and_one_that_plays_is_not(fed, fate):
    sim, feeds = fed(fallback="a")
    feeds[0].give(*[7] * 9)
    sim.wait(0.1)
    setattr(feeds[0], fate, True)
    assert (level_after(sim, 3), len(feeds)) == (7, 1)
    sim.stream(2.2, lambda: sim.sacn(1, [9] * 3))
    assert [each.is_closed for each in feeds] == [True, False]


def test_a_choice_is_opened_once_it_is_steady_though_no_packet_follows_and_again_in_a_new_folder(fed):
    sim, feeds = fed(control="9/1")
    sim.sacn(9, [3, 255])
    sim.wait(0.05)
    assert feeds == []
    sim.wait(0.15)
    assert [each.wanted for each in feeds] == [3]
    sim.repatch(patch(control="9/1", folder="other"))
    assert [each.is_closed for each in feeds] == [True, False]


@pytest.mark.parametrize(
    ("settings", "is_driven", "stays"),
    [
        ({"on_loss": "hold"}, False, True),
        ({"on_loss": "hold"}, True, False),
        ({"on_loss": "hold", "fallback": "a"}, False, False),
        ({"on_loss": "black"}, False, False),
    ],
)
def test_a_choice_outlives_its_desk_only_where_the_last_picture_is_to_be_held(fed, settings, is_driven, stays):
    sim, feeds = fed(control="9/1", **settings)
    sim.stream(0.2, lambda: sim.sacn(9, [3, 255]))
    feeds[-1].give(*[7] * 9)
    sim.stream(4, *[lambda: sim.sacn(1, [9] * 3, source=2)] * is_driven, hz=2)
    assert (Claim.CONTROL in sim.playback.runs) == stays


def test_a_reload_moves_a_playing_recording_at_once(fed):
    sim, (feed,) = fed(fallback="a")
    feed.frames = [Played(at_s, "a", HEADER, b"\1\2\3") for at_s in (0, 60)]
    assert sim.settled() == [2, 1, 3]
    sim.repatch(output(pixels=1, address=2) + output("new", 1, gpio=10, universe=5) + table("[playback]", fallback="a"))
    assert sim.settled() == [3, 2, 0]
