"""`make soak`: a long show on the emulated Pi, with desks coming and going, reloads and viewers. It needs root."""

import argparse
import contextlib
import itertools
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import measure
from tests.rig import desk, lan, show, wire
from tests.rig.node import Node, output

_SCENE_S = 10
_STALL_S = 0.2
_GROWTH_MB = 1
_LINES = "pwm0", "spidev0.0"
# Habit, rate, and whether it says goodbye.
_DESKS = [
    ("burst", 44, True),
    ("shuffled", 30, False),
    ("paced", 25, True),
    ("shuffled", 60, True),
    ("paced", 40, False),
]


def patch(scene):
    """Each scene changes the mapping, and adds or removes a third output."""
    return output("a", reverse=scene % 2 == 1) + output("b", gpio=10) + output("c", 170, gpio=21) * (scene % 2)


def scene(node, sock, number):
    """Returns the frames seen, the torn and the black ones, and the longest pause on a wire."""
    habit, hz, polite = _DESKS[number % len(_DESKS)]

    def send(packet):
        sock.sendto(packet, (f"239.255.0.{packet[114]}", 5568))

    (node.folder / "wire.log").write_bytes(b"")
    node.save(patch(number))
    with measure.viewers(node, 5) if number % 3 == 0 else contextlib.nullcontext():
        sent = show.play(send, habit, hz, _SCENE_S * hz, source=number + 1)
        for universe in range(1, 8) if polite else ():
            send(desk.sacn(universe, b"", _SCENE_S * hz % 255 + 5, source=number + 1, options=desk.SACN_TERMINATED))
    time.sleep(0.1 if polite else 2.6)
    seen = [node.frames(line) for line in _LINES]
    playing = [
        [sent[0][0], *(f.start_ns for f in frames if sent[0][0] < f.start_ns < sent[-1][1]), sent[-1][1]]
        for frames in seen
    ]
    pause_s = max(later - earlier for edges in playing for earlier, later in itertools.pairwise(edges)) / 1e9
    pictures = [set(frame.data) for frames in seen for frame in frames]
    return (
        len(pictures),
        sum(len(each) > 1 for each in pictures) + wire.overwrites(node.folder),
        sum(0 in each for each in pictures),
        pause_s,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    ends_at = time.monotonic() + 60 * parser.parse_args().minutes
    if not lan.available():
        sys.exit("the soak needs root and iproute2")
    rows, memory = [], []
    with (
        tempfile.TemporaryDirectory() as scratch,
        lan.Lan() as network,
        network.host().socket() as sock,
        Node(Path(scratch), patch(1), host=network.host()).start() as node,
    ):
        while time.monotonic() < ends_at:
            rows.append(scene(node, sock, len(rows)))
            memory.append(measure.resident_mb(node.process.pid))
            print(
                "scene {}: {} frames, {} torn, {} black, longest pause {:.3f} s, {:.1f} MB".format(
                    len(rows), *rows[-1], memory[-1]
                ),
                flush=True,
            )
        reloads = node.status()["reloads"]
    frames, torn, black, pauses = zip(*rows, strict=True)
    warm = memory[len(memory) // 5]
    print(f"{len(rows)} desks, {reloads} reloads, {sum(frames)} frames, {sum(torn)} torn, {sum(black)} black;", end=" ")
    print(f"longest pause {max(pauses):.3f} s; {warm:.1f} MB after a fifth of the run, {memory[-1]:.1f} MB at its end")
    sys.exit(bool(sum(torn) or sum(black) or max(pauses) > _STALL_S or memory[-1] - warm > _GROWTH_MB))


if __name__ == "__main__":
    main()
