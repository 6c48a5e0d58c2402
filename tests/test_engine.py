"""The whole core, in simulated time."""

import gc
import random
import tracemalloc

from tests.rig import desk, show
from tests.rig.node import output, table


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
