"""`smooth`, in simulated time."""

import math
import random

import numpy as np
import pytest

from bridge.recordings.folder import Folder
from bridge.recordings.writer import Writer
from bridge.status.readings import WireReading
from tests.render.test_fixture import block
from tests.rig import desk, motion, traces
from tests.rig.feeds import PromptFeed
from tests.rig.node import output, table
from tests.rig.sequences import sequence

SMOOTH = output(order="rgb", smooth=True)


def moving(pixels=512, smooth=True, **settings):
    """512 pixels of 16 bits take as long on the wire as 1024 of 8, and show a position exactly."""
    keys = {"chip": "ucs8903", "channels": "rgb16", "group": pixels, "smooth": smooth}
    return output(pixels=pixels, **keys) + table("[input]", **settings)


def move(sim, hz, seconds=12, path=lambda times, _: times, jitter_s=0.002, seed=1, drift=1.0):
    rng = random.Random(seed)
    sent = [frame / hz * drift + rng.uniform(0, jitter_s) for frame in range(round(seconds * hz))]
    for frame, at in enumerate(path(sent, rng)):
        if at is not None:
            sim.run_to(at)
            sim.take(desk.sacn(1, motion.level(frame / hz % 16), frame))


def on_wire(sim, since=0.0, name="chain"):
    """Times, and the desk's time that the light shows at each."""
    sent = traces.on_wire(sim.frames[name], sim.engine.renderer.chains[name].frame_s)
    rows = [(at, int.from_bytes(frame[:2]) / motion.SPEED) for at, frame in sent if since < at < sim.now - 0.3]
    times, positions = np.array(rows).T
    return times, np.unwrap(positions, period=16)


@pytest.mark.parametrize("hz", [20, 25, 33, 40, 44, 60, 120])
def test_a_steady_move_is_even_and_at_most_a_period_and_5_ms_late(simulate, hz):
    sim = simulate(moving())
    move(sim, hz, 6)
    times, positions = on_wire(sim, since=1)
    assert motion.unevenness_ms(times, positions) <= 1.5
    assert np.max(times - positions - 0.001) <= 1 / hz + 0.005
    assert len(times) / np.ptp(times) > 31


def test_without_it_a_fast_desk_is_uneven(simulate):
    sim = simulate(moving(smooth=False))
    move(sim, 44, 6)
    assert motion.unevenness_ms(*on_wire(sim, since=1)) > 18


def test_a_slow_sequence_moves_at_the_rate_of_a_short_wire(simulate):
    sim = simulate(moving(150))
    move(sim, 20, 4)
    times, positions = on_wire(sim, since=1)
    assert len(times) / np.ptp(times) > 100 and motion.unevenness_ms(times, positions) <= 1.5


def test_a_desk_on_the_windows_timer_is_even(simulate):
    sim = simulate(moving())
    move(sim, 40, path=lambda times, _: [math.ceil(at * 64) / 64 for at in times], jitter_s=0)
    assert motion.unevenness_ms(*on_wire(sim, since=2)) <= 5


def test_a_desk_that_changes_its_rate_is_followed(simulate):
    sim = simulate(moving())
    for number, at in enumerate([*np.arange(0, 3, 1 / 44), *np.arange(3, 8, 1 / 20)]):
        sim.run_to(at)
        sim.take(desk.sacn(1, motion.level(at), number))
    assert motion.unevenness_ms(*on_wire(sim, since=4.5)) <= 1.5


def everywhere(sim, level):
    return lambda: [sim.sacn(universe, [level] * 510) for universe in range(1, 8)]


@pytest.mark.parametrize("hz", [20, 44])
@pytest.mark.parametrize("still", ["streamed", "repeated once a second"])
@pytest.mark.parametrize("phase_s", [0, 0.007, 0.013, 0.021, 0.029])
def test_a_snap_stays_a_snap_and_a_still_picture_costs_nothing(simulate, hz, still, phase_s):
    sim = simulate(SMOOTH)
    sim.wait(phase_s)
    sim.stream(1, everywhere(sim, 10), hz=hz)
    sim.stream(3, everywhere(sim, 10), hz=hz if still == "streamed" else 1)
    assert len(sim.frames["chain"]) == 1
    snapped_at = sim.now
    sim.stream(2, everywhere(sim, 250), hz=hz if still == "streamed" else 1)
    at, frame = traces.on_wire(sim.frames["chain"], 0.031)[-1]
    assert set(frame) == {250} and at - snapped_at <= 1 / hz + 0.031
    assert sim.frames["chain"][-1][0] <= at and sim.engine.renderer.due_at == math.inf


