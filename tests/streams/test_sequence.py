import pytest

from tests.rig import desk
from tests.rig.node import output
from tests.simulation import ONE, TWO, ends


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
