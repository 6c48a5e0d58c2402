"""`buffer_ms`, in simulated time."""

import random

import numpy as np
import pytest

from tests.render.test_smooth import move, moving, on_wire
from tests.rig import desk, motion, senders
from tests.rig.node import output, table


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("hz", [25, 30])
@pytest.mark.parametrize("seed", range(4))
def test_a_buffer_evens_out_bunches(simulate, smooth, hz, seed):
    sim = simulate(moving(smooth=smooth, buffer_ms=150))
    move(sim, hz, 15, senders.beacon(0.1024), seed=seed)
    assert motion.unevenness_ms(*on_wire(sim, since=3)) <= 10


@pytest.mark.parametrize("drift", [0.999, 1.001])
def test_the_buffers_delay_follows_the_drift_and_never_passes_the_setting(simulate, drift):
    sim, came = simulate(moving(20, smooth=False, buffer_ms=150)), []

    def path(times, rng):
        came.extend(senders.beacon(0.1024)(times, rng))
        return came

    move(sim, 30, 100, path, drift=drift)
    sim.wait(0.2)
    settled = zip(sim.frames["chain"][-2900:], came[-2900:], strict=True)
    assert all(0 <= at - came_at <= 0.150001 for (at, _), came_at in settled)
    times, positions = on_wire(sim, since=5)
    assert np.ptp(times - positions * drift) < 0.01 and np.mean(times - positions * drift) > 0.14


def test_a_buffer_evens_out_44_hz_once_it_has_seen_the_beacons_slip(simulate):
    sim = simulate(moving(buffer_ms=150))
    move(sim, 44, 45, senders.beacon(0.1024))
    assert motion.unevenness_ms(*on_wire(sim, since=30)) <= 5


@pytest.mark.parametrize("seed", range(3))
def test_a_buffer_keeps_the_pace_through_a_rest(simulate, seed):
    sim = simulate(moving(buffer_ms=150))
    frames = [frame for frame in range(450) if frame < 150 or frame % 150 >= 90]
    came = senders.beacon(0.1024)([frame / 30 for frame in frames], random.Random(seed))
    for number, (frame, at) in enumerate(zip(frames, came, strict=True)):
        sim.run_to(at)
        sim.take(desk.sacn(1, motion.level(frame / 30), number))
    times, positions = on_wire(sim)
    for begins_at in (8, 13):
        cue = (times > begins_at + 0.5) & (times < begins_at + 2)
        assert motion.unevenness_ms(times[cue], positions[cue]) <= 20  # it is 40 to 60 without a buffer


def test_a_lost_frame_does_not_move_the_buffers_delay(simulate):
    def path(times, rng):
        return [None if frame % 40 == 39 else at for frame, at in enumerate(senders.beacon(0.1024)(times, rng))]

    sim = simulate(moving(smooth=False, buffer_ms=150))
    move(sim, 30, 15, path)
    assert motion.unevenness_ms(*on_wire(sim, since=4)) <= 10


def test_a_desk_with_no_beat_is_simply_delayed(simulate):
    sim, rng = simulate(moving(20, smooth=False, buffer_ms=150)), random.Random(1)
    for number, at in enumerate(np.cumsum([rng.choice([0.025, 0.05]) for _ in range(400)])):
        sim.run_to(at)
        sim.take(desk.sacn(1, motion.level(at % 16), number))
    times, positions = on_wire(sim)
    assert np.percentile(times - positions, 10) > 0.135


def test_a_buffer_follows_a_change_of_rate(simulate):
    sim, sent = simulate(moving(buffer_ms=150)), [*np.arange(0, 6, 1 / 40), *np.arange(6, 15, 1 / 30)]
    for number, (at, came_at) in enumerate(zip(sent, senders.beacon(0.1024)(sent, random.Random(1)), strict=True)):
        sim.run_to(came_at)
        sim.take(desk.sacn(1, motion.level(at), number))
    assert motion.unevenness_ms(*on_wire(sim, since=11)) <= 10


def test_a_buffer_evens_out_the_jitter_of_unicast(simulate):
    sim = simulate(moving(smooth=False, buffer_ms=100))
    move(sim, 30, 15, senders.PATHS["wifi"])
    assert motion.unevenness_ms(*on_wire(sim, since=4)) <= 3


def test_a_buffer_keeps_the_order_of_levels_and_their_end_and_is_emptied_by_a_reload(simulate):
    patch = output(pixels=1, on_loss="black")
    sim = simulate(patch + table("[input]", buffer_ms=500))
    for level in range(1, 30):
        sim.stream(0.04, lambda level=level: sim.sacn(1, [level] * 3))
    sim.sacn(1, [], options=desk.SACN_TERMINATED)
    sim.wait(0.6)
    assert [frame[0] for _, frame in sim.frames["chain"]] == [*range(1, 30), 0]
    sim.sacn(1, [77] * 3)
    sim.repatch(patch)
    assert sim.shown() == b"\x4d" * 3


def test_a_flood_does_not_fill_the_buffer(simulate, monkeypatch):
    monkeypatch.setattr("bridge.frames.buffer._MOST_HELD", 100)
    sim = simulate(output(pixels=1) + table("[input]", buffer_ms=1000))
    for number in range(500):
        sim.sacn(1, [number % 250 + 1] * 3)
        sim.wait(0.0001)
    assert len(sim.frames["chain"]) >= 440


def test_the_hint_for_bunches_names_a_buffer_that_ends_it(simulate):
    def hints(**settings):
        sim = simulate(moving(**settings))
        move(sim, 30, 3, senders.beacon(0.1024))
        for now in (sim.now - 2, sim.now):
            sim.diagnosis.update(sim.engine, sim.readings(), now)
        return sim.diagnosis.hints

    (hint,) = hints(buffer_ms=50)
    assert "buffer_ms = 150" in hint.fix and hint.changes[0]["set"] == {"buffer_ms": 150}
    assert hints(buffer_ms=150) == []
