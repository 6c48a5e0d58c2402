"""What must always hold of the streams, for any mix of senders."""

import itertools
from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.patch.load import blank
from bridge.protocols import sacn
from bridge.streams import unpatched
from bridge.streams.events import Ended, Priorities, Run
from bridge.streams.tracker import Tracker
from tests.rig import desk
from tests.simulation import ONE, Simulation, burst

packets = st.fixed_dictionaries(
    {
        "wait_s": st.sampled_from([0, 0, 0, 0.001, 0.03, 1.3]),
        "source": st.sampled_from([1, 1, 1, 1, 2, 2, *range(3, 14)]),
        "machine": st.sampled_from([1, 1, 1, 2]),
        "universe": st.sampled_from([1, 1, 2, 9]),
        "step": st.sampled_from([1, 1, 1, 1, 1, 0, 2, -3]),
        "level": st.integers(1, 2),
        "kind": st.sampled_from(
            [{}] * 8 + [{"priority": 150}, {"start_code": 0xDD}, {"options": desk.SACN_TERMINATED}]
        ),
    }
)
shows = st.lists(packets, min_size=1, max_size=80)


def arrivals(show):
    now, sequences = 0.0, Counter()
    for each in show:
        now += each["wait_s"]
        key = each["source"], each["universe"]
        sequences[key] += each["step"]
        datagram = desk.sacn(key[1], bytes([each["level"]] * 6), sequences[key], source=key[0], **each["kind"])
        yield now, datagram, f"10.0.0.{each['machine']}", 1


def track(show, in_bulk):
    """Returns the tracker, and what it handed on."""
    protocol, tracker, out = sacn.Protocol(blank()), Tracker([1, 2]), []
    for _, group in itertools.groupby(enumerate(arrivals(show)), lambda each: each[1][0] // 0.5 if in_bulk else each):
        for event in protocol.take(burst([each for _, each in group], protocol.row_bytes)):
            out += tracker.take(event)
        assert all(len(streams) <= protocol.rules.max_sources for streams in tracker.sources.on.values())
    return tracker, out


def accepted(events):
    runs = (each for each in events if isinstance(each, Run))
    return [
        (header.sender, header.universe, slots, at)
        for run in runs
        for _, header, slots, at, *_ in zip(*run, strict=True)
    ]


@settings(max_examples=150)
@given(shows)
def test_bursts_make_no_difference(show):
    (one, singly), (other, together) = track(show, False), track(show, True)
    assert (accepted(singly), one.dropped) == (accepted(together), other.dropped)


@given(shows.map(lambda show: [each for each in show if each["kind"].keys() <= {"priority"}]))
def test_levels_are_handed_on_or_counted(show):
    tracker, events = track(show, True)
    assert len(accepted(events)) + tracker.dropped.total() == len(show)


@given(shows)
def test_every_stream_ends_once_and_nothing_follows(show):
    tracker, events = track(show, True)
    live, ended = set(), set()
    for event in events + tracker.advance(1000):
        named = [event.stream] if isinstance(event, Priorities) else event.streams
        assert ended.isdisjoint(named) and len(set(named)) == len(named)
        (ended if isinstance(event, Ended) else live).update(named)
    assert live == ended


@given(shows)
def test_a_running_desk_keeps_the_stage_against_any_crowd_below_it(scratch_patch, show):
    sim = Simulation(scratch_patch, ONE)
    ours = lambda: sim.sacn(1, [99] * 6, source=99, ip="10.0.0.1", priority=200)
    sim.stream(0.1, ours)
    for at, datagram, ip, _ in arrivals([each for each in show if "start_code" not in each["kind"]]):
        sim.run_to(0.1 + at)
        ours()
        sim.take(datagram, ip)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([99] * 6)}


def test_unpatched_universes_are_listed_within_bounds_and_then_forgotten(simulate):
    sim = simulate(ONE)
    for first in range(2, 3000, 100):
        universes = list(range(first, first + 100))
        sim.take_together([(0, desk.sacn(each, b"\1", 1), "10.0.0.1", 1) for each in universes])
        sim.take(desk.sacn_discovery(universes))
    listed = sim.engine.tracker.unpatched
    assert (len(listed.heard()), len(listed.announced)) == (unpatched.MAX_LISTED, unpatched.MAX_ANNOUNCED)
    sim.wait(30)
    assert (listed.heard(), listed.announced) == ({}, {})
