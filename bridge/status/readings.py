"""What only the I/O side knows, as plain values."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class WireReading:
    shown: bytes | None = None
    frames: int = 0
    skipped: int = 0
    sent_at: float = 0.0
    frame_s: float = 0.0
    fault: str | None = None
    stalled: bool = False


@dataclass(frozen=True, slots=True)
class Readings:
    wires: dict[str, WireReading] = field(default_factory=dict)
    kernel_drops: int = 0
    join_failure: str | None = None
    missing_interface: str | None = None
    reloads: int = 0
    reload_error: str | None = None
    needs_restart: tuple[str, ...] = ()


class Rates:
    """Events a second, measured between events, so that a steady 30 does not read as 29, then 31."""

    def __init__(self) -> None:
        self._samples: dict[Hashable, tuple[int, float, float]] = {}
        self._at = 0.0

    def sample(self, counters: Iterable[tuple[Hashable, int, float]], now: float) -> None:
        """Each counter is a key, a count and the time of its latest event. Keys left out are forgotten."""
        samples = {}
        for key, count, at in counters:
            before, before_at, rate = self._samples.get(key, (count, at, 0.0))
            if count > before and at > before_at:
                rate = (count - before) / (at - before_at) if before else (count - before) / max(now - self._at, 1e-3)
            elif now > at:
                rate = 0.0 if now - at > 5 or count < before else min(rate, 1 / (now - at))
            samples[key] = count, at, rate
        self._samples, self._at = samples, now

    def __getitem__(self, key: Hashable) -> float:
        return round(self._samples[key][2], 1) if key in self._samples else 0.0
