"""Modelled senders over modelled paths. `make bench` runs the whole table."""

import itertools
import random
import re

import pytest

from bridge.status.readings import WireReading
from tests.rig import desk, model, senders
from tests.rig.node import output
from tests.rig.senders import SENDERS, Sender
from tests.simulation import DESK_IP

QUICK = [
    cell for cell in model.CELLS if (cell.size, cell.look) == (7, "cues") and cell.path not in ("cable", "loss0.1")
]
QUICK += [cell for cell in model.CELLS if (cell.size, cell.look, cell.path) == (42, "chase", "loss1")]
OTHERS = {
    "one number a frame": Sender("artnet", 30, "frame", "spread"),
    "paced with no numbers": Sender("artnet", 40, "off", "even"),
    "paced with one counter": Sender("sacn", 20, "packet", "even"),
    "hashed with no numbers": Sender("artnet", 30, "off", "hashed"),
    "threads that count apart": Sender("sacn", 40, "apart", "threads"),
    "shuffled": Sender("sacn", 40, "universe", "shuffled"),
}
OTHER_PATHS = {
    "a beacon in step with the desk": senders.beacon(0.1),
    "every third beacon": senders.beacon(0.3072),
    "runs of losses": senders.lossy_in_runs,
}


def play(sim, sender, path, size, seconds, seed=1):
    """A chase, with the hints brought up to date each second. Returns the desk's pictures."""
    rng = random.Random(seed)
    pictures = senders.look("chase", size, sender.hz, seconds, rng)
    for packet in senders.traffic(sender, path, size, pictures, rng):
        if int(packet.at) > int(sim.now):
            sim.run_to(int(packet.at))
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        sim.run_to(packet.at)
        sim.take(senders.datagram(sender.protocol, packet))
    return set(pictures)


def torn(sim, pictures, since=0.0):
    return [at for at, frame in sim.frames["chain"] if at >= since and model.picture_of(frame) not in pictures]


def hints(sim):
    return {hint.code: f"{hint.message} {hint.fix}" for hint in sim.diagnosis.hints}


@pytest.mark.parametrize("cell", QUICK, ids=lambda cell: "-".join(map(str, cell)))
def test_the_models_cells_hold(cell):
    (score,) = model.run(cell)
    assert score.holds, score


@pytest.mark.parametrize("sender", OTHERS)
@pytest.mark.parametrize("path", OTHER_PATHS)
def test_so_do_other_senders_on_other_paths(sender, path):
    (score,) = model.scores(OTHERS[sender], OTHER_PATHS[path], 7, "chase", random.Random(1), times=2)
    assert score.holds, score


def test_the_naive_rules_fail_the_model():
    ours, *naive = model.run(model.Cell("hashed", "loss1", 42, "chase"), naive=(model.highest, model.timer))
    assert ours.holds and all(each.torn > 0.2 for each in naive)


@pytest.mark.parametrize("sender", ["paced", "even", "threads", "hashed"])
@pytest.mark.parametrize("path", ["cable", "dtim102"])
def test_wherever_the_desk_is_first_heard_frames_are_whole_within_a_second(simulate, sender, path):
    for seed in range(7):
        sim = simulate(model.patch_text(7))
        pictures = play(sim, SENDERS[sender], path, 7, 1, seed)
        assert torn(sim, pictures, since=1) == [] and sim.frames["chain"][-1][0] > 2


@pytest.mark.parametrize("numbered", [False, True])
def test_a_desk_that_moves_the_start_of_its_order_is_followed_within_a_second(simulate, numbered):
    sim = simulate(output())
    for frame in range(1, 150):
        for universe in [3, 6, 1, 5, 2, 7, 4] if frame < 60 else [5, 2, 7, 4, 3, 6, 1]:
            sim.artnet(universe, [frame] * 510, sequence=(frame + 30 * universe) % 255 + 1 if numbered else 0)
            sim.wait(0.0001)
        sim.wait(1 / 30)
    assert [frame[::510] for _, frame in sim.frames["chain"]][-60:] == [bytes([n] * 7) for n in range(90, 150)]


