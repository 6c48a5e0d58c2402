import pytest

from tests.rig import desk
from tests.rig.node import output, table


@pytest.mark.parametrize(("policy", "halfway", "at_last"), [("hold", 200, 200), ("black", 0, 0), ("fade", 100, 0)])
def test_one_silent_universe_follows_the_policy_and_the_other_plays_on(simulate, policy, halfway, at_last):
    sim = simulate(output(pixels=171) + table("[input]", on_loss=policy, fade_seconds=2))
    first = lambda: sim.sacn(1, [50] * 510)
    sim.sacn(2, [200] * 3)
    sim.stream(2.4, first)
    assert sim.shown()[-1] == 200
    sim.stream(1.1, first, hz=40)
    assert sim.shown()[-1] == pytest.approx(halfway, abs=4)
    sim.stream(2, first)
    assert sim.shown()[-1] == at_last
    assert {frame[:510] for _, frame in sim.frames["chain"]} == {bytes([50] * 510)}
    sim.stream(0.04, first, lambda: sim.sacn(2, [200] * 3))
    assert sim.shown()[-1] == 200


def test_each_output_has_its_own_policy(simulate):
    sim = simulate(output("a", 1) + output("b", 1, gpio=13, on_loss="hold") + table("[input]", on_loss="black"))
    sim.sacn(1, [9] * 3)
    sim.sacn(1, [], options=desk.SACN_TERMINATED)
    assert (sim.settled("a"), sim.settled("b")) == ([0] * 3, [9] * 3)


def test_a_fade_runs_with_no_packets_and_then_rests(simulate):
    sim = simulate(output(pixels=1, on_loss="fade", fade_seconds=1))
    sim.sacn(1, [255] * 3)
    sim.wait(60)
    levels = [frame[0] for _, frame in sim.frames["chain"]]
    assert levels == sorted(levels, reverse=True)
    assert (30 < len(levels) < 50, levels[-1]) == (True, 0)


def test_an_artnet_desk_that_repeats_every_four_seconds_never_blinks(simulate):
    sim = simulate(output(pixels=1, on_loss="black"))
    for _ in range(10):
        sim.artnet(1, [9] * 3)
        sim.wait(4.2)
    assert {frame for _, frame in sim.frames["chain"]} == {b"\x09" * 3}
    sim.wait(6)
    assert sim.shown() == bytes(3)


def test_idle_universes_of_a_dead_desk_go_with_the_busy_ones(simulate):
    sim = simulate(output(pixels=171, on_loss="black"))
    sim.sacn(2, [200] * 3)
    sim.stream(0.9, lambda: sim.sacn(1, [200] * 510))
    sim.wait(5)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 513), bytes(513)}


@pytest.mark.parametrize(("policy", "shown"), [("hold", None), ("black", bytes(513)), ("fade", bytes(513))])
def test_a_start_with_no_desk_puts_out_pixels_that_lit_at_power_on(simulate, policy, shown):
    other = output("held", gpio=13, universe=9, on_loss="hold")
    supply = table("[[supply]]", name="psu", max_amps=5, feeds=["chain", "held"])
    sim = simulate(output(pixels=171, on_loss=policy) + other + supply, running_for=0)
    sim.step()
    sim.wait(5)
    assert (sim.shown(), sim.shown("held")) == (shown, None)


def test_a_restart_keeps_the_picture_of_a_desk_that_repeats_it_only_every_four_seconds(simulate):
    sim = simulate(output(pixels=1, on_loss="black"), running_for=0)
    sim.step()
    sim.wait(4)
    sim.stream(12, lambda: sim.artnet(1, [9] * 3), hz=0.25)
    assert {frame for _, frame in sim.frames["chain"]} == {b"\x09" * 3}
