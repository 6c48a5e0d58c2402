"""The pulses that a pin really makes, after the clock dividers have had their say."""

import math
from dataclasses import dataclass

from bridge.hardware.boards import Board, Driver
from bridge.hardware.chips import Chip

# Zeros ahead of an SPI frame: MOSI may idle high, and they also make the kernel choose DMA.
_SPI_LEAD_BYTES = 128
SPI_SYMBOLS = 4  # every byte then ends low, so a gap between bytes only lengthens a low
_DMA_SYMBOLS = 3
DMA_WORD_BYTES = 4


@dataclass(frozen=True)
class Timing:
    """A bit is `symbols` long: a zero is high for one of them, and a one for `one_high`."""

    driver: Driver
    bit_rate: int
    symbol_ns: float
    symbols: int
    one_high: int
    reset_us: int

    @property
    def lead_bytes(self) -> int:
        return max(_SPI_LEAD_BYTES, math.ceil(self.reset_us * 1000 / (8 * self.symbol_ns)))

    def spi_bytes(self, size: int) -> int:
        return self.lead_bytes + size * SPI_SYMBOLS + 1

    def frame_s(self, size: int) -> float:
        """From the start of one frame of `size` bytes to the earliest start of the next."""
        if self.driver == "spi":
            return self.spi_bytes(size) * 8 * self.symbol_ns / 1e9
        padded = math.ceil(size / DMA_WORD_BYTES) * DMA_WORD_BYTES
        return padded * 8 * self.symbols * self.symbol_ns / 1e9 + self.reset_us / 1e6

    def most_bytes(self, frame_s: float) -> int:
        size = int((frame_s - self.frame_s(0)) / (8 * self.symbols * self.symbol_ns / 1e9))
        return size if self.driver == "spi" else size - size % DMA_WORD_BYTES

    def faults(self, chip: Chip) -> list[str]:
        lengths = [
            ("T0H", 1, chip.t0h_ns),
            ("T1H", self.one_high, chip.t1h_ns),
            ("T0L", self.symbols - 1, chip.t0l_ns),
            ("T1L", self.symbols - self.one_high, chip.t1l_ns),
            ("a bit", self.symbols, chip.bit_ns),
        ]
        return [
            f"{name} is {count * self.symbol_ns:.0f} ns, outside {window[0]}-{window[1]}"
            for name, count, window in lengths
            if window and not window[0] <= count * self.symbol_ns <= window[1]
        ]


def timing(driver: Driver, board: Board, chip: Chip, bit_rate: int) -> Timing:
    if driver == "spi":
        divider = 2 * math.ceil(board.spi_clock_hz / (2 * SPI_SYMBOLS * bit_rate))
        symbol_ns = divider * 1e9 / board.spi_clock_hz
        choices = [Timing(driver, bit_rate, symbol_ns, SPI_SYMBOLS, high, chip.reset_us) for high in (3, 2)]
        return min(choices, key=lambda choice: len(choice.faults(chip)))
    assert board.crystal_hz
    divider = board.crystal_hz // (_DMA_SYMBOLS * bit_rate)
    return Timing(driver, bit_rate, divider * 1e9 / board.crystal_hz, _DMA_SYMBOLS, 2, chip.reset_us)