@pytest.mark.parametrize("sender", [SENDERS["even"], OTHERS["paced with no numbers"]])
def test_a_paced_desk_is_whole_on_a_network_that_often_swaps_neighbours(sender):
    (score,) = model.scores(sender, senders.swapping, 42, "chase", random.Random(1))
    assert score.holds, score


def test_numbers_keep_a_frame_whole_when_the_network_swaps_its_packets(simulate):
    sim = simulate(output())
    for frame in range(1, 60):
        for universe in [1, 2, 4, 3, 5, 7, 6] if frame > 20 and frame % 10 == 0 else range(1, 8):
            sim.sacn(universe, [frame] * 510)
            sim.wait(0.003)
        sim.wait(0.004)
    assert [frame[::510] for _, frame in sim.frames["chain"]] == [bytes([n] * 7) for n in range(1, 60)]


def test_numbers_show_the_loss_of_one_whole_round_of_universes(simulate):
    sim, lost = simulate(output()), {(30, each) for each in range(4, 8)} | {(31, each) for each in range(1, 4)}
    for frame in range(1, 40):
        for universe in range(1, 8):
            if (frame, universe) not in lost:
                sim.take(desk.sacn(universe, bytes([frame]) * 510, frame))
            sim.wait(1 / 210)
    assert [set(frame) for _, frame in sim.frames["chain"]] == [{n} for n in range(1, 40) if n not in (30, 31)]


def test_priorities_that_share_the_counter_are_no_loss(simulate):
    sim = simulate(output())
    for frame in range(1, 100):
        for universe in range(1, 8):
            if frame % 25 == universe:
                sim.sacn(universe, [100] * 510, start_code=0xDD)
            sim.sacn(universe, [frame] * 510)
        sim.wait(0.025)
    assert {frame[0] for _, frame in sim.frames["chain"]} == set(range(1, 100))
    assert sim.engine.renderer.chains["chain"].partial_frames == 0


@pytest.mark.parametrize("sender", ["desk44", "desk30", "mapper"])
def test_frames_that_lost_a_packet_are_counted_and_left_out(simulate, sender):
    sim = simulate(model.patch_text(42))
    pictures = play(sim, SENDERS[sender], "loss1", 42, 5)
    chain = sim.engine.renderer.chains["chain"]
    assert torn(sim, pictures, since=1.5) == []
    assert chain.partial_frames == pytest.approx(len(pictures) * (1 - 0.99**42), rel=0.25)
    assert hints(sim).keys() == {"packet_loss"} and "left out" in hints(sim)["packet_loss"]


@pytest.mark.parametrize("sender", ["desk44", "desk30"])
def test_when_hardly_a_frame_is_whole_the_show_goes_on_and_the_torn_are_counted(simulate, sender):
    sim = simulate(model.patch_text(42))
    pictures = play(sim, SENDERS[sender], senders.lossy(0.08), 42, 6)
    assert len(sim.frames["chain"]) > 0.9 * len(pictures)
    assert sim.engine.renderer.chains["chain"].torn_frames == pytest.approx(len(torn(sim, pictures)), rel=0.2)
    assert "shown torn" in hints(sim)["packet_loss"]


def test_a_frame_whose_end_comes_after_the_bridge_gave_up_counts_as_torn(simulate):
    sim = simulate(output())
    for frame in range(1, 30):
        for universe in range(1, 8):
            sim.sacn(universe, [frame] * 510)
            sim.wait(0.5 if (frame, universe) == (20, 3) else 0.0001)
        sim.wait(0.025)
    shown_torn = sum(len(set(frame)) > 1 for _, frame in sim.frames["chain"])
    assert sim.engine.renderer.chains["chain"].torn_frames == shown_torn == 1


