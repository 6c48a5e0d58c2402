"""Desks without sync, in simulated time. A frame is torn if it is none of the pictures that the desk has had."""

import random

import pytest

from tests.rig import desk
from tests.rig.node import output

RATES = 25, 30, 40, 44, 60, 120
ALL = range(1, 8)


def script(rng, hz, order, frames, changing="all", jitter=True, universes=ALL, protocol="sacn", source=1, start=0.0):
    """Returns timed packets with their frame numbers, and the desk's picture after each frame."""
    packets, pictures = [], []
    state, sent_at, counts = dict.fromkeys(universes, 0), {}, dict.fromkeys(universes, 0)
    active, at = list(universes), start
    for frame in range(frames):
        if changing != "all" and frame % 20 == 5:
            active = sorted(rng.sample(universes, rng.randint(1, len(universes))))
        state |= dict.fromkeys(active, frame % 255 + 1)
        began = start + frame / hz + jitter * rng.uniform(0, 0.1 / hz)
        due = [u for u in universes if u in active or (changing == "repeated" and began - sent_at[u] >= 1)]
        if order == "shuffled":
            rng.shuffle(due)
        for place, universe in enumerate(due):
            if order == "paced":
                at = max(at, start + (frame + (place + jitter * rng.uniform(-0.3, 0.3)) / len(due)) / hz)
            elif order == "slotted":
                at = start + (frame + (universe - universes[0] + jitter * rng.uniform(-0.3, 0.3)) / len(universes)) / hz
            else:
                at = max(at, began) + (rng.uniform(10e-6, 200e-6) if jitter else 0)
            sent_at[universe], counts[universe] = at, counts[universe] + 1
            slots = bytes([state[universe]]) * 510
            if protocol == "sacn":
                packets.append((at, frame, desk.sacn(universe, slots, counts[universe], source=source)))
            else:
                packets.append((at, frame, desk.art_dmx(universe - 1, slots)))
        pictures.append(bytes(state.values()))
    return packets, pictures


def perform(sim, packets):
    for at, _, datagram in sorted(packets, key=lambda each: each[0]):
        sim.run_to(at)
        sim.take(datagram)
    sim.wait(0.1)


def seen(sim, name="chain"):
    return [frame[::510] for _, frame in sim.frames[name]]


@pytest.mark.parametrize("hz", RATES)
@pytest.mark.parametrize("changing", ["all", "repeated", "never repeated"])
@pytest.mark.parametrize("order", ["burst", "shuffled", "paced", "slotted"])
@pytest.mark.long
def test_frames_are_whole_and_follow_the_desk(simulate, order, changing, hz):
    for seed in range(3):
        rng = random.Random(f"{order}{changing}{hz}{seed}")
        sim = simulate(output(), running_for=0)
        packets, pictures = script(rng, hz, order, 400, changing, seed > 0, protocol=["sacn", "artnet"][seed % 2])
        perform(sim, packets[rng.randrange(7) :])  # the bridge starts in the middle of a frame
        shown = seen(sim)
        torn, missed = set(shown) - set(pictures), set(pictures) - set(shown)
        assert sum(picture in torn for picture in shown) <= 0.005 * len(shown)
        assert sum(picture in missed for picture in pictures) <= 0.02 * len(pictures)
        assert shown[-1] == pictures[-1]


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
def test_a_full_frame_goes_out_with_its_last_packet(simulate, order):
    sim = simulate(output())
    packets, _ = script(random.Random(1), 40, order, 50)
    perform(sim, packets)
    last_packet_at = {frame: at for at, frame, _ in packets}
    assert [at for at, _ in sim.frames["chain"]] == list(last_packet_at.values())