def test_a_snap_after_a_slow_fade_of_changes_alone_is_quick(simulate):
    sim = simulate(output(pixels=20, smooth=True))
    for level in range(30):
        sim.stream(0.1, lambda level=level: sim.sacn(1, [3 * level] * 60), hz=10)
    sim.wait(2)
    sim.sacn(1, [255] * 60)
    sim.wait(0.031)
    assert set(sim.shown()) == {255}


@pytest.mark.parametrize("keys", [{"dimmer": "1/100"}, {"fixture": "1/100", "address": 1}])
def test_pixels_that_change_under_a_dimmers_snap_never_show(simulate, keys):
    sim = simulate(output(pixels=10, smooth=True, **keys))
    for pixel, dimmer in ((255, 0), (0, 255), (255, 0), (0, 40), (255, 0)):
        sim.stream(0.5, lambda slots=[pixel] * 30 + [0] * 69 + [dimmer] + [0] * 15: sim.sacn(1, slots))
    assert {frame for _, frame in sim.frames["chain"]} == {bytes(30)}


def test_a_strobe_is_not_blurred_into_a_wave(simulate):
    sim = simulate(output(pixels=100, smooth=True))
    for flash in range(20):
        sim.stream(0.1, lambda flash=flash: sim.sacn(1, [255 * (flash % 2)] * 300), hz=40)
    times, levels = np.array([(at, frame[0]) for at, frame in sim.frames["chain"]]).T
    assert np.diff(times)[(levels[:-1] > 0) & (levels[:-1] < 255)].sum() < 0.3 * sim.now


@pytest.mark.parametrize("sends", ["every frame", "only changes"])
def test_a_slow_fade_of_8_bits_glides_and_a_snap_out_of_it_does_not(simulate, sends):
    sim = simulate(output(pixels=20, chip="ucs8903", smooth=True))
    for level in range(10, 30):
        sim.stream(0.25, lambda level=level: sim.sacn(1, [level] * 60), hz=40 if sends == "every frame" else 4)
    rows = [(at, int.from_bytes(frame[:2]) / 257 / 4) for at, frame in sim.frames["chain"] if at > 1]
    assert motion.unevenness_ms(*np.array(rows).T) < 10 and len(rows) > 500
    sim.sacn(1, [30] * 60)
    sim.wait(0.025)
    sim.sacn(1, [0] * 60)
    sim.wait(0.04)
    assert set(sim.shown()) == {0}


def test_a_glide_ends_on_its_level(simulate):
    sim = simulate(output(pixels=20, chip="ucs8903", smooth=True))
    for level in (3, 2, 1, 0):
        sim.stream(0.25, lambda level=level: sim.sacn(1, [level] * 60), hz=40)
    sim.wait(0.05)
    assert set(sim.shown()) == {0} and sim.engine.renderer.due_at == math.inf


def test_a_16_bit_pair_is_blended_as_one_number(simulate):
    sim = simulate(moving(20))
    for value in (0x00FF, 0x00FF, 0x0100, 0x0100):
        sim.stream(0.2, lambda value=value: sim.sacn(1, value.to_bytes(2) * 3))
    assert {int.from_bytes(frame[:2]) for _, frame in sim.frames["chain"]} == {0xFF, 0x100}


def test_a_dimmer_is_blended_and_a_control_block_is_not(simulate):
    sim = simulate(
        output(pixels=10, smooth=True, dimmer="1/100")
        + output("fx", 10, gpio=21, universe=None, fixture="1/200", smooth=True)
    )
    for level in (40, 100):
        slots = [255] * 30 + [0] * 69 + [level] + [0] * 99 + block(a_red=level)
        sim.stream(0.5, lambda slots=slots: sim.sacn(1, slots))
    assert len({frame for _, frame in sim.frames["chain"]}) > 5
    assert len({frame for _, frame in sim.frames["fx"]}) == 2