def test_the_hint_for_a_fast_desk_does_not_vouch_for_its_frames(simulate):
    sim = simulate(output())
    for second in range(1, 5):
        wire = WireReading(None, 32 * second, 12 * second, second, 0.031)
        sim.diagnosis.update(sim.engine, sim.readings(wires={"chain": wire}), second)
    assert "torn" not in hints(sim)["desk_too_fast"]


@pytest.mark.parametrize("sender", ["desk44", "desk30", "paced", "hashed"])
@pytest.mark.parametrize("size", [7, 42])
def test_bunches_get_a_hint_with_their_measure(simulate, sender, size):
    sim = simulate(model.patch_text(size))
    play(sim, SENDERS[sender], "dtim102", size, 4)
    told = hints(sim)["bunched_frames"]
    every_ms, pause_ms = map(int, re.findall(r"(\d+) ms", told))
    # 42 universes take so long to send that a bunch may run into the next beacon.
    assert (100 <= every_ms <= 104 and pause_ms > 90) if size == 7 else (45 < pause_ms < every_ms < 210)
    assert DESK_IP in told and "Wi-Fi" in told and told.index("unicast") < told.index("cable")


@pytest.mark.parametrize("path", ["cable", "coalesce", "wifi", "preempt"])
@pytest.mark.parametrize("sender", [SENDERS["windows"], SENDERS["even"], Sender("sacn", 10, "apart", "even")])
def test_other_paths_get_none(simulate, sender, path):
    sim = simulate(model.patch_text(42))
    play(sim, sender, path, 42, 3)
    assert hints(sim) == {}


@pytest.mark.parametrize(("hz", "size"), [(20, 2), (10, 2), (10, 3), (5, 7)])
def test_a_slow_desk_that_spreads_a_few_universes_evenly_is_whole(simulate, hz, size):
    sim = simulate(model.patch_text(size))
    pictures = play(sim, Sender("sacn", hz, "universe", "even"), "cable", size, 4)
    assert torn(sim, pictures, since=1.5) == [] and len(sim.frames["chain"]) > 4 * hz


@pytest.mark.parametrize("one_counter", [False, True])
def test_a_chase_from_a_desk_of_changes_that_numbers_all_universes_together_is_no_loss(simulate, one_counter):
    sim, packets = simulate(output()), itertools.count()
    for frame in range(1, 250):
        for universe in range(7):
            if frame == 1 or (universe - frame // 3) % 7 < 2:
                sim.artnet(universe + 1, [frame] * 510, sequence=(next(packets) if one_counter else frame) % 255 + 1)
        sim.wait(0.025)
    assert sim.engine.renderer.chains["chain"].partial_frames <= 5


def test_a_universe_that_is_lost_for_half_a_second_is_counted_frame_by_frame(simulate):
    sim = simulate(output())
    for frame in range(1, 100):
        for universe in range(1, 8):
            if not (universe == 3 and 50 <= frame < 70):
                sim.take(desk.sacn(universe, bytes([frame]) * 510, frame))
        sim.wait(0.025)
    chain, shown_torn = sim.engine.renderer.chains["chain"], sum(len(set(f)) > 1 for _, f in sim.frames["chain"])
    assert (chain.partial_frames, chain.torn_frames, shown_torn) == (20, 19, 19)


def test_heavy_loss_is_still_told_of_a_desk_with_no_numbers(simulate):
    sim = simulate(model.patch_text(7))
    after_two_seconds = lambda times, rng: [None if at > 2 and rng.random() < 0.2 else at for at in times]
    pictures = play(sim, SENDERS["desk30"], after_two_seconds, 7, 8)
    assert sim.engine.renderer.chains["chain"].torn_frames == pytest.approx(len(torn(sim, pictures)), rel=0.2)
    assert "shown torn" in hints(sim)["packet_loss"]
