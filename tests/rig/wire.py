"""Reads the emulated Pi's pins as a strip would: pulses to bits, a long low to a latch."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

RECORD = struct.Struct("=16sQQII")
ONE_ABOVE_NS = 500
Window = tuple[int, int]


@dataclass(frozen=True)
class Chip:
    t0h: Window
    t1h: Window
    t0l: Window
    t1l: Window
    reset_us: int


CHIPS = {
    "ws2812b-mini": Chip((220, 380), (580, 1000), (580, 1000), (220, 420), 280),
    "ws2813": Chip((300, 450), (750, 1000), (300, 100_000), (300, 100_000), 300),
    "ws2813e": Chip((220, 380), (580, 1600), (580, 1600), (220, 420), 280),
    "ws2813-mini": Chip((220, 380), (580, 1600), (580, 1600), (220, 420), 280),
    "ws2815": Chip((220, 420), (750, 1600), (750, 1600), (220, 420), 300),
}


@dataclass(frozen=True)
class Frame:
    """One burst on one line. Times are CLOCK_MONOTONIC, as time.monotonic_ns() gives."""

    start_ns: int  # first rising edge
    end_ns: int  # last falling edge
    data: bytes  # in wire order
    pulses_ns: dict[str, set[int]]  # every length seen of t0h, t1h, t0l and t1l


def records(root: Path) -> Iterator[tuple[str, int, int, int, bytes]]:
    log, at = (root / "wire.log").read_bytes(), 0
    while at + RECORD.size <= len(log):
        line, start_ns, symbol_ps, kind, length = RECORD.unpack_from(log, at)
        at += RECORD.size + length
        if at <= len(log):
            yield line.rstrip(b"\0").decode(), start_ns, symbol_ps, kind, log[at - length : at]


def _bursts(root: Path, line: str) -> list[tuple[int, int, bytes]]:
    return [(start, ps, symbols) for name, start, ps, _, symbols in records(root) if name == line and any(symbols)]


def decode(start_ns: int, symbol_ps: int, symbols: bytes) -> Frame:
    levels = np.unpackbits(np.frombuffer(b"\0" + symbols + b"\0", np.uint8))
    edges = (np.flatnonzero(levels[1:] != levels[:-1]) - 7) * symbol_ps // 1000
    high, low = edges[1::2] - edges[::2], edges[2::2] - edges[1:-1:2]
    one = high > ONE_ABOVE_NS
    lengths = {"t0h": high[~one], "t1h": high[one], "t0l": low[~one[:-1]], "t1l": low[one[:-1]]}
    pulses = {key: set(np.flatnonzero(np.bincount(value)).tolist()) for key, value in lengths.items()}
    return Frame(start_ns + int(edges[0]), start_ns + int(edges[-1]), np.packbits(one).tobytes(), pulses)


def frames(root: Path, line: str) -> list[Frame]:
    """Decode a line: pwm0 (GPIO 12, 18), pwm1 (13, 19), pcm (21) or spidevN.0."""
    return [decode(*burst) for burst in _bursts(root, line)]


def through_inverter(root: Path, line: str) -> list[tuple[Frame, int]]:
    """What an inverting level shifter makes of a line: each frame, and the ns of low that its burst ends in."""
    found = []
    for start_ns, symbol_ps, symbols in _bursts(root, line):
        frame = decode(start_ns, symbol_ps, bytes(255 - each for each in symbols))
        found.append((frame, start_ns + len(symbols) * 8 * symbol_ps // 1000 - frame.end_ns))
    return found


def clocked(root: Path, line: str) -> list[tuple[int, int, bytes]]:
    """What a chip with a clock line takes from each SPI transfer: its start and end in ns, and its bytes."""
    return [(at, at + len(data) * 8 * ps // 1000, data) for name, at, ps, _, data in records(root) if name == line]


def latest(root: Path, line: str) -> Frame | None:
    bursts = _bursts(root, line)
    return decode(*bursts[-1]) if bursts else None


def overwrites(root: Path) -> int:
    """How many DMA transfers had their buffer changed while it was still being sent."""
    return sum(kind == 1 for _, _, _, kind, _ in records(root))


def timing_faults(seen: list[Frame], chip: Chip) -> set[str]:
    faults = {
        f"{key} {length} ns outside {getattr(chip, key)}"
        for frame in seen
        for key, lengths in frame.pulses_ns.items()
        for length in lengths
        if not getattr(chip, key)[0] <= length <= getattr(chip, key)[1]
    }
    if any(b.start_ns - a.end_ns < chip.reset_us * 1000 for a, b in pairwise(seen)):
        faults.add(f"low between frames under {chip.reset_us} us")
    return faults
