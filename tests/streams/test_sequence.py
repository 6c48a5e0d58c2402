import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.streams.sequence import REORDER_S
from tests.rig import desk
from tests.rig.node import output
from tests.simulation import ONE, TWO, Simulation, ends


@pytest.mark.parametrize(
    ("first", "second", "taken"),
    [
        (10, 11, True),
        (255, 0, True),
        (255, 1, True),
        (10, 9, False),
        (3, 240, False),
        (30, 11, False),
        (30, 10, True),
        (7, 7, True),
    ],
)
def test_sacn_sequence_window(simulate, first, second, taken):
    sim = simulate(ONE)
    sim.take(desk.sacn(1, b"\1" * 6, first))
    sim.take(desk.sacn(1, b"\2" * 6, second))
    assert sim.settled() == [1 + taken] * 6


def test_sequences_are_kept_by_source_and_universe(simulate):
    sim = simulate(TWO)
    sim.take(desk.sacn(1, b"\1" * 510, 15))
    sim.take(desk.sacn(2, b"\2" * 3, 10))
    sim.take(desk.sacn(1, b"\3" * 510, 5, source=2))
    assert ends(sim) == [1, 2]
    assert sim.dropped == {}


def test_a_sender_that_never_counts_stays_alive_on_a_still_picture(simulate):
    sim = simulate(output(pixels=2, on_loss="black"))
    sim.stream(10, lambda: sim.take(desk.sacn(1, b"\x09" * 6, 7)), hz=1)
    assert {frame for _, frame in sim.frames["chain"]} == {b"\x09" * 6}


@pytest.mark.parametrize(
    ("sequences", "last_taken"),
    [
        ((0, 0, 0), 3),
        ((254, 255, 0), 3),
        ((254, 255, 1), 3),
        ((255, 0, 1), 3),
        ((5, 7, 6), 2),
        ((255, 1, 254), 2),
        ((4, 5, 0), 3),
        ((0, 0, 250), 3),
    ],
)
def test_artnet_sequence(simulate, sequences, last_taken):
    sim = simulate(ONE)
    for level, sequence in enumerate(sequences, 1):
        sim.artnet(1, [level] * 6, sequence=sequence)
    assert sim.settled() == [last_taken] * 6


def test_a_sender_may_restart_its_count_after_silence(simulate):
    sim = simulate(ONE)
    sim.artnet(1, [1] * 6, sequence=10)
    sim.wait(2)
    sim.artnet(1, [2] * 6, sequence=1)
    assert sim.settled() == [2] * 6


def send(sim, protocol, universe, level, sequence):
    slots = bytes([level] * 510)
    sim.take(
        desk.sacn(universe, slots, sequence) if protocol == "sacn" else desk.art_dmx(universe - 1, slots, sequence)
    )


@pytest.mark.parametrize("protocol", ["artnet", "sacn"])
@given(st.lists(st.integers(0, 255), min_size=1, max_size=20), st.sampled_from([REORDER_S + 0.001, 0.4]))
def test_a_cue_after_a_pause_shows_whatever_its_number(scratch_patch, protocol, numbers, pause_s):
    sim = Simulation(scratch_patch, ONE)
    for level, number in enumerate([44, 33, *numbers], 1):
        send(sim, protocol, 1, level, number)
        assert sim.shown()[0] == level
        sim.wait(pause_s)


@pytest.mark.parametrize("protocol", ["artnet", "sacn"])
@pytest.mark.parametrize("universes", [7, 128, 236, 237, 240, 250, 254, 255, 256, 500])
@pytest.mark.parametrize("hz", [25, 120])
def test_one_counter_for_any_number_of_universes_loses_only_its_first_moment(simulate, protocol, universes, hz):
    sim = simulate(ONE)
    for frame in range(100):
        count = frame * universes
        send(sim, protocol, 1, frame + 1, count % 256 if protocol == "sacn" else count % 255 + 1)
        sim.wait(1 / hz)
    assert {frame[0] for _, frame in sim.frames["chain"]} >= set(range(2 + int(REORDER_S * hz), 101))


def test_a_late_packet_from_one_counter_for_seven_universes_is_still_dropped(simulate):
    sim = simulate(ONE)
    for level, number in enumerate((1, 8, 22, 15), 1):
        send(sim, "artnet", 1, level, number)
    assert (sim.settled()[0], sim.dropped) == (3, {"late": 1})
