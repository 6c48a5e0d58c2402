"""What a chip profile says."""

from dataclasses import dataclass
from typing import Literal

Window = tuple[int, int]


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

    @property
    def white_ma(self) -> float:
        """One pixel with every channel at full."""
        return self.idle_ma + self.channel_ma * (len(self.order) if self.current_model == "sum" else 1)
