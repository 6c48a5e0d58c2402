"""Figures that have no counterpart in the other contenders. Each yields (what, result) rows."""

import bisect
import contextlib
import itertools
import json
import os
import re
import subprocess
import sys
import time
import timeit

import numpy as np

from benchmarks import measure
from benchmarks.contenders import decoded, trial
from benchmarks.effects import running as effect_chain
from bridge.hardware.boards import PIO_PINS
from bridge.outputs.pio_program import Encoder
from bridge.patch.chart import EFFECTS
from bridge.patch.wires.plan import Line
from bridge.runtime.process import system
from tests.rig import desk, pio, show, wire
from tests.rig.node import Node, output

LINES = {18: "pwm0", 13: "pwm1", 21: "pcm", 10: "spidev0.0"}


def pio_patch(**keys):
    return "".join(output(f"o{n}", gpio=n, driver="pio", universe=1 + 7 * at, **keys) for at, n in enumerate(PIO_PINS))


def over_the_limit(frame):
    """Full red, so that a current limit is always at work, and a green that tells frames apart after it."""
    return bytes([255, 128 + frame * 8 % 128, 0])


@contextlib.contextmanager
def running(folder, lan, patch, *flags, **board):
    with lan.host().socket() as sock, Node(folder, patch, host=lan.host(), **board).start(*flags) as node:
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


def spi_with_gaps(folder, lan, seconds):
    with running(folder, lan, output(gpio=10), quirks="spi-gaps") as (_, send):
        sent = show.play(send, "burst", 44, round(44 * seconds))
    fps = measure.score(decoded(folder, "spidev0.0"), sent)["fps"]
    yield "GPIO 10, if SPI0 pauses after each byte", f"{fps:.1f} fps"


def pio_pictures(folder):
    """Padded to whole universes, so that a picture is judged across all the chains."""
    return [(at, b"".join(pio.lane(words, n).ljust(3570) for n in PIO_PINS)) for at, words in pio.words(folder)]


def pio_chains(folder, lan, seconds):
    lines = [Line("", gpio, 3072) for gpio in PIO_PINS]
    encoder, frames = Encoder(lines), [os.urandom(line.size) for line in lines]
    spent_ms = np.array(timeit.repeat(lambda: encoder.encode(frames), number=1, repeat=1000)) * 1000
    result = f"median {np.median(spent_ms):.2f} ms, 99th percentile {np.percentile(spent_ms, 99):.2f} ms"
    yield "Transposing 24 chains for PIO", result
    patch = pio_patch(gamma=2.2, max_amps=10)
    for quirks, kernel in (("", "returns at once"), ("pio-blocks", "blocks")):
        root, frames = folder / f"pi5{quirks}", round(44 * seconds)
        with running(root, lan, patch, board="pi5", spi_buses=(), quirks=quirks) as (node, send):
            with measure.cpu_share(node.process.pid) as cpu:
                sent = show.play(send, "burst", 44, frames, range(1, 169), pixel=over_the_limit)
            time.sleep(0.2)
            status = node.status()
        assert all(each["limiting"] for each in status["outputs"])
        score, lost = measure.score(pio_pictures(root), sent, 168), 168 * frames - status["packets"]["sacn"]
        result = f"{score['fps']:.1f} fps, {score['fps'] / status['outputs'][0]['max_fps']:.1%} of the wire's limit; "
        result += f"{lost} packets lost, {score['torn']:.1%} torn; {cpu.value:.1%} of a core"
        yield f"24 chains by PIO, with gamma and a current limit at work, desk at 44 Hz; the call {kernel}", result


def effects(_, __, ___):
    def median_ms(name, pixels):
        chain, times = effect_chain(name, pixels, width=32, gamma=2.2), itertools.count(0, 0.03)
        return np.median(timeit.repeat(lambda: chain.draw(next(times)), number=1, repeat=300)) * 1000

    system.tune()
    spent_ms = {name: (median_ms(name, 1024), median_ms(name, 10240)) for name in EFFECTS}
    slowest, quickest = max(spent_ms, key=spent_ms.get), min(spent_ms, key=spent_ms.get)
    result = ", ".join(f"{name} {spent_ms[name][0]:.2f} ms" for name in (quickest, slowest))
    yield "One frame of an effect on 1024 pixels, with gamma: the quickest and the slowest", result
    yield (
        "The same on ten times the pixels",
        f"at most {max(ten / one for one, ten in spent_ms.values()):.1f} times that",
    )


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


