"""Senders whose identity misleads. The light must be right and steady, or a hint must say why it is not."""

import gc

import pytest

from tests.rig import desk
from tests.rig.node import output
from tests.simulation import DESK_IP, ONE

RED, GREEN, BLUE = b"\xff\0\0", b"\0\xff\0", b"\0\0\xff"
CHAIN = output(order="rgb")


def run_script(sim, colour, source, packets, universes=7, ip=DESK_IP, **keys):
    for _ in range(packets):
        for universe in range(1, universes + 1):
            sim.sacn(universe, colour * 170, source, ip, **keys)
        sim.wait(0.025)


def pictures(sim):
    return [frame for _, frame in sim.frames["chain"]]


@pytest.mark.parametrize("packets", [1, 3])
@pytest.mark.parametrize("pause_s", [0.1, 0.5, 2, 3])
def test_each_run_of_a_script_shows_at_once_and_the_last_stays(simulate, packets, pause_s):
    sim, colours = simulate(CHAIN), [RED, BLUE, GREEN] * 5
    for source, colour in enumerate(colours, 1):
        run_script(sim, colour, source, packets)
        assert sim.shown() == colour * 1024
        sim.wait(pause_s)
    assert sim.hints(seconds=15).keys() == {"signal_lost"}
    assert list(dict.fromkeys(pictures(sim))) == [RED * 1024, BLUE * 1024, GREEN * 1024]
    assert sim.shown() == GREEN * 1024


def test_a_script_that_ran_for_long_gives_way_with_no_mix(simulate):
    sim = simulate(CHAIN)
    run_script(sim, RED, 1, 200)
    run_script(sim, BLUE, 2, 3)
    sim.wait(1.2)
    assert pictures(sim) == [RED * 1024, BLUE * 1024]
    sim.wait(20)
    assert sim.shown() == BLUE * 1024


@pytest.mark.parametrize("second", [{"ip": "10.0.0.2"}, {"priority": 50}, {"priority": 150}])
@pytest.mark.parametrize("packets", [1, 3])
def test_the_last_command_stays_from_any_machine_at_any_priority(simulate, second, packets):
    sim = simulate(CHAIN)
    run_script(sim, RED, 1, packets)
    sim.wait(0.5)
    run_script(sim, BLUE, 2, packets, **second)
    sim.wait(20)
    assert sim.shown() == BLUE * 1024


def test_two_scripts_with_a_fixed_cid_each_take_turns(simulate):
    sim = simulate(ONE)
    for source, colour in [(1, RED), (2, BLUE)] * 3:
        for sequence in range(3):
            sim.take(desk.sacn(1, colour * 2, sequence, source=source))
        sim.wait(0.7)
        assert sim.shown() == colour * 2


@pytest.mark.parametrize("period_s", [0.025, 1, 2.2])
def test_two_live_programs_on_one_machine_merge_steadily(simulate, period_s):
    sim = simulate(ONE)
    for _ in range(round(20 / period_s)):
        for source, colour in ((1, RED), (2, BLUE)):
            sim.sacn(1, colour * 2, source, DESK_IP)
            sim.wait(period_s / 2)
    assert (sim.shown(), sim.frames["chain"][-1][0] < 7) == (b"\xff\0\xff" * 2, True)


@pytest.mark.parametrize("overlap_s", [0, 2])
@pytest.mark.parametrize("priority", [50, 100])
def test_a_machine_that_goes_on_in_sacn_is_rid_of_its_artnet_within_five_seconds(simulate, overlap_s, priority):
    sim = simulate(CHAIN)
    artnet = lambda: [sim.artnet(universe, RED * 170) or sim.wait(0.003) for universe in range(1, 8)]
    sacn = lambda: [sim.sacn(universe, BLUE * 170, priority=priority) for universe in range(1, 8)]
    sim.stream(3, artnet)
    sim.stream(overlap_s, artnet, sacn)
    sim.stream(4.9, sacn)
    assert sim.shown() == BLUE * 1024
    assert all(frame == frame[:3] * 1024 for frame in pictures(sim))


