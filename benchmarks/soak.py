"""`make soak`: a long show on an emulated Pi 5 and Pi 4, with all that can happen in one. It needs root."""

import argparse
import contextlib
import itertools
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import measure
from tests.render.test_fixture import block
from tests.rig import desk, lan, pio, show, wire
from tests.rig.node import Node, output, table

_STALL_S = 0.2
_GROWTH_MB = 0.5
_EFFECTS = "wave", "chase", "rainbow", "gradient"
# Habit, rate, and whether it says goodbye.
_DESKS = [
    ("burst", 44, True),
    ("shuffled", 30, False),
    ("ddp", 40, False),
    ("paced", 25, True),
    ("restarting", 30, False),
    ("shuffled", 60, True),
    ("paced", 40, False),
    ("burst", 30, True),
]
_PIXELS, _EFFECT = (4, 5), 6  # GPIOs of the Pi 5


def patch(board, scene):
    """Each scene changes the mapping, and on the Pi 5 adds or removes an output."""
    playback = table("[playback]", fallback=["grey", "loop"] if scene else None, crossfade_seconds=scene % 3 / 10)
    playback += table("[[look]]", name="grey", colour="#404040", seconds=0.4) * bool(scene)
    for hour in range(24) if scene else ():  # the first half of each hour
        times = {"from": f"{hour}:00", "to": f"{hour}:30"}
        playback += table("[[schedule]]", **times, play=["grey", "missing", "loop"])
    if board == "pi4":
        return output("a", reverse=scene % 2 == 1) + playback
    chains = [
        output("a", gpio=4, driver="pio", reverse=scene % 2 == 1),
        output("b", gpio=5, driver="pio", brightness=1 - scene % 2 / 4, max_amps=10),
        output("effect", gpio=6, driver="pio", universe=None, fixture="200/1"),
        output("c", 170, gpio=7, driver="pio") * (scene % 2),
    ]
    return "".join(chains) + playback


def expect_ok(answer):
    assert answer[0] == 200, answer


def operate(board, node, scene, scene_s):
    """What a technician does on the page while the desk plays."""
    time.sleep(0.1 * scene_s)
    name = "take" if scene else "loop"
    expect_ok(node.http("/api/record", {"name": name}))
    rest = "[input]" + node.http("/api/patch")[1].partition("[input]")[2]
    if scene:
        headers = {"Content-Type": "application/toml", "If-Match": node.etag}
        expect_ok(node.http("/api/patch", (patch(board, scene) + rest).encode(), "PUT", **headers))
    time.sleep(0.4 * scene_s)
    expect_ok(node.http("/api/record", method="DELETE"))
    if scene:
        expect_ok(node.http("/api/recordings/take", method="DELETE"))


def play(sock, ips, scene, scene_s):
    """Returns when the desk began and ended, in nanoseconds."""
    habit, hz, polite = _DESKS[scene % len(_DESKS)]
    frames, source, began_at = round(scene_s * hz), scene + 1, time.monotonic_ns()

    def send(packet):
        sock.sendto(packet, (f"239.255.0.{packet[114]}", 5568))

    for frame in range(frames) if habit == "ddp" else ():
        for ip, at in itertools.product(ips, range(0, 3072, 1024)):
            sock.sendto(desk.ddp(at, bytes([lit(frame)[0]]) * 1024, push=at == 2048), (ip, 4048))
        time.sleep(1 / hz)
    if habit != "ddp":
        look = bytes(block(_EFFECTS[scene % len(_EFFECTS)], speed=60, size=60))
        send(desk.sacn(200, look, 1, source=1 << 64 | source, priority=99))
    if habit == "restarting":
        restart_often(send, hz, frames, source)
    elif habit != "ddp":
        show.play(send, habit, hz, frames, source=source, pixel=lit)
    ended_at = time.monotonic_ns()
    for universe in range(1, 8) if polite else ():
        send(desk.sacn(universe, b"", frames % 255 + 5, source=source, options=desk.SACN_TERMINATED))
    time.sleep(1 if polite else 3.5)  # until the fallback has played a while
    return began_at, ended_at