@pytest.mark.parametrize("hz", RATES)
@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
def test_a_lost_packet_spoils_at_most_two_frames(simulate, order, hz):
    for lost in range(7):
        sim = simulate(output())
        packets, pictures = script(random.Random(f"{order}{hz}{lost}"), hz, order, 40)
        del packets[20 * 7 + lost]
        perform(sim, packets)
        assert len(set(pictures) - set(seen(sim))) <= 2
        assert sum(picture not in pictures for picture in seen(sim)) <= 2
        assert sim.engine.renderer.chains["chain"].partial_frames == 1


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
@pytest.mark.parametrize("seed", range(5))
def test_heavy_loss_spoils_only_the_frames_that_it_touches(simulate, order, seed):
    rng = random.Random(seed)
    sim = simulate(output())
    packets, pictures = script(rng, rng.choice(RATES), order, 250)
    lost = set(rng.sample(range(len(packets)), len(packets) // 20))
    perform(sim, [packet for index, packet in enumerate(packets) if index not in lost])
    touched = {packets[index][1] + after for index in lost for after in (0, 1)}
    assert {picture for frame, picture in enumerate(pictures) if frame not in touched} <= set(seen(sim))


@pytest.mark.parametrize("hz", RATES)
@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
@pytest.mark.parametrize("silence_s", [0.5, 30])
def test_a_lone_change_after_silence_shows_within_a_period(simulate, order, hz, silence_s):
    sim = simulate(output())
    perform(sim, script(random.Random(2), hz, order, 30)[0])
    sim.wait(silence_s)
    sim.take(desk.sacn(2, b"\xfa" * 510, 99))
    sim.wait(1 / hz)
    assert seen(sim)[-1][1] == 0xFA


@pytest.mark.parametrize("first", ["burst", "shuffled", "paced"])
@pytest.mark.parametrize("second", ["burst", "shuffled", "paced"])
def test_a_desk_that_changes_its_habit_is_followed(simulate, first, second):
    sim, rng = simulate(output()), random.Random(3)
    before, _ = script(rng, 120, first, 60, protocol="artnet")
    after, pictures = script(rng, 25, second, 60, protocol="artnet", start=0.52)
    perform(sim, before + after)
    assert seen(sim)[-52:] == pictures[-52:]


@pytest.mark.parametrize("order", ["burst", "paced"])
def test_a_restart_in_mid_frame_shows_no_black(simulate, order):
    sim = simulate(output(), running_for=0)
    packets, pictures = script(random.Random(4), 25, order, 10)
    perform(sim, packets[4:])
    assert seen(sim) == pictures[1:]


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
def test_outputs_of_one_desk_get_the_same_frame_at_the_same_time(simulate, order):
    sim = simulate(output("a", 680) + output("b", 510, gpio=13, universe=5))
    perform(sim, script(random.Random(5), 44, order, 100)[0])
    assert len(sim.frames["a"]) == 100
    assert [(at, data[0]) for at, data in sim.frames["a"]] == [(at, data[0]) for at, data in sim.frames["b"]]


@pytest.mark.parametrize("order", ["burst", "shuffled", "paced"])
def test_two_desks_do_not_hold_each_other_up(simulate, order):
    sim, rng = simulate(output("a") + output("b", gpio=21, universe=8)), random.Random(6)
    slow, _ = script(rng, 25, order, 100)
    fast, _ = script(rng, 60, order, 240, universes=range(8, 15), source=2)
    perform(sim, slow + fast)
    for name, packets in (("a", slow), ("b", fast)):
        whole_at = list({frame: at for at, frame, _ in packets}.values())
        assert [at for at, _ in sim.frames[name]][-90:] == whole_at[-90:]


def test_two_artnet_programs_on_one_machine_keep_their_rates(simulate):
    sim, rng = simulate(output("a") + output("b", gpio=21, universe=8)), random.Random(7)
    slow, slow_pictures = script(rng, 25, "burst", 150, jitter=False, protocol="artnet")
    fast, fast_pictures = script(
        rng, 40, "burst", 240, jitter=False, universes=range(8, 15), protocol="artnet", start=0.002
    )
    perform(sim, slow + fast)
    assert seen(sim, "a") == slow_pictures
    assert seen(sim, "b") == fast_pictures


def test_keep_alives_on_their_own_timer_do_not_cut_a_paced_frame(simulate):
    sim = simulate(output())
    packets, _ = script(random.Random(8), 30, "paced", 240, universes=range(3, 8), protocol="artnet")
    idle = [(0.013 + second * 1.007, 0, desk.art_dmx(0, b"\x07" * 510)) for second in range(8)]
    perform(sim, packets + idle)
    assert all(len(set(picture[2:])) == 1 for picture in seen(sim)[3:])


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_packets_that_arrive_twice_are_applied_once(simulate, protocol):
    sim = simulate(output())
    packets, pictures = script(random.Random(9), 40, "burst", 50, protocol=protocol)
    perform(sim, packets + [(at + 0.0003, frame, datagram) for at, frame, datagram in packets])
    assert seen(sim) == pictures
    assert sim.dropped == {"duplicate": 350}


@pytest.mark.parametrize("gap_s", [0.0001, 0.0011, 0.002])
@pytest.mark.parametrize("order", [[5, 6, 7, 1, 2, 3, 4], [7, 1, 2, 3, 4, 5, 6], [7, 6, 5, 4, 3, 2, 1]])
def test_a_burst_in_any_fixed_order_is_whole(simulate, order, gap_s):
    sim = simulate(output(), running_for=0)
    for frame in range(1, 60):
        for universe in order:
            sim.sacn(universe, [frame] * 510)
            sim.wait(gap_s)
        sim.wait(0.022)
    assert [each for each in seen(sim) if each != b"\1" * 7] == [bytes([frame]) * 7 for frame in range(2, 60)]


def test_a_restart_under_a_desk_with_idle_universes_shows_no_black(simulate):
    sim = simulate(output(), running_for=0)
    for frame in range(60):
        for universe in ALL:
            if universe < 4 or frame % 30 == 22 + universe:
                sim.sacn(universe, [frame + 1] * 510)
        sim.wait(1 / 30)
    assert len(seen(sim)) == 31
    assert all(all(picture) for picture in seen(sim))


@pytest.mark.parametrize("hz", RATES)
@pytest.mark.parametrize("chance", [0.2, 0.5, 0.8])
def test_universes_that_change_at_random_are_never_torn_nor_counted_as_lost(simulate, chance, hz):
    sim, rng, state, pictures = simulate(output()), random.Random(1), dict.fromkeys(ALL, 0), set()
    for frame in range(1, 250):
        sim.run_to(frame / hz)
        for universe in ALL:
            if frame < 10 or rng.random() < chance:
                state[universe] = frame
                sim.sacn(universe, [frame] * 510)
                sim.wait(0.0001)
        pictures.add(bytes(state.values()))
    sim.wait(0.1)
    assert set(seen(sim)) <= pictures
    # Very sparse changes hide a fast desk's period, and two of its frames may go out as the later one.
    assert len(set(seen(sim))) >= (0.75 if chance < 0.5 and hz > 40 else 0.97) * len(pictures)
    assert sim.engine.renderer.chains["chain"].partial_frames == 0
