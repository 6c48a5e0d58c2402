"""What must always hold of framing, whatever a desk's timing."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.frames.framer import REMEMBERED_DESKS
from bridge.frames.rhythm import LONGEST_WAIT_S, SHORT_WAIT_S
from tests.frames.test_whole_frames import ALL, perform, script, seen
from tests.rig import desk
from tests.rig.node import output
from tests.simulation import Simulation

GAPS_S = 0, 0.00001, 0.0005, 0.002, 0.006, 0.02, 0.05, 0.3
# Each step is a wait, the universes that then come in one go, and whether their levels are new.
chaos = st.lists(
    st.tuples(st.sampled_from(GAPS_S), st.lists(st.sampled_from(ALL), min_size=1, max_size=12), st.booleans()),
    min_size=1,
    max_size=40,
)


def misbehave(sim, steps):
    """Returns each universe's last level."""
    levels = dict.fromkeys(ALL, 0)
    for level, (wait_s, universes, changes) in enumerate(steps, 1):
        sim.wait(wait_s)
        for universe in universes:
            levels[universe] = level if changes else levels[universe]
            sim.artnet(universe, [levels[universe]] * 510)
            sim.wait(0.00002)
    return bytes(levels.values())


def frames(sim, levels, universes=ALL, rng=None, hz=40):
    for level in levels:
        for universe in rng.sample(universes, len(universes)) if rng else universes:
            sim.sacn(universe, [level] * 510)
            sim.wait(0.00002)
        sim.wait(1 / hz)


def threaded_desk(simulate):
    """One that has been seen to catch up."""
    sim, rng = simulate(output()), random.Random(1)
    frames(sim, range(1, 20), rng=rng)
    frames(sim, [20], ALL[1:], rng)
    frames(sim, [21], [1, *ALL])
    frames(sim, range(22, 30), rng=rng)
    return sim, rng


@given(chaos)
def test_the_newest_levels_always_show_within_the_longest_wait(scratch_patch, steps):
    sim = Simulation(scratch_patch, output())
    levels = misbehave(sim, steps)
    sim.wait(LONGEST_WAIT_S + 0.001)
    assert seen(sim)[-1] == levels


@given(chaos)
def test_a_universe_never_goes_back_to_older_levels(scratch_patch, steps):
    sim = Simulation(scratch_patch, output())
    misbehave(sim, steps)
    for history in zip(*seen(sim), strict=True):
        assert list(history) == sorted(history)


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
@given(steps=chaos, hz=st.sampled_from([25, 44, 120]), seed=st.integers(0, 99))
def test_within_a_second_of_any_bad_moment_each_frame_goes_out_whole_with_its_last_packet(
    scratch_patch, order, steps, hz, seed
):
    sim = Simulation(scratch_patch, output())
    misbehave(sim, steps)
    start = sim.now + 0.01
    packets, pictures = script(random.Random(seed), hz, order, hz + 10, protocol="artnet", start=start)
    perform(sim, packets)
    assert seen(sim)[-10:] == pictures[-10:]
    assert [at for at, _ in sim.frames["chain"]][-10:] == list({frame: at for at, frame, _ in packets}.values())[-10:]


@pytest.mark.parametrize("rest_s", [0, 2])
def test_a_desk_with_no_numbers_that_moves_the_start_of_its_frames_is_followed(simulate, rest_s):
    sim = simulate(output())
    for level in range(1, 200):
        for universe in [1, 2, 3, 4, 5, 6, 7] if level < 120 else [5, 6, 7, 1, 2, 3, 4]:
            sim.artnet(universe, [level] * 510)
            sim.wait(0.00005)
        sim.wait(0.025 + rest_s * (level == 119))
    assert seen(sim)[-50:] == [bytes([level] * 7) for level in range(150, 200)]


@pytest.mark.parametrize("stall_frames", [1, 5, 25])
def test_threads_that_stall_and_catch_up_tear_nothing(simulate, stall_frames):
    sim, rng = threaded_desk(simulate)
    frames(sim, range(30, 30 + stall_frames), ALL[3:], rng)
    frames(sim, [99], [*ALL[:3]] * stall_frames + [*ALL])
    assert all(len(set(picture)) == 1 for picture in seen(sim))
    assert seen(sim)[-1] == bytes([99] * 7)


def test_a_thread_that_leaves_a_frame_out_for_good_costs_only_a_few(simulate):
    sim, rng = threaded_desk(simulate)
    frames(sim, [30], ALL[1:], rng)
    frames(sim, range(31, 60), rng=rng)
    assert set(seen(sim)) >= {bytes([level] * 7) for level in range(45, 60)}


def test_a_thread_that_never_comes_back_is_waited_for_once(simulate):
    sim, rng = threaded_desk(simulate)
    stopped_at, before = sim.now, len(seen(sim))
    frames(sim, range(30, 130), ALL[1:], rng)
    assert sim.frames["chain"][before][0] == pytest.approx(stopped_at + LONGEST_WAIT_S, abs=0.001)
    assert {picture[1] for picture in seen(sim)[before:]} == set(range(59, 130))


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("stall_s", [0.005, 0.03, 0.09])
def test_a_desk_that_stalls_in_mid_frame_tears_nothing(simulate, shuffled, stall_s):
    sim, rng = simulate(output()), random.Random(1) if shuffled else None
    frames(sim, range(1, 10), rng=rng)
    frames(sim, [10], ALL[:3], rng, hz=1 / stall_s)
    frames(sim, [10], ALL[3:], rng)
    frames(sim, range(11, 15), rng=rng)
    assert seen(sim) == [bytes([level] * 7) for level in range(1, 15)]


