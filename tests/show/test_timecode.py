"""A recording under Art-Net timecode. Each of its frames holds its own number."""

import functools
import itertools
import random

import pytest

from bridge.patch.playback import Label
from bridge.show.code_clock import seconds_at
from tests.rig import desk
from tests.rig.node import output, table
from tests.rig.sequences import sequence
from tests.show.test_looks import look

STEP_S, IDLE = 0.02, 0xFAFAFA
FPS = 24, 25, 30000 / 1001, 30


@functools.cache
def numbered(seconds):
    return sequence([n.to_bytes(3) for n in range(round(seconds / STEP_S))], 20, "zstd", block_frames=500)


def label(count, kind):
    """Of the frame with this number, by SMPTE's own way of counting."""
    if kind == 2:
        tens, rest = divmod(count, 17982)
        count += 18 * tens + 2 * max((rest - 2) // 1798, 0)
    seconds, frames = divmod(count, round(FPS[kind]))
    return seconds // 3600 % 24, seconds // 60 % 60, seconds % 60, frames


@pytest.fixture
def rig(playing):
    def make(at="01:00:00:00", seconds=200, more=""):
        patch = output(pixels=1, order="rgb") + look("idle", 250) + table("[[timecode]]", at=at, play="r") + more
        return playing(patch, {"r": numbered(seconds), "s": sequence([b"\xff" * 3] * 100)}, fallback="idle")

    return make


def shown(sim):
    return int.from_bytes(sim.shown())


def run(sim, first, seconds, kind=1, delay=lambda at: 0, **keys):
    """Returns, for the middle of each frame of the code, its number and the recording's time."""
    began_at, fps, seen = sim.now, FPS[kind], []
    frames = range(round(seconds * fps))
    arrivals = itertools.accumulate((n / fps + delay(n / fps) for n in frames), max)
    events = [*((at, n, True) for n, at in enumerate(arrivals)), *(((n + 0.5) / fps, n, False) for n in frames)]
    for at, n, is_packet in sorted(events):
        sim.run_to(began_at + at)
        if is_packet:
            sim.take(desk.art_timecode(*label(first + n, kind), kind, **keys))
        else:
            seen.append((first + n + 0.5, shown(sim) * STEP_S))
    sim.run_to(began_at + len(frames) / fps)
    return seen


def test_drop_frame_counts():
    counts = [seconds_at(Label(*each), 29.97) * 30000 / 1001 for each in [(0, 1, 0, 2), (1, 0, 0, 0)]]
    assert counts == pytest.approx([1800, 107_892])


@pytest.mark.parametrize("kind", range(4))
def test_it_shows_every_frame_and_stays_within_one_of_the_code_across_a_minute(rig, kind):
    sim, hour = rig(), 107_892 if kind == 2 else 3600 * FPS[kind]
    seen = run(sim, hour + round(55 * FPS[kind]), 10, kind)
    assert max(abs((count - hour) / FPS[kind] - at_s) for count, at_s in seen) <= STEP_S + 1e-6
    numbers = [int.from_bytes(frame) for _, frame in sim.frames["chain"]][1:]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("network", ["jitter", "bunches"])
def test_a_bad_network_moves_it_by_less_than_a_frame_and_never_back(rig, seed, network):
    rng, sim = random.Random(seed), rig()
    delay = {"jitter": lambda at: rng.expovariate(100), "bunches": lambda at: -(at + seed / 50) % 0.2048}[network]
    seen = run(sim, 90_000, 20, delay=delay)[25:]
    assert max(abs((count - 90_000) / 25 - at_s) for count, at_s in seen) <= 0.04 + STEP_S
    numbers = [int.from_bytes(frame) for at, frame in sim.frames["chain"] if at > 1]
    assert numbers == sorted(numbers)


def test_a_jump_anywhere_in_an_hour_is_followed_at_once_and_one_stray_packet_is_not(rig):
    sim = rig(seconds=3600)
    for second in (3500, 12, 1800, 1799, 1800.2, 1801.1):
        count, at_s = run(sim, 90_000 + round(second * 25), 1)[12]
        assert at_s == pytest.approx((count - 90_000) / 25, abs=0.021)
    sim.take(desk.art_timecode(1, 0, 0, 0))
    run(sim, 90_000 + round(1801.1 * 25) + 25, 1)
    seen = [int.from_bytes(frame) for _, frame in sim.frames["chain"]]
    assert IDLE not in seen[1:] and min(seen[-70:]) > 1800 / STEP_S


def test_when_the_code_stops_it_runs_on_a_second_holds_and_after_ten_gives_way(rig):
    sim = rig()
    sim.take(desk.art_timecode(1, 0, 10, 0))
    seen = []
    for at in (0.5, 1.01, 9.9, 10.1):
        sim.run_to(at)
        seen.append(shown(sim))
    assert seen == [525, 550, 550, IDLE]


def test_a_code_that_is_parked_holds_its_own_frame(rig):
    sim = rig()
    run(sim, 90_000, 2)
    sim.stream(5, lambda: sim.take(desk.art_timecode(1, 0, 2, 0)))
    assert shown(sim) == 100
    assert run(sim, 90_051, 1)[-1][1] == pytest.approx(3.02, abs=0.021)


def test_it_outranks_the_desk_only_inside_a_recording_and_passes_midnight(rig):
    sim = rig(at="23:59:59:00", seconds=2, more=table("[[timecode]]", at="00:00:02:00", play="s"))
    seen = [round(at_s / STEP_S) for _, at_s in run(sim, 24 * 90_000 - 50, 8)]
    assert set(seen[:25]) == set(seen[75:100]) == set(seen[165:]) == {IDLE}
    assert seen[25:75] == pytest.approx(range(1, 101, 2), abs=1) and set(seen[100:160]) == {0xFFFFFF}
    sim.sacn(1, [9] * 3)
    assert run(sim, 24 * 90_000 - 20, 0.5)[-1][1] < 1 and "playback_failed" not in sim.hints()


def test_one_sender_and_stream_is_followed_and_the_master_comes_first(rig):
    sim = rig()
    for frame in range(20):
        sim.take(desk.art_timecode(1, 1, 0, frame, stream=2))
        sim.take(desk.art_timecode(1, 0, 0, frame))
        sim.take(desk.art_timecode(1, 2, 0, frame), "10.0.0.7")
        sim.wait(0.04)
    assert max(int.from_bytes(frame) for at, frame in sim.frames["chain"] if at > 0) <= 40


def test_a_missing_recording_is_told_and_nonsense_is_counted(rig, tmp_path):
    sim = rig()
    (tmp_path / "r.fseq").unlink()
    frames = itertools.count(90_000)
    told = sim.hints(lambda: sim.take(desk.art_timecode(*label(next(frames), 1))))
    assert "timecode's recording" in told["playback_failed"] and shown(sim) == IDLE
    for packet in (
        desk.art_timecode(1, 0, 0, 25),
        desk.art_timecode(1, 0, 0, 0, 4),
        desk.art_timecode(1, 0, 0, 0)[:18],
    ):
        sim.take(packet)
    assert sim.dropped == {"malformed": 3}