def test_outputs_of_one_desk_stay_in_step_and_a_backup_does_not_disturb_them(simulate):
    keys = {"chip": "ucs8903", "channels": "rgb16", "smooth": True}
    sim = simulate(output("a", 512, group=512, **keys) + output("b", 80, gpio=21, universe=2, group=80, **keys))
    for at, source in sorted([*((n / 44, 1) for n in range(220)), *((n / 25, 2) for n in range(125))]):
        sim.run_to(at)
        for universe in (1, 2):
            sim.sacn(universe, motion.level(at * source), source, priority=200 // source)
    (times_a, a), (times_b, b) = on_wire(sim, 2, "a"), on_wire(sim, 2, "b")
    assert motion.unevenness_ms(np.append(times_a, times_b), np.append(a, b)) <= 1


def test_loss_a_reload_and_limits_work_as_without_it(simulate):
    patch = output(pixels=100, smooth=True, dither="still", max_amps=0.6, on_loss="black")
    sim = simulate(patch)
    for level in range(1, 250, 4):
        sim.stream(0.025, lambda level=level: sim.sacn(1, [level] * 300), hz=40)
        if level == 41:
            sim.repatch(patch.replace("0.6", "0.61"))
    means = [np.mean(list(frame)) for _, frame in sim.frames["chain"]]
    assert means == sorted(means) and 100 * 2.1 + max(means) / 255 * 1200 <= 610
    sim.wait(2.6)
    assert set(sim.shown()) == {0}


def play(sim, tmp_path):
    sim.engine.show.use_playback(lambda _, wanted, loops, from_s: PromptFeed(Folder(tmp_path), wanted, loops, [False]))
    sim.step()
    sim.wait(5.5)


@pytest.mark.parametrize("hz", [20, 30, 40, 44])
def test_a_recording_of_a_desk_is_even_in_spite_of_its_step(simulate, tmp_path, hz):
    with (tmp_path / "a.fseq").open("xb", buffering=0) as file:
        writer = Writer(file, [1], 1)
        for step in range(300):
            writer.add(motion.level(math.floor((step * 0.02 + 0.003) * hz) / hz).ljust(512, b"\0"))
        writer.commit(is_last=True)
    sim = simulate(moving() + table("[playback]", folder=".", fallback="a"))
    play(sim, tmp_path)
    assert motion.unevenness_ms(*on_wire(sim, since=1.5)) <= 5


def test_a_sequence_moves_evenly_at_the_wires_rate(simulate, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence([motion.level(step / 20) for step in range(120)], 50))
    sim = simulate(moving(150) + table("[playback]", folder=".", fallback="a"))
    play(sim, tmp_path)
    times, positions = on_wire(sim, since=0.2)
    assert len(times) / np.ptp(times) > 100 and motion.unevenness_ms(times, positions) <= 1


@pytest.mark.parametrize(("frame_s", "hiccup_s"), [(0.0357, 0), (0.031, 0.015)])
def test_a_wire_that_is_slow_or_held_up_moves_the_beat_and_builds_no_backlog(simulate, frame_s, hiccup_s):
    sim, starts, slips = simulate(moving()), [-math.inf], [0.0]

    def slip_s(_):
        for at, _ in sim.frames["chain"][len(starts) - 1 :]:
            free_at = starts[-1] + frame_s
            slips.append(slips[-1] + max(free_at - at - 0.0015, 0))
            starts.append(max(at, free_at) + hiccup_s * (len(starts) == 150))
        return slips[-1]

    sim.engine.renderer.slip_s = slip_s
    move(sim, 44)
    rows = [(at, int.from_bytes(frame[:2])) for at, (_, frame) in zip(starts[1:], sim.frames["chain"], strict=False)]
    times, levels = np.array(rows[40:]).T
    assert motion.unevenness_ms(times, levels / motion.SPEED) <= 2.5
    assert len(times) / np.ptp(times) > 0.96 / frame_s


@pytest.mark.parametrize(("gpio", "smooth", "warnings"), [(13, False, 1), (13, True, 0), (21, False, 0)])
def test_smooth_on_only_some_outputs_of_one_transfer_is_told(simulate, gpio, smooth, warnings):
    patch = simulate(SMOOTH + output("b", gpio=gpio, universe=9, smooth=smooth)).engine.patch
    assert sum("share one transfer" in each for each in patch.warnings) == warnings


def test_the_hint_for_a_fast_desk_offers_it_for_every_output_of_the_transfer(simulate):
    sim = simulate(output("a") + output("b", 10, gpio=13) + output("c", 10, gpio=21))
    for second in range(5):
        sim.stream(1, everywhere(sim, 9), hz=44)
        wires = {name: WireReading(b"\1", 32 * second, 12 * second * (name == "a"), sim.now, 0.031) for name in "abc"}
        sim.diagnosis.update(sim.engine, sim.readings(wires=wires), sim.now)
    (hint,) = sim.diagnosis.hints
    assert hint.code == "desk_too_fast" and [each["set"] for each in hint.changes] == [{"smooth": True}] * 2
