"""How closely two nodes follow one timecode, in a recording of an hour."""

import contextlib
import time

import numpy as np

from tests.rig import desk, wire
from tests.rig.node import Node, output, table
from tests.rig.sequences import sequence

_FPS, _STEP_S = 25, 0.02
_JUMPS_S = 10, 3500, 600, 1800, 5, 3000


def spread(values):
    return f"median {np.median(values) * 1000:.1f} ms, at most {max(values) * 1000:.1f} ms"


def two_nodes(folder, lan, seconds):
    patch = output(pixels=170, order="rgb") + table("[[timecode]]", at="01:00:00:00", play="r")
    recording = sequence([n.to_bytes(3) * 170 for n in range(1, 180_001)], 20, "zstd", block_frames=500)
    nodes, jumps = [Node(folder / name, patch, host=lan.host()) for name in "ab"], []
    with contextlib.ExitStack() as stack, lan.host().socket() as sock:
        for node in nodes:
            (node.folder / "recordings").mkdir()
            (node.folder / "recordings/r.fseq").write_bytes(recording)
            stack.enter_context(node).start().status()
        for first_s in _JUMPS_S:
            jumps.append((began_at := time.monotonic(), first_s))
            for frame in range(round(seconds / 2) * _FPS):
                whole, part = divmod(first_s * _FPS + frame, _FPS)
                sock.sendto(desk.art_timecode(1, *divmod(whole, 60), part), ("10.77.0.255", 6454))
                time.sleep(max(began_at + (frame + 1) / _FPS - time.monotonic(), 0))
        ended_at = time.monotonic()
        seen = [
            [(each.start_ns / 1e9, int.from_bytes(each.data[:3])) for each in wire.frames(n.folder, "pwm0")]
            for n in nodes
        ]
    late, apart, settled = [], [], []
    for (began_at, first_s), end in zip(jumps, [*(at for at, _ in jumps[1:]), ended_at], strict=True):
        errors = [
            {n: at - began_at + first_s - (n - 1) * _STEP_S for at, n in each if began_at < at < end} for each in seen
        ]
        in_place = [min(n for n, error in each.items() if abs(error) < 1 / _FPS) for each in errors]
        settled += [(n - 1) * _STEP_S - first_s + each[n] for n, each in zip(in_place, errors, strict=True)]
        both = [n for n in errors[0].keys() & errors[1].keys() if max(in_place) < n < max(in_place) + seconds / _STEP_S]
        late += [abs(each[n]) for each in errors for n in both]
        apart += [abs(errors[0][n] - errors[1][n]) for n in both]
    yield "Timecode: a frame on the wire, from its time by the code", spread(late)
    yield "Timecode: the same frame on two nodes, apart by", spread(apart)
    yield "Timecode: in place after a jump within an hour's recording", spread(settled)


PARTS = (two_nodes,)
