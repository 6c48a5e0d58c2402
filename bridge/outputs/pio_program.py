"""What RP1's PIO is given: a program of four instructions, and a word for each bit on the wire."""

from collections.abc import Sequence

import numpy as np

from bridge.hardware.timing import PIO_CLOCK_NS, Timing
from bridge.patch.wires.plan import Line

_OUT_X_32, _ALL_HIGH, _FROM_X, _ALL_LOW = 0x6020, 0xA00B, 0xA001, 0xA003
_JOIN_TX, _SHIFT_RIGHT, _AUTOPULL = 1 << 30, 3 << 18, 1 << 17
_GPIOS = 28


def program(pulses: Timing) -> list[int]:
    """Take a word; raise every pin; put the word on the pins; lower every pin. With no word it waits, all pins low."""
    cycles = pulses.zero_high, pulses.one_high - pulses.zero_high, pulses.symbols - pulses.one_high - 1
    steps = zip((_ALL_HIGH, _FROM_X, _ALL_LOW), cycles, strict=True)
    return [_OUT_X_32, *(instruction | count - 1 << 8 for instruction, count in steps)]


def registers(pulses: Timing, offset: int) -> tuple[int, int, int, int]:
    """CLKDIV, EXECCTRL, SHIFTCTRL and PINCTRL, for the program loaded at `offset`. Bit k of a word is GPIO k."""
    divider, last = round(pulses.symbol_ns / PIO_CLOCK_NS), offset + len(program(pulses)) - 1
    return divider << 16, last << 12 | offset << 7, _JOIN_TX | _SHIFT_RIGHT | _AUTOPULL, _GPIOS << 20


class Encoder:
    """Turns a byte for each chain into eight words with a bit for each chain. Shorter chains end in zeros."""

    def __init__(self, lines: Sequence[Line]) -> None:
        size = max(line.size for line in lines)
        # For each level, eight bytes that each hold one of its bits, so that one OR serves eight words.
        spread = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).view(np.uint64).ravel()
        places = [divmod(line.gpio or 0, 8) for line in lines]
        self._lanes = [(group, spread << np.uint64(bit)) for group, bit in places]
        self._groups = np.zeros((4, size), np.uint64)  # one for each byte of a word
        self._used = sorted({group for group, _ in places})
        self.words = np.zeros((size * 8, 4), np.uint8)

    def encode(self, frames: Sequence[bytes | None]) -> None:
        """Into `words`."""
        groups = self._groups
        groups.fill(0)
        for (group, table), frame in zip(self._lanes, frames, strict=True):
            if frame:
                groups[group, : len(frame)] |= table.take(np.frombuffer(frame, np.uint8))
        for group in self._used:
            self.words[:, group] = groups[group].view(np.uint8)