def viewers_on_24(folder, lan, seconds):
    with running(folder, lan, pio_patch(), board="pi5", spi_buses=()) as (node, send):
        for count in (0, 5):
            with measure.viewers(node, count) if count else contextlib.nullcontext():
                (folder / "wire.log").write_bytes(b"")
                sent = show.play(send, "burst", 25, round(75 * seconds), range(1, 169), source=count + 1)
                time.sleep(0.2)
            pictures = pio_pictures(folder)
            shown = sum(1 for _ in itertools.groupby(data for _, data in pictures))
            score = measure.pool([measure.score(pictures, sent, 168) | {"cpu": None, "mb": None}])
            result = f"{shown} of {len(sent)} frames shown; 99th-percentile delay {score['p99_ms']:.1f} ms"
            yield f"24 chains by PIO, desk at 25 Hz: {'five viewers, one stalled' if count else 'no viewer'}", result
            time.sleep(2.8)


def many_universes(folder, lan, seconds):
    costs = []
    for count in (64, 640):
        keys = {"gamma": 2.2, "max_amps": 4}
        patch = "".join(
            output(f"o{n}", 680, device=f"/dev/spidev{n}.0", universe=1 + 4 * n, **keys) for n in range(count // 4)
        )
        with running(folder / str(count), lan, patch, "--simulate") as (node, send):
            frames = round(44 * seconds)
            began_at = time.monotonic()
            with measure.cpu_share(node.process.pid) as cpu:
                show.play(send, "burst", 44, frames, range(1, count + 1))
            hz = frames / (time.monotonic() - began_at)
            costs.append(cpu.value * 44 / hz)
            mb = measure.resident_mb(node.process.pid)
            time.sleep(0.5)
            lost = frames * count - node.status()["packets"]["sacn"]
        times = f", {costs[-1] / costs[0]:.1f} times the cost of 64" if count > 64 else ""
        result = f"{costs[-1]:.1%} of a core{times}; {mb:.0f} MB; {lost} packets lost"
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


def exports(folder, _, __):
    folder.mkdir()
    patch = "".join(output(f"o{n}", 1000, device=f"/dev/spidev{n}.0", universe=1 + 6 * n) for n in range(100))
    (folder / "p.toml").write_text(patch)
    for name in ("rig.mvr", "rig.qxw"):
        began_at = time.monotonic()
        # Its own count of memory, since that which the kernel gives a parent includes the parent's.
        script = (
            "import sys, bridge.cli.main as m; assert not m.main(sys.argv[1:]); print(open('/proc/self/status').read())"
        )
        command = [sys.executable, "-c", script, "export", folder / "p.toml", "-o", folder / name]
        peak_kb = int(re.search(r"VmHWM:\s*(\d+)", subprocess.check_output(command, text=True))[1])
        yield f"Export of 100,000 pixels to {name}", f"{time.monotonic() - began_at:.1f} s, {peak_kb / 1000:.0f} MB"


def profile(folder, lan, seconds):
    with lan.host().socket() as sock, Node(folder, output(), host=lan.host()) as node:
        node.program = [sys.executable, "-m", "benchmarks.profiled"]
        node.start().status()
        frames = len(show.play(lambda packet: sock.sendto(packet, (node.ip, 5568)), "burst", 25, round(50 * seconds)))
    for stage, spent_ns in json.loads(node.log.splitlines()[-1]).items():
        yield f"CPU for one frame at 25 Hz: {stage}", f"{spent_ns / frames / 1000:.0f} µs"


PARTS = (
    four_chains,
    spi_with_gaps,
    pio_chains,
    effects,
    with_viewers,
    viewers_on_24,
    many_universes,
    recovery,
    node_skew,
    exports,
    profile,
)