@pytest.mark.parametrize("shuffled", [False, True])
def test_universes_that_go_idle_hold_the_others_up_only_briefly(simulate, shuffled):
    sim, rng = simulate(output()), random.Random(1) if shuffled else None
    frames(sim, range(1, 100), rng=rng)
    frames(sim, range(100, 120), ALL[:3], rng)
    assert len(seen(sim)) >= 119 - (SHORT_WAIT_S * 40 if shuffled else 1)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("every", [2, 3])
def test_universes_that_skip_frames_for_good_do_not_cost_the_others_theirs(simulate, shuffled, every):
    sim, rng = simulate(output()), random.Random(1) if shuffled else None
    frames(sim, range(1, 50), rng=rng)
    for level in range(50, 150):
        frames(sim, [level], ALL if level % every else ALL[:3], rng)
    assert {picture[0] for picture in seen(sim)} >= set(range(60, 150))


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
def test_a_machine_with_a_cid_for_each_universe_is_one_desk(simulate, order):
    sim = simulate(output())
    packets, pictures = script(random.Random(1), 30, order, 100)
    perform(sim, [(at, frame, each[:37] + each[114:115] + each[38:]) for at, frame, each in packets])
    assert seen(sim) == pictures


def test_two_programs_that_start_together_on_one_machine_are_two_desks(simulate):
    sim, rng = simulate(output("a") + output("b", gpio=21, universe=8)), random.Random(6)
    slow, slow_pictures = script(rng, 25, "paced", 50)
    fast, fast_pictures = script(rng, 60, "paced", 120, universes=range(8, 15), source=2)
    perform(sim, slow + fast)
    assert (seen(sim, "a")[-45:], seen(sim, "b")[-110:]) == (slow_pictures[-45:], fast_pictures[-110:])
    assert len(set(sim.engine.framer.desks.values())) == 2


def test_a_desk_that_sends_each_packet_twice_is_whole(simulate):
    sim = simulate(output())
    frames(sim, range(1, 60), sorted([*ALL, *ALL]))
    assert seen(sim) == [bytes([level] * 7) for level in range(1, 60)]


def test_levels_just_before_a_termination_are_not_lost(simulate):
    sim = simulate(output())
    sim.sacn(1, [9] * 510)
    sim.sacn(1, [], options=desk.SACN_TERMINATED)
    assert seen(sim)[-1][0] == 9


def test_silent_desks_are_forgotten(simulate):
    sim = simulate(output(pixels=1))
    for source in range(1, 200):
        sim.sacn(1, [1] * 3, source)
        sim.sacn(1, [], source, options=desk.SACN_TERMINATED)
    assert len(sim.engine.framer.desks) == REMEMBERED_DESKS


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_stalled_network_does_not_make_an_idle_universe_awaited(simulate, shuffled):
    sim, rng = simulate(output()), random.Random(1) if shuffled else None
    frames(sim, [1])
    frames(sim, range(2, 30), ALL[1:], rng)
    sim.wait(0.1)
    frames(sim, [30] * 5, ALL[1:], rng, hz=1e5)
    frames(sim, range(31, 60), ALL[1:], rng)
    assert {picture[1] for picture in seen(sim)} >= set(range(32, 60))


@pytest.mark.parametrize("order", ["burst", "shuffled"])
def test_frames_that_lost_a_packet_are_dropped_on_a_network_that_loses_one_in_a_hundred(simulate, order):
    sim, rng = simulate(output()), random.Random(5)
    packets, pictures = script(rng, 40, order, 1000)
    perform(sim, [each for index, each in enumerate(packets) if index < 70 or rng.random() > 0.01])
    assert sum(picture not in pictures for picture in seen(sim)) <= 0.01 * len(seen(sim))
    assert len(seen(sim)) > 900


@pytest.mark.parametrize("hz", [2, 5])
def test_a_slow_desk_that_spaces_its_packets_is_whole(simulate, hz):
    sim = simulate(output())
    for level in range(1, 20):
        for universe in ALL:
            frames(sim, [level], [universe], hz=1 / 0.015)
        sim.wait(1 / hz - 7 * 0.015)
    assert seen(sim)[-18:] == [bytes([level] * 7) for level in range(2, 20)]


@pytest.mark.parametrize("share", [0.05, 0.15, 0.6])
def test_a_paced_desk_that_is_often_held_up_is_not_taken_for_a_burst(simulate, share):
    for seed in range(8):
        rng, sim, now, due = random.Random(seed), simulate(output()), 0.0, 0.0
        for frame in range(1, 61):
            for place, universe in enumerate(ALL):
                now = max(now + 0.00005, due + place / 210) + (rng.random() < share) * rng.uniform(0.002, 0.012)
                sim.run_to(now)
                sim.artnet(universe, [frame] * 510, sequence=frame)
            due = max(due + 1 / 30, now)
        shown = [set(data[::510]) for _, data in sim.frames["chain"] if data[0] > 6]  # once it has learned the rhythm
        assert len(shown) > 45 and [each for each in shown if len(each) > 1] == []
