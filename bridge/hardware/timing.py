"""The pulses that a pin really makes, after the clock dividers have had their say."""

import functools
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from bridge.hardware.boards import Board, Driver
from bridge.hardware.chips import Chip, Clocked

# Zeros ahead of an SPI frame: MOSI may idle high, and they also make the kernel choose DMA.
_SPI_LEAD_BYTES = 128
SPI_SYMBOLS = 4  # every byte then ends low, so a pause between bytes only lengthens a low
APA102_START_BYTES = 4
_DMA_SYMBOLS = 3
DMA_WORD_BYTES = 4
_DMA_MOST_BYTES = 65_535  # of one transfer, on the channels that are free for us
_DMA_TAIL_US = 55  # the low that rpi_ws281x adds
PIO_CLOCK_NS = 5
_PIO_DIVIDERS = 10, 5, 8, 4, 20  # whole ones, which do not jitter
_PIO_MOST_CYCLES = 32  # that one instruction can last
PIO_BYTES_A_BYTE = 32  # a word for each bit
_PIO_MOST_BYTES = 0x40000  # RP1's DMA block; a second one would leave a gap that latches half a frame


@dataclass(frozen=True)
class Timing:
    """A bit is `symbols` long: a zero is high for `zero_high` of them, and a one for `one_high`."""

    driver: Driver
    bit_rate: int
    symbol_ns: float
    symbols: int
    one_high: int
    reset_us: int
    zero_high: int = 1
    pauses: bool = False  # SPI idles for one clock after each byte
    clocked: Clocked | None = None
    inverted: bool = False  # on SPI. The strip then idles high, so each frame must end with its latch
    spi_multiple: int = 1  # of bytes, to which a write is padded. Too little to count in a frame's time

    @property
    def lead_bytes(self) -> int:
        return max(_SPI_LEAD_BYTES, math.ceil(self.reset_us * 1000 / (8 * self.symbol_ns)))

    def spi_bytes(self, size: int) -> int:
        if self.clocked == "apa102":
            # An SK9822 shows a frame only after 32 zeros, and each pixel delays the data by half a clock.
            return APA102_START_BYTES + size // 3 * 4 + 4 + math.ceil(size / 3 / 16)
        if self.clocked:
            return size
        return self.lead_bytes + size * SPI_SYMBOLS + (self.lead_bytes if self.inverted else 1)

    @property
    def spi_pause_s(self) -> float:
        """After a transfer, for a chip that latches when the clock rests."""
        return self.reset_us / 1e6 if self.clocked == "ws2801" else 0.0

    def frame_s(self, size: int) -> float:
        """From the start of one frame of `size` bytes to the earliest start of the next."""
        if self.driver == "spi":
            return self.spi_bytes(size) * (8 + self.pauses) * self.symbol_ns / 1e9 + self.spi_pause_s
        padded = math.ceil(size / self._granule) * self._granule
        return padded * 8 * self.symbols * self.symbol_ns / 1e9 + self.reset_us / 1e6

    def most_bytes(self, frame_s: float) -> int:
        granule_s = self.frame_s(self._granule) - self.frame_s(0)
        return int((frame_s - self.frame_s(0)) / granule_s) * self._granule

    def longest_frame(self, board: Board) -> int | None:
        """In bytes: the most that one unbroken transfer carries, if there is a limit."""
        if self.driver == "pio":
            return _PIO_MOST_BYTES // PIO_BYTES_A_BYTE
        if self.clocked == "apa102":  # a pause does it no harm
            return None
        if self.driver == "spi":
            return board.spi_unbroken_bytes and (board.spi_unbroken_bytes - self.spi_bytes(0)) // self.symbols
        # rpi_ws281x rounds each channel's symbols down to 8 bytes and adds 8. PWM interleaves two channels.
        room_bits = _DMA_MOST_BYTES // (2 if self.driver == "pwm" else 1) // 8 * 64 - 1
        tail_bits = _DMA_TAIL_US * self.bit_rate * _DMA_SYMBOLS // 1_000_000
        return (room_bits - tail_bits) // (DMA_WORD_BYTES * 8 * _DMA_SYMBOLS) * DMA_WORD_BYTES

    def faults(self, chip: Chip) -> list[str]:
        if self.clocked:
            return []
        lengths = [
            ("T0H", self.zero_high, chip.t0h_ns),
            ("T1H", self.one_high, chip.t1h_ns),
            ("T0L", self.symbols - self.zero_high, chip.t0l_ns),
            ("T1L", self.symbols - self.one_high, chip.t1l_ns),
            ("a bit", self.symbols, chip.bit_ns),
        ]
        if self.pauses:
            lengths += [(f"every second {name.removeprefix('a ')}", count + 1, fit) for name, count, fit in lengths[2:]]
        return [
            f"{name} is {count * self.symbol_ns:.0f} ns, outside {window[0]}-{window[1]}"
            for name, count, window in lengths
            if window and not window[0] <= count * self.symbol_ns <= window[1]
        ]

    @property
    def _granule(self) -> int:
        """So many bytes always add the same time."""
        return DMA_WORD_BYTES if self.driver in ("pwm", "pcm") else 3 * 16 if self.clocked == "apa102" else 1


