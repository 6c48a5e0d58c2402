"""When real programs sent their packets, as recorded in tests/frames/traces, and how well a replay of that came out.

One line is one packet. Every pixel of the desk's picture had the same first level, so a frame whose universes differ in
it is torn. The patch is one chain of 1024 pixels from universe 1.
"""

import math
from pathlib import Path

from tests.rig import desk

FOLDER = Path(__file__).parents[1] / "frames" / "traces"
_CHAIN_BYTES = 3072


def read(path):
    """Yields each packet's time, its datagram, the part of the chain that it feeds, and its level."""
    for line in path.read_text().splitlines():
        if line.startswith("#"):
            continue
        ms, protocol, source, place, sequence, level, size = line.split()
        place, sequence, level = int(place), int(sequence), None if level == "-" else int(level)
        slots = bytes([level or 0]) * int(size)
        if protocol != "ddp":
            slots = slots[:510].ljust(len(slots), b"\0")
        if protocol == "artnet":
            datagram = desk.art_dmx(place, slots, sequence)
        elif protocol == "sacn":
            sync = 63999 * path.name.startswith("ledfx")
            datagram = desk.sacn(place, slots, sequence, source=int(source, 16), sync=sync)
        elif protocol == "sacn-sync":
            datagram = desk.sacn_sync(place, sequence, source=int(source, 16))
        else:
            datagram = desk.ddp(place, slots, sequence, push=place + len(slots) == _CHAIN_BYTES)
        yield float(ms) / 1000, datagram, place, level


def whole_pictures(packets):
    """Each new picture, at the first moment when the newest packets of all parts agreed on it."""
    parts = {place: None for _, _, place, level in packets if level is not None}
    pictures = []
    for at, _, place, level in packets:
        if level is not None:
            parts[place] = level
            if len(set(parts.values())) == 1 and (not pictures or pictures[-1][1] != level):
                pictures.append((at, level))
    return pictures


def on_wire(frames, frame_s):
    """What a wire sends of these timed frames, and when: the newest as soon as it is free, unless that is showing."""
    sent, free_at = [], -math.inf
    for (at, frame), (next_at, _) in zip(frames, [*frames[1:], (math.inf, None)], strict=False):
        if next_at > max(at, free_at) and (not sent or sent[-1][1] != frame):
            sent.append((max(at, free_at), frame))
            free_at = sent[-1][0] + frame_s
    return sent
