"""Models of desks, and of the networks between them and the bridge. They are not captures, and open no socket."""

import math
import struct
from bisect import bisect_left
from functools import cache
from itertools import product
from typing import NamedTuple

WARM_S = 1.5  # what comes before is not judged
_TICK_S = 0.015625  # Windows' timer
_BURST_GAP_S = 30e-6


class Packet(NamedTuple):
    at: float
    universe: int  # from 0
    version: int  # the frame in which that universe last changed
    sequence: int
    frame: int


class Sender(NamedTuple):
    protocol: str
    hz: float
    # "universe": a counter each, begun together; "apart": not together; "frame"; "packet": one for all; or "off".
    sequence: str
    spacing: str = "burst"
    repeats: int | None = None  # it sends only changes, each so many more times, and then once a second
    windows: bool = False  # it wakes only on the timer's tick
    others: int = 0  # further universes, which reach the bridge too


SENDERS = {
    "desk44": Sender("sacn", 44, "universe"),  # a console: everything in one burst
    "desk30": Sender("artnet", 30, "off"),
    "changes": Sender("sacn", 44, "apart", repeats=3),  # as E1.31 6.6.2 asks
    "mapper": Sender("artnet", 40, "packet", repeats=0),
    "paced": Sender("sacn", 40, "apart", "spread"),  # over 80% of the period
    "even": Sender("artnet", 30, "universe", "even"),  # over all of it
    "windows": Sender("artnet", 40, "universe", windows=True),
    "threads": Sender("sacn", 40, "universe", "threads"),  # a half each, and each wakes up to 3 ms late
    "hashed": Sender("artnet", 25, "packet", "hashed", others=13),  # broadcasts in a hash table's order
}


@cache
def _header(protocol, universe):
    """The bytes before and after the sequence, for four slots."""
    if protocol == "artnet":
        return b"Art-Net\0\0\x50\0\x0e", b"\0" + struct.pack("<H", universe) + b"\0\4"
    root = b"\0\x10\0\0ASC-E1.17\0\0\0" + struct.pack(">HI16s", 0x7072, 4, b"c" * 16)
    framing = struct.pack(">HI64sBH", 0x705C, 2, b"desk", 100, 0)
    return root + framing, struct.pack(">BHHBBHHHB", 0, universe + 1, 0x700F, 2, 0xA1, 0, 1, 5, 0)


def datagram(protocol, packet):
    before, after = _header(protocol, packet.universe)
    return b"%b%c%b%b\0\0" % (before, packet.sequence, after, packet.version.to_bytes(2))


def look(name, size, hz, seconds, rng):
    """Each frame's picture, which is the version of each universe. A "chase" changes all of them in every frame.

    "cues" are snaps and fades on all universes or on some, with a second or two of stillness before each.
    """
    pictures, everything, kinds = [(1,) * size], range(size), []

    def change(universes):
        pictures.append(tuple(len(pictures) + 1 if each in universes else old for each, old in enumerate(pictures[-1])))

    while len(pictures) < (WARM_S + seconds) * hz:
        if name == "chase":
            change(everything)
            continue
        pictures += [pictures[-1]] * int(rng.uniform(1.0, 2.2) * hz + (WARM_S * hz if len(pictures) == 1 else 0))
        kinds = kinds or rng.sample(list(product(("snap", "snap", "fade"), ("all", "some"))), 6)
        kind, which = kinds.pop()
        universes = everything if which == "all" else set(rng.sample(everything, rng.randint(2, size - 1)))
        for _ in range(1 if kind == "snap" else int(rng.uniform(1.0, 2.0) * hz)):
            change(universes)
    return pictures + [pictures[-1]] * (int(0.4 * hz) if name == "cues" else 0)


def _offsets(sender, count, size, preempted, rng):
    """When each of a frame's packets leaves, from the frame's start."""
    period, half = 1 / sender.hz, size // 2
    gap = {"spread": 0.8 * period / size, "even": period / size}.get(sender.spacing, _BURST_GAP_S)
    offsets = [index * gap + rng.uniform(0, 10e-6) for index in range(count)]
    if sender.spacing == "threads":
        wakes = rng.uniform(0, 0.003), rng.uniform(0, 0.003)
        offsets = [wakes[index >= half] + (index - half * (index >= half)) * gap for index in range(size)]
    if preempted and count > 1 and rng.random() < 0.1:  # one frame in ten stops for 1 to 20 ms
        cut, pause = rng.randrange(1, count), rng.uniform(0.001, 0.020)
        for index in range(cut, half if sender.spacing == "threads" and cut < half else count):
            if sender.spacing in ("spread", "even"):  # it keeps to its clock, and so catches up
                offsets[index] = max(offsets[index], offsets[cut - 1] + pause + (index - cut) * _BURST_GAP_S)
            else:
                offsets[index] += pause
    return offsets