def timing(driver: Driver, board: Board, chip: Chip, bit_rate: int) -> Timing:
    """For PWM, PCM and SPI."""
    if driver == "spi":
        bit_rate = min(bit_rate, chip.spi_max_bit_rate or bit_rate)
        divider = 2 * math.ceil(board.spi_clock_hz / (2 * (1 if chip.clocked else SPI_SYMBOLS) * bit_rate))
        symbol_ns = divider * 1e9 / board.spi_clock_hz
        if chip.clocked:
            return Timing(driver, bit_rate, symbol_ns, 1, 1, chip.reset_us, clocked=chip.clocked)
        pulses = Timing(driver, bit_rate, symbol_ns, SPI_SYMBOLS, 3, chip.reset_us, spi_multiple=board.spi_multiple)
        choices = [pulses, replace(pulses, one_high=2)]
        return min(choices, key=lambda choice: len(choice.faults(chip)))
    assert board.crystal_hz
    divider = board.crystal_hz // (_DMA_SYMBOLS * bit_rate)
    return Timing(driver, bit_rate, divider * 1e9 / board.crystal_hz, _DMA_SYMBOLS, 2, chip.reset_us)


@functools.lru_cache(maxsize=256)
def pio_timing(chips: frozenset[Chip], bit_rate: int) -> Timing | None:
    """Pulses that fit all the chips, since one state machine sends to all: nearest the bit rate, then best centred."""

    def merit(pulses: Timing) -> tuple[float, list[float]]:
        return -round(abs(pulses.symbols * pulses.symbol_ns - 1e9 / bit_rate)), _margins_ns(pulses, chips)

    for divider in _PIO_DIVIDERS:
        if fitting := [each for each in _pio_programs(chips, divider, bit_rate) if not any(map(each.faults, chips))]:
            return max(fitting, key=merit)
    return None


def _pio_programs(chips: Collection[Chip], divider: int, bit_rate: int) -> Iterator[Timing]:
    """Those whose highs, and whose low after a one, fit the chips."""
    reset_us = max(chip.reset_us for chip in chips)
    cycle_ns = divider * PIO_CLOCK_NS

    def cycles(windows: list[tuple[int, int]], least: int, most: int) -> range:
        shortest, longest = max(low for low, _ in windows), min(high for _, high in windows)
        return range(max(math.ceil(shortest / cycle_ns), least), min(longest // cycle_ns, most) + 1)

    for zero in cycles([chip.t0h_ns for chip in chips], 1, _PIO_MOST_CYCLES):
        for one in cycles([chip.t1h_ns for chip in chips], zero + 1, zero + _PIO_MOST_CYCLES):
            for low in cycles([chip.t1l_ns for chip in chips], 2, _PIO_MOST_CYCLES + 1):  # fetching a word takes one
                yield Timing("pio", bit_rate, cycle_ns, one + low, one, reset_us, zero)


def _margins_ns(pulses: Timing, chips: Collection[Chip]) -> list[float]:
    """How far each pulse lies inside its windows, tightest first."""
    counts = pulses.zero_high, pulses.one_high, pulses.symbols - pulses.zero_high, pulses.symbols - pulses.one_high
    return sorted(
        min(count * pulses.symbol_ns - low, high - count * pulses.symbol_ns)
        for chip in chips
        for count, (low, high) in zip(counts, (chip.t0h_ns, chip.t1h_ns, chip.t0l_ns, chip.t1l_ns), strict=True)
    )
