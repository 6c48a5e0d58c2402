"""The whole core, in simulated time."""

import gc
import itertools
import random
import sys
import tracemalloc
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.frames.test_whole_frames import script, seen
from tests.rig import desk, show
from tests.rig.node import output, table
from tests.simulation import Simulation


@pytest.mark.long
def test_floods_leave_memory_bounded_and_the_desk_in_place(simulate):
    sim, rng = simulate(output(pixels=170)), random.Random(1)

    def weather(seconds):
        for _ in range(seconds * 10):
            sim.sacn(1, [9] * 510)
            for datagram in show.flood(rng, 6):
                ip = f"10.{rng.randrange(256)}.{rng.randrange(256)}.1"
                sim.take(datagram, ip, protocol="artnet" if datagram.startswith(b"Art-Net") else "sacn")
            sim.wait(0.1)
            assert [set(frame) for _, frame in sim.frames["chain"]] == [{9}]
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        settled, later = weather(20), weather(15)  # by then every table is full
    finally:
        tracemalloc.stop()
    assert later - settled < 100_000


def test_allow_keeps_other_senders_out(simulate):
    sim = simulate(output(pixels=1) + table("[input]", allow=["10.0.0.0/31", "2.0.0.7"]))
    sim.sacn(1, [255] * 3, source=2)
    assert sim.take(desk.art_poll(), "10.0.0.2") == []
    sim.artnet(1, [7] * 3, ip="2.0.0.7")
    assert (sim.settled(), sim.dropped) == ([7] * 3, {"not_allowed": 2})


def test_sources_and_levels_outlive_a_new_patch(simulate):
    sim = simulate(output(pixels=1, universe=5, on_loss="black"))
    sim.sacn(5, [10, 20, 30, 40, 50, 60])
    sim.sacn(2, [7, 8, 9])  # not patched yet
    sim.repatch(output(pixels=2, universe=5, on_loss="black", brightness=0.5) + output("new", 1, gpio=10, universe=2))
    assert (sim.settled(), sim.settled("new")) == ([10, 5, 15, 25, 20, 30], [8, 7, 9])
    assert len(sim.frames["chain"]) == 2
    assert [reply[190] for reply in sim.take(desk.art_poll())] == [1, 4]


def test_a_chain_moved_to_another_universe_waits_for_it_in_place_of_showing_black(simulate):
    sim = simulate(output(pixels=1))
    sim.sacn(1, [1] * 3)
    sim.repatch(output(pixels=1, universe=2))
    sim.wait(1)
    sim.sacn(2, [2] * 3)
    sim.wait(1)
    assert [frame for _, frame in sim.frames["chain"]] == [b"\1" * 3, b"\2" * 3]


def test_a_universe_that_nobody_sends_does_not_stop_a_running_chain(simulate):
    sim = simulate(output(pixels=170))
    sim.sacn(1, [1] * 510)
    sim.repatch(output(pixels=171))
    for level in range(2, 7):
        sim.stream(0.04, lambda level=level: sim.sacn(1, [level] * 510))
    assert sim.shown() == b"\6" * 510 + bytes(3)


def lines_run(function):
    """How many lines of our own Python it takes."""
    lines = 0

    def trace(frame, event, _):
        nonlocal lines
        lines += event == "line"
        return trace if "/bridge/" in frame.f_code.co_filename else None

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(before)
    return lines


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
@pytest.mark.parametrize("habit", ["in order", "shuffled", "synced", "among others"])
def test_a_usual_frame_runs_no_python_for_each_packet(simulate, protocol, habit):
    def cost(count):
        sim, rng = simulate(output(pixels=170 * count)), random.Random(1)
        universes = list(range(1, (2 if habit == "among others" else 1) * count + 1))

        def send(frame):
            slots, sync = bytes([frame]) * 510, habit == "synced"
            order = rng.sample(universes, count) if habit == "shuffled" else universes
            if protocol == "sacn":
                packets = [desk.sacn(n, slots, frame, sync=9 * sync) for n in order] + [desk.sacn_sync(9, frame)] * sync
            else:
                packets = [desk.art_dmx(n - 1, slots, frame) for n in order] + [desk.art_sync()] * sync
            sim.take_together([(frame / 40 + place / 1e6, each, "10.0.0.1", 1) for place, each in enumerate(packets)])

        for frame in range(1, 20):
            send(frame)
        lines = lines_run(lambda: send(20))
        assert sim.shown() == bytes([20]) * 510 * count
        return lines

    assert cost(168) == cost(7) > 0