def _number(sender, own_count, frame, packets):
    if sender.sequence == "off":
        return 0
    count = {"frame": frame, "packet": packets}.get(sender.sequence, own_count)
    return count % 256 if sender.protocol == "sacn" else count % 255 + 1


def send(sender, pictures, size, preempted, rng):
    count, packets, free_at = size + sender.others, [], 0.0
    order = rng.sample(range(count), count) if sender.spacing == "hashed" else range(count)
    counters = [rng.randrange(256) * (sender.sequence == "apart") for _ in range(count)]
    sent_in = [-rng.randrange(int(sender.hz)) for _ in range(count)]  # the repeats of idle universes do not coincide
    for frame, picture in enumerate(pictures, 1):
        picture += picture[:1] * sender.others
        begin = frame / sender.hz + rng.uniform(0, 0.0005)
        if sender.windows:
            begin = math.ceil(begin / _TICK_S) * _TICK_S + rng.uniform(0, 0.0005)
        begin = max(begin, free_at)
        due = [
            each
            for each in order
            if sender.repeats is None or frame - picture[each] <= sender.repeats or frame - sent_in[each] >= sender.hz
        ]
        if sender.spacing == "shuffled":
            rng.shuffle(due)
        for offset, each in sorted(zip(_offsets(sender, len(due), size, preempted, rng), due, strict=True)):
            counters[each] += 1
            number = _number(sender, counters[each], frame, len(packets))
            packets.append(Packet(begin + offset, each, picture[each], number, frame))
            free_at = begin + offset + _BURST_GAP_S
            if frame > 1 + (sender.repeats or 0):
                sent_in[each] = frame
    return packets


# A path gives each packet's time of arrival, or None.


def lossy(share):
    return lambda times, rng: [None if rng.random() < share else at for at in times]


def lossy_in_runs(times, rng):
    """One packet in 500 begins a run of 2 to 50 that are lost."""
    out, left = [], 0
    for at in times:
        left = rng.randint(2, 50) if rng.random() < 0.002 else left - 1
        out.append(None if left > 0 else at)
    return out


def swapping(times, rng):
    """One packet in 200 changes places with the next."""
    out = list(times)
    for index in range(len(out) - 1):
        if rng.random() < 0.005:
            out[index], out[index + 1] = out[index + 1], out[index]
    return out


def coalesced(times, rng):
    """An interrupt comes 1 ms after the first waiting packet."""
    out, fires_at = [], -1.0
    for at in times:
        fires_at = fires_at if at <= fires_at else at + 0.001
        out.append(max(fires_at, out[-1] + 3e-6 if out else 0))
    return out


def wifi(times, rng):
    """Unicast: 1.5 ms on average to get the air, 5 to 40 ms one time in fifty, then up to 32 packets as one."""
    out, free_at = [], 0.0
    while len(out) < len(times):
        first = len(out)
        begin = max(free_at, times[first]) + rng.expovariate(1 / 0.0015)
        begin += (rng.random() < 0.02) * rng.uniform(0.005, 0.04)
        count = max(1, min(32, bisect_left(times, begin, first) - first))
        free_at = begin + 0.0002 + count * 80e-6
        out += [free_at + index * 5e-6 for index in range(count)]
    return out


def beacon(every_s):
    """Multicast: the access point holds it until a beacon, then sends until its queue is empty, at 24 Mbit/s."""

    def path(times, rng):
        out, free_at, phase = [], -1.0, rng.uniform(0, every_s)
        for at in times:
            begin = free_at if at <= free_at else math.ceil((at - phase) / every_s) * every_s + phase
            free_at = begin + rng.uniform(0.00026, 0.00034)
            out.append(free_at)
        return out

    return path


PATHS = {
    "cable": lossy(0),
    "loss0.1": lossy(0.001),
    "loss1": lossy(0.01),
    "coalesce": coalesced,
    "wifi": wifi,
    "dtim102": beacon(0.1024),
    "preempt": lossy(0),  # the sender is held up, which `send` does
}


def traffic(sender, path, size, pictures, rng):
    """What reaches a bridge that starts in mid-frame. `path` is one of PATHS by name, or a function like those."""
    sent = send(sender, pictures, size, path == "preempt", rng)
    del sent[: rng.randrange(size)]
    came = PATHS.get(path, path)([each.at for each in sent], rng)
    arrivals = [Packet(at, *each[1:]) for at, each in zip(came, sent, strict=True) if at is not None]
    return sorted(arrivals, key=lambda each: each.at)
