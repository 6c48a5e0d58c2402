"""Runs a modelled sender over a modelled path through the engine in simulated time, and scores what the wire shows."""

import math
import random
import struct
import tempfile
from bisect import bisect_left
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

from bridge.engine import Engine
from bridge.patch.load import load
from tests.rig import senders, traces
from tests.rig.node import output
from tests.simulation import DESK_IP, burst

WIRE_S = 0.031
SECONDS = {"chase": 6, "cues": 14}
MOST_TORN, LEAST_SHOWN = 0.01, 0.9
_READ_S, _MOST_READ = 0.002, 256
_TIMER_S = 0.02503  # its clock is not the sender's


class Cell(NamedTuple):
    sender: str
    path: str
    size: int  # in universes
    look: str

    @property
    def is_knowable(self):
        """When a cue of a sender of changes begins, a lost packet looks just like a universe that is not in the cue."""
        sends_changes = senders.SENDERS[self.sender].repeats is not None
        return not (sends_changes and self.path.startswith("loss") and self.look == "cues")


CELLS = [
    each for each in map(Cell._make, product(senders.SENDERS, senders.PATHS, (7, 42), SECONDS)) if each.is_knowable
]


class Score(NamedTuple):
    torn: float  # the share of the new pictures on the wire that the sender never had
    shown: float  # whole pictures on the wire, as a share of those of a receiver that is told where each frame ends

    @property
    def holds(self):
        return self.torn <= MOST_TORN and self.shown >= LEAST_SHOWN


def patch_text(size):
    """One pixel a universe, which holds that universe's version."""
    return output(pixels=size, order="rgb", pixels_per_universe=1)


@cache
def _patch(size):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "patch.toml")
        path.write_text(patch_text(size))
        return load(path)


def picture_of(frame):
    return struct.unpack(">" + "Hx" * (len(frame) // 3), frame)


def pixelbridge(arrivals, size, protocol):
    """Each time and picture handed to the wire. A read takes up to 2 ms of packets, with their own stamps."""
    engine, handed, at = Engine(_patch(size), {"chain": WIRE_S}, -10.0), [], 0
    times = [*(each.at for each in arrivals), math.inf]
    while (now := min(engine.deadline, times[at])) < arrivals[-1].at + 1:
        if now == times[at]:
            until = bisect_left(times, min(now + _READ_S, engine.deadline), at + 1, min(at + _MOST_READ, len(arrivals)))
            read = [(each.at, senders.datagram(protocol, each), DESK_IP, 50000) for each in arrivals[at:until]]
            engine.take(protocol, burst(read, engine.protocols[protocol].row_bytes))
            now, at = times[until - 1], until
        if frame := engine.advance(now).get("chain"):
            handed.append((now, picture_of(frame)))
    return handed


def timer(arrivals, size):
    """A naive rule: show whatever has come, every 25 ms."""
    held, handed, at = [0] * size, [], 0
    for tick in range(1, int((arrivals[-1].at + 1) / _TIMER_S)):
        while at < len(arrivals) and arrivals[at].at <= tick * _TIMER_S:
            held[arrivals[at].universe] = arrivals[at].version
            at += 1
        handed.append((tick * _TIMER_S, tuple(held)))
    return handed


def highest(arrivals, size):
    """The other naive rule: show when the highest universe comes."""
    held, handed = [0] * size, []
    for each in arrivals:
        held[each.universe] = each.version
        if each.universe == size - 1:
            handed.append((each.at, tuple(held)))
    return handed


def told(arrivals, size, pictures):
    """Hands over each picture at the moment that all of it is here."""
    held, handed = [0] * size, []
    for each in arrivals:
        if held[each.universe] != each.version:
            held[each.universe] = each.version
            if tuple(held) == pictures[each.frame - 1]:
                handed.append((each.at, tuple(held)))
    return handed


def scores(sender, path, size, look, rng, times=1, naive=()):
    """Pixelbridge's, and then those of the naive rules."""
    pictures = senders.look(look, size, sender.hz, SECONDS[look] * times, rng)
    arrivals = senders.traffic(sender, path, size, pictures, rng)
    ours, whole = [each for each in arrivals if each.universe < size], set(pictures)

    def judged(handed):
        sent = [picture for _, picture in traces.on_wire(handed, WIRE_S)]
        return [each for each in sent if senders.WARM_S * sender.hz <= max(each) <= len(pictures) - 5]

    def score(handed):
        sent = judged(handed)
        good = sum(each in whole for each in sent)
        return Score(1 - good / len(sent) if sent else 0, good / len(judged(told(ours, size, pictures))))

    return [score(pixelbridge(arrivals, size, sender.protocol)), *(score(rule(ours, size)) for rule in naive)]


def run(cell, times=1, seed=1, naive=()):
    rng = random.Random(f"{seed} {tuple(cell)}")
    return scores(senders.SENDERS[cell.sender], cell.path, cell.size, cell.look, rng, times, naive)