def restart_often(send, hz, frames, source):
    """A script that is run ten times a second, with a new CID each time."""
    for frame in range(frames):
        run, sequence = divmod(frame, hz // 10)
        for universe in range(1, 8):
            send(desk.sacn(universe, lit(frame) * 170, sequence + 1, source=source << 32 | run))
        time.sleep(1 / hz)


def lit(frame):
    return bytes([frame % 200 + 10]) * 3


def judge(board, node, began_at, ended_at):
    """Takes the log of the wires since the last time. Returns the counts, and the longest pause under the desk."""
    (taken := node.folder / "taken").mkdir(exist_ok=True)
    (taken / "wire.log").unlink(missing_ok=True)
    os.link(node.folder / "wire.log", taken / "wire.log")
    (node.folder / "next").touch()
    os.replace(node.folder / "next", node.folder / "wire.log")
    if board == "pi4":
        seen = [(each.start_ns, [each.data], b"\1") for each in wire.frames(taken, "pwm0")]
    else:
        seen = [(at, [pio.lane(words, n) for n in _PIXELS], pio.lane(words, _EFFECT)) for at, words in pio.words(taken)]
    edges = [began_at, *(at for at, _, _ in seen if began_at < at < ended_at), ended_at]
    counts = Counter(frames=len(seen), torn=wire.overwrites(taken), black=0)
    for _, chains, effect in seen:
        counts["torn"] += any(len(set(each)) > 1 for each in chains)
        counts["black"] += any(0 in each for each in chains) or not any(effect)
    return counts, max(np.diff(edges)) / 1e9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--scene-seconds", type=float, default=10, help="how long each desk plays")
    args = parser.parse_args()
    if not lan.available():
        sys.exit("the soak needs root and iproute2")
    ends_at, totals, longest_s, memory = time.monotonic() + 60 * args.minutes, Counter(), 0, []
    with tempfile.TemporaryDirectory() as scratch, lan.Lan() as network, contextlib.ExitStack() as stack:
        sock, nodes = stack.enter_context(network.host().socket()), {}
        for board in ("pi5", "pi4"):
            keys = {"settings": {"protocols": ["artnet", "sacn", "ddp"]}, "web": {"edit": True}, "spi_buses": ()}
            node = Node(Path(scratch, board), patch(board, 0), board, network.host(), **keys)
            nodes[board] = stack.enter_context(node).start()
            node.status()
        for scene in itertools.takewhile(lambda _: time.monotonic() < ends_at, itertools.count()):
            is_restarting = _DESKS[scene % len(_DESKS)][0] == "restarting"
            with ThreadPoolExecutor() as hands, contextlib.ExitStack() as watching:
                for node in nodes.values() if is_restarting else list(nodes.values())[scene % 3 :][:1]:
                    watching.enter_context(measure.viewers(node, 5))
                jobs = [hands.submit(operate, *each, scene, args.scene_seconds) for each in nodes.items()]
                played = play(sock, [node.ip for node in nodes.values()], scene, args.scene_seconds)
                for job in jobs:
                    job.result()
            results = [judge(*each, *played) for each in nodes.items()]
            if scene:  # the first only records the fallback
                counts, pause_s = sum((each for each, _ in results), Counter()), max(each for _, each in results)
                totals, longest_s = totals + counts, max(longest_s, pause_s)
                memory.append(
                    [e.memory_info().rss / 1e6 for n in nodes.values() for e in measure.family(n.process.pid)]
                )
                mb = " ".join(f"{each:.2f}" for each in memory[-1])
                print(f"scene {scene}: {dict(counts)}, longest pause {pause_s:.3f} s, MB by process: {mb}", flush=True)
    # The highest of each third, since a process is caught in the middle of its work.
    _, middle, last = (part.max(axis=0) for part in np.array_split(np.array(memory), 3))
    print(f"{len(memory)} desks and edits, {totals['frames']} frames, {totals['torn']} torn, {totals['black']} black;")
    print(f"longest pause {longest_s:.3f} s; MB by process in the second third {middle.round(1)}, last {last.round(1)}")
    sys.exit(bool(totals["torn"] or totals["black"] or longest_s > _STALL_S or max(last - middle) > _GROWTH_MB))


if __name__ == "__main__":
    main()
