"""What only the I/O side knows, as plain values."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from ipaddress import IPv4Interface
from typing import ClassVar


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
class Interface:
    name: str
    index: int
    up: bool
    linked: bool  # a cable is in, and live
    mac: bytes
    networks: tuple[IPv4Interface, ...]
    leased: frozenset[str] = frozenset()  # the addresses that DHCP gave

    @property
    def addresses(self) -> list[str]:
        return [str(each.ip) for each in self.networks]

    def answers_to(self, wanted: str) -> bool:
        return wanted == self.name or wanted in self.addresses or (self.name == "lo" and wanted.startswith("127."))


@dataclass(frozen=True, slots=True)
class Overheard:
    """A way by which a desk's packets reach this machine, though perhaps not the bridge."""

    KEPT_S: ClassVar[float] = 5.0

    protocol: str
    ip: str
    name: str
    to: str
    port: int
    interface: int
    is_unicast: bool
    universes: frozenset[int] = frozenset()


@dataclass(frozen=True, slots=True)
class RecorderReading:
    name: str
    is_running: bool
    seconds: float
    error: str | None
    was_lit: bool
    ended_at: float  # infinite while it runs


@dataclass(frozen=True, slots=True)
class Health:
    """Of the Pi itself. Each is None where the kernel does not say."""

    under_voltage: bool | None = None
    throttled: bool | None = None
    temperature_c: float | None = None


@dataclass(frozen=True, slots=True)
class ClockReading:
    is_kept: bool  # by the network, or by a clock with a battery


@dataclass(frozen=True, slots=True)
class Readings:
    wires: dict[str, WireReading] = field(default_factory=dict)
    kernel_drops: int = 0
    join_failure: str | None = None
    missing_interface: str | None = None
    reloads: int = 0
    reload_error: str | None = None
    needs_restart: tuple[str, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    overheard: tuple[Overheard, ...] = ()
    foreign_packets: int = 0  # that the kernel has dropped as meant for another subnet
    filtered_packets: int = 0  # that it has dropped as coming from another subnet
    recorder: RecorderReading | None = None  # the latest
    is_idle: bool = False  # the service could not start its patch; `reload_error` says why
    health: Health = Health()
    clock: ClockReading | None = None  # only with a schedule
    card_fault: str | None = None  # why the patch on the card's boot partition was not applied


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
            elif at > before_at:  # a counter that is read afresh each time, and has stood still
                rate = 0.0
            elif now > at:
                rate = 0.0 if now - at > 5 or count < before else min(rate, 1 / (now - at))
            samples[key] = count, at, rate
        self._samples, self._at = samples, now

    def __getitem__(self, key: Hashable) -> float:
        return round(self._samples[key][2], 1) if key in self._samples else 0.0