def test_a_machine_that_sends_both_protocols_keeps_both_and_holds_the_mix_when_it_goes(simulate):
    sim = simulate(ONE)
    for _ in range(5):
        sim.artnet(1, RED * 2)
        sim.stream(4.2, lambda: sim.sacn(1, BLUE * 2))
    sim.artnet(1, RED * 2)
    sim.wait(30)
    assert set(pictures(sim)[1:]) == {b"\xff\0\xff" * 2}


def two_programs(sim, twins):
    count = iter(range(10_000))
    if twins == "cid":
        return [
            lambda: sim.take(desk.sacn(1, RED * 2, next(count) // 2, name=b"A"), "10.0.0.1"),
            lambda: sim.take(desk.sacn(1, BLUE * 2, next(count) // 2 + 77, name=b"B"), "10.0.0.2"),
        ]
    return [lambda: sim.take(desk.art_dmx(0, RED * 2), port=1), lambda: sim.take(desk.art_dmx(0, BLUE * 2), port=2)]


@pytest.mark.parametrize(("twins", "told"), [("cid", "under the same CID"), ("port", "Two programs on 10.0.0.1")])
def test_two_senders_with_one_identity_do_not_flicker_and_are_named(simulate, twins, told):
    sim = simulate(ONE)
    first, second = two_programs(sim, twins)
    hints = sim.hints(first, second)
    assert (hints.keys(), told in hints["same_identity"]) == ({"same_identity"}, True)
    assert pictures(sim) == [RED * 2, BLUE * 2, RED * 2]
    assert (sim.hints(second, seconds=6), sim.shown()) == ({}, BLUE * 2)


def test_a_desk_on_two_cables_is_one_source_and_outlives_either(simulate):
    sim = simulate(ONE)
    for frame in range(1, 150):
        cables = ["10.0.0.1", "10.0.1.1"][:: 1 if frame % 3 else -1] if frame < 100 else ["10.0.1.1"]
        for ip in cables:
            sim.take(desk.sacn(1, bytes([frame] * 6), frame), ip)
        sim.wait(0.025)
        sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        assert (sim.shown()[0], sim.diagnosis.hints) == (frame, [])


@pytest.mark.parametrize("ports", [range(1000, 1100), [1, 2, 3] * 33])
def test_a_sender_with_many_sockets_is_one_source(simulate, ports):
    sim = simulate(ONE)
    for level, port in enumerate(ports, 1):
        sim.take(desk.art_dmx(0, bytes([level] * 6), level), port=port)
        sim.wait(0.025)
        assert sim.shown()[0] == level


def test_two_machines_that_give_commands_in_turn_leave_the_last(simulate):
    sim = simulate(ONE)
    for ip, colour in (("10.0.0.1", RED), ("10.0.0.2", GREEN), ("10.0.0.1", BLUE)):
        sim.artnet(1, colour * 2, ip)
        sim.wait(3)
    sim.wait(20)
    assert sim.shown() == BLUE * 2


@pytest.mark.parametrize("priorities_first", [False, True])
def test_a_script_run_again_leaves_alone_what_its_priorities_disown(simulate, priorities_first):
    sim = simulate(ONE)
    run_script(sim, RED, 1, 1, universes=1)
    sim.wait(0.5)
    steps = [lambda: sim.sacn(1, BLUE * 2, 2, DESK_IP), lambda: sim.sacn(1, [100] * 3, 2, DESK_IP, start_code=0xDD)]
    sim.stream(0.04, *steps[:: -1 if priorities_first else 1])
    sim.wait(5)
    assert sim.shown() == BLUE + RED


def test_a_sender_that_keeps_restarting_leaves_nothing_for_the_collector(simulate):
    sim = simulate(output(pixels=171))
    gc.collect()
    gc.disable()
    try:
        for source in range(1, 100):
            sim.stream(0.1, lambda source=source: [sim.sacn(each, [9], source, "10.0.0.1") for each in (1, 2)])
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        assert gc.collect() == 0
    finally:
        gc.enable()
