"""Figures that have no counterpart in the other contenders. Each yields (what, result) rows."""

import bisect
import contextlib
import json
import sys
import time

import numpy as np

from benchmarks import measure
from benchmarks.contenders import decoded, trial
from tests.rig import desk, show, wire
from tests.rig.node import Node, output

LINES = {18: "pwm0", 13: "pwm1", 21: "pcm", 10: "spidev0.0"}


@contextlib.contextmanager
def running(folder, lan, patch, *flags):
    with lan.host().socket() as sock, Node(folder, patch, host=lan.host()).start(*flags) as node:
        node.status()
        yield node, lambda packet: sock.sendto(packet, (node.ip, 5568))


def four_chains(folder, lan, seconds):
    patch = "".join(output(line, gpio=gpio, universe=1 + 7 * at) for at, (gpio, line) in enumerate(LINES.items()))
    with running(folder, lan, patch) as (node, send):
        sent = show.play(send, "burst", 44, round(44 * seconds), range(1, 29))
        limits = {each["name"]: each["max_fps"] for each in node.status()["outputs"]}
    for gpio, line in LINES.items():
        fps = measure.score(decoded(folder, line), sent)["fps"]
        faults = len(wire.timing_faults(node.frames(line), wire.CHIPS["ws2815"])) + wire.overwrites(folder)
        result = f"{fps:.1f} fps, {fps / limits[line]:.1%} of the wire's limit; {faults} timing faults or overwrites"
        yield f"Four chains at once, desk at 44 Hz: GPIO {gpio}", result


def with_viewers(folder, lan, seconds):
    with running(folder, lan, output()) as (node, send):
        for count in (0, 5):
            with measure.viewers(node, count) if count else contextlib.nullcontext():
                scores = []
                for hz, length in ((25, 3 * seconds), (44, seconds)):
                    read = lambda: decoded(folder, "pwm0")  # noqa: E731
                    scores.append(trial(node.process.pid, folder, read, send, "burst", hz, length, hz + count))
                    time.sleep(2.8)
            slow, fast = (measure.pool([each]) for each in scores)
            result = f"99th-percentile delay {slow['p99_ms']:.2f} ms at 25 Hz; {fast['fps']:.1f} fps at 44 Hz"
            yield "Five viewers, one stalled" if count else "No viewer", f"{result}; {fast['mb']:.0f} MB"


def many_universes(folder, lan, seconds):
    costs = []
    for count in (64, 640):
        keys = {"gamma": 2.2, "max_amps": 4}
        patch = "".join(
            output(f"o{n}", 680, device=f"/dev/spidev{n}.0", universe=1 + 4 * n, **keys) for n in range(count // 4)
        )
        with running(folder / str(count), lan, patch, "--simulate") as (node, send):
            frames = round(44 * seconds)
            before, began_at = measure.cpu_s(node.process.pid), time.monotonic()
            show.play(send, "burst", 44, frames, range(1, count + 1))
            costs.append((measure.cpu_s(node.process.pid) - before) / frames * 44)
            hz = frames / (time.monotonic() - began_at)
            time.sleep(0.5)
            lost = frames * count - node.status()["packets"]["sacn"]
        times = f", {costs[-1] / costs[0]:.1f} times the cost of 64" if count > 64 else ""
        result = f"{costs[-1]:.1%} of a core{times}; {lost} packets lost"
        yield f"{count} universes at {hz:.0f} Hz, simulated outputs, gamma and current limit", result


def recovery(folder, lan, _):
    def light_after(act):
        """Keeps the desk going, and returns the time from `act` to the next frame on the wire."""
        (folder / "wire.log").write_bytes(b"")
        acted_at = time.monotonic_ns()
        act()
        show.play(send, "burst", 44, 66)
        return (node.frames()[0].start_ns - acted_at) / 1e9

    with running(folder, lan, output()) as (node, send):
        starts, mends = [], []
        for _ in range(5):
            node.process.kill()
            node.process.wait()
            starts.append(light_after(lambda: node.start(wait=False)))
        for attempt in range(5):
            (folder / "fail").touch()
            show.play(send, "burst", 44, 30 + 2 * attempt)
            mends.append(light_after((folder / "fail").unlink))
    yield "Start to first frame after SIGKILL, worst of 5", f"{max(starts):.2f} s"
    yield "End of an output's fault to its next frame, worst of 5", f"{max(mends):.2f} s"


def node_skew(folder, lan, seconds):
    patch = "".join(output(f"o{n}", node=f"n{n}", universe=1 + 7 * n) for n in range(3))
    with contextlib.ExitStack() as stack:
        sock = stack.enter_context(lan.host().socket())
        nodes = [
            stack.enter_context(Node(folder / f"n{n}", patch, host=lan.host())).start("--node", f"n{n}")
            for n in range(3)
        ]
        time.sleep(2)
        syncs = []
        for frame in range(round(25 * seconds)):
            for universe in range(1, 22):
                packet = desk.sacn(universe, bytes([show.level(frame)]) * 510, frame, sync=100)
                sock.sendto(packet, (f"239.255.0.{universe}", 5568))
            time.sleep(0.005)
            syncs.append(time.monotonic_ns())
            sock.sendto(desk.sacn_sync(100, frame), ("239.255.0.100", 5568))
            time.sleep(0.035)
        edges = [[frame.start_ns for frame in node.frames()] for node in nodes]
    skews = [np.ptp([each[bisect.bisect(each, at)] for each in edges]) / 1e6 for at in syncs[10:-1]]
    yield (
        "Skew between three nodes on sACN sync",
        f"median {np.median(skews):.2f} ms, 99th percentile {np.percentile(skews, 99):.2f} ms",
    )


def profile(folder, lan, seconds):
    with lan.host().socket() as sock, Node(folder, output(), host=lan.host()) as node:
        node.program = [sys.executable, "-m", "benchmarks.profiled"]
        node.start().status()
        frames = len(show.play(lambda packet: sock.sendto(packet, (node.ip, 5568)), "burst", 25, round(50 * seconds)))
    for stage, spent_ns in json.loads(node.log.splitlines()[-1]).items():
        yield f"CPU for one frame at 25 Hz: {stage}", f"{spent_ns / frames / 1000:.0f} µs"


PARTS = four_chains, with_viewers, many_universes, recovery, node_skew, profile
