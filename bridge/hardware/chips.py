"""What a chip profile says."""

from dataclasses import dataclass
from typing import Literal

Window = tuple[int, int]
Clocked = Literal["apa102", "ws2801"]
COLOUR_NAMES = {"r": "red", "g": "green", "b": "blue", "w": "white", "c": "cool white"}
COLOURS = "".join(COLOUR_NAMES)


@dataclass(frozen=True)
class Chip:
    name: str
    source: str
    order: str
    backup_line: bool
    t0h_ns: Window
    t1h_ns: Window
    t0l_ns: Window
    t1l_ns: Window
    bit_ns: Window | None
    reset_us: int
    volts: float
    channel_ma: float
    idle_ma: float
    current_model: Literal["sum", "max"]
    bits: int = 8  # of one colour
    clocked: Clocked | None = None  # such a chip has no pulse windows
    spi_max_bit_rate: int | None = None  # for a chip whose zero is longer than a quarter of a bit

    @property
    def pixel_bytes(self) -> int:
        return len(self.order) * self.bits // 8

    @property
    def white_ma(self) -> float:
        """One pixel with every channel at full."""
        return self.idle_ma + self.channel_ma * (len(self.order) if self.current_model == "sum" else 1)