@settings(max_examples=25)
@given(st.sampled_from(show.HABITS[:3]), st.integers(0, 99), st.lists(st.integers(1, 20), min_size=1, max_size=9))
def test_however_the_reads_fall_the_frames_are_whole(scratch_patch, order, seed, sizes):
    sim = Simulation(scratch_patch, output())
    packets, pictures = script(random.Random(seed), 40, order, 40)
    arrivals = iter([(at, datagram, "10.0.0.1", 1) for at, _, datagram in packets])
    for size in itertools.cycle(sizes):
        if not (read := list(itertools.islice(arrivals, size))):
            break
        sim.run_to(read[0][0])
        sim.take_together(read)
    assert (set(seen(sim)) <= set(pictures), seen(sim)[-1]) == (True, pictures[-1])


def test_a_header_that_changes_inside_a_steady_show_is_noticed(simulate):
    sim = simulate(output(pixels=171, on_loss="black"))
    for frame in range(1, 30):
        options = desk.SACN_PREVIEW * (frame > 20)
        packets = [desk.sacn(universe, bytes([frame]) * 510, frame, options=options) for universe in (1, 2)]
        sim.take_together([(frame / 40, each, "10.0.0.1", 1) for each in packets])
    assert (sim.shown(), sim.dropped) == (bytes([20]) * 513, {"preview": 18})


@pytest.mark.parametrize("kind", ["preview", "terminated", "timed out", "not allowed"])
def test_a_reload_does_not_light_a_universe_from_levels_that_no_longer_count(simulate, kind):
    sim = simulate(output(pixels=1))
    sim.sacn(2, [9] * 3, options=desk.SACN_PREVIEW * (kind == "preview"))
    if kind == "terminated":
        sim.sacn(2, [], options=desk.SACN_TERMINATED)
    sim.wait(3 * (kind == "timed out"))
    sim.repatch(output(pixels=1, universe=2) + table("[input]", allow="2.0.0.1" if kind == "not allowed" else None))
    sim.wait(2)
    assert sim.shown() is None


def any_packet(rng, counts):
    source, universe, sync = rng.randint(1, 4), rng.randint(1, 4), rng.choice([0, 0, 0, 7])
    counts[source, universe] += rng.choice([1] * 8 + [0, 2, -3])
    slots, number = bytes([rng.randint(0, 2)]) * rng.choice([6, 6, 510, 510, 512]), counts[source, universe] % 256
    kinds = [{}] * 9 + [{"start_code": 0xDD}, {"priority": 150}, *({"options": each} for each in (0x20, 0x40, 0x80))]
    return rng.choice(
        [desk.sacn(universe, slots, number, source=source, sync=sync, **rng.choice(kinds))] * 8
        + [desk.art_dmx(universe - 1, slots, number, physical=source // 4)] * 5
        + [desk.ddp(510 * (universe - 1), slots, push=bool(sync))] * 2
        + [desk.sacn_sync(7, number, source=source), desk.art_sync(), desk.art_address(rng.choice([1, 0x10, 0x50]))]
    )


@pytest.mark.parametrize("seed", range(12))
def test_any_mix_of_senders_and_reloads_is_survived_and_leaves_nothing_behind(simulate, seed):
    rng, counts, inputs = random.Random(seed), Counter(), table("[input]", protocols=["artnet", "sacn", "ddp"])
    sim = simulate(output(pixels=510) + inputs)
    for _ in range(700):
        origin = f"10.0.0.{rng.choice([1, 1, 1, 2])}", rng.choice([1, 1, 1, 2])
        packets = sorted((any_packet(rng, counts) for _ in range(rng.choice([1, 1, 9]))), key=desk.protocol_of)
        for _, group in itertools.groupby(packets, desk.protocol_of):
            sim.take_together([(sim.now, each, *origin) for each in group])
        sim.wait(rng.choice([0, 0.0001, 0.002, 0.022, 0.022, 0.3, 2 * rng.random() ** 8]))
        if rng.random() < 0.01:
            sim.repatch(output(pixels=rng.choice([170, 510]), universe=rng.randint(1, 2)) + inputs)
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
    sim.wait(30)
    assert not sim.engine.tracker.sources.records
    assert not any(universe.sources for universe in sim.engine.merger.universes.values())
