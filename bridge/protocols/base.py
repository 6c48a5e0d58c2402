"""What every protocol is given, and what it must offer."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Sequence
from ipaddress import IPv4Address
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.patch.model import Patch
from bridge.protocols.events import Event, Rules

_REMEMBERED_SENDERS = 1024


class Malformed(ValueError):
    """A datagram that breaks its protocol."""


class Burst(NamedTuple):
    """The datagrams that one read brought, oldest first. The array is overwritten by the next read."""

    rows: NDArray[np.uint8]  # a row for each datagram, `row_bytes` wide, with rubbish past its size
    sizes: Sequence[int]
    origins: Sequence[bytes]  # the sender's port and IPv4 address, as in a sockaddr_in
    interfaces: Sequence[bytes]  # only the network reads these
    times: Sequence[float]


class Datagram(NamedTuple):
    payload: bytes
    ip: str
    udp_port: int
    interface: bytes
    at: float


class BaseProtocol(ABC):
    rules: ClassVar[Rules]
    row_bytes: ClassVar[int]  # a longer datagram is cut to this

    def __init__(self, patch: Patch) -> None:
        self.packets = 0
        self.dropped: Counter[str] = Counter()
        self.refused: tuple[str, float] | None = None  # the latest sender that `allow` kept out, and when
        self.due_at = math.inf
        self._allowed: dict[bytes, str | None] = {}
        self.repatch(patch)

    def repatch(self, patch: Patch) -> None:
        self._patch = patch
        self._allowed.clear()

    @abstractmethod
    def take(self, burst: Burst) -> list[Event]:
        """Never raises, whatever the bytes. What it cannot use, it counts in `dropped`."""

    def advance(self, now: float) -> list[Event]:
        """Called when `due_at` has come."""
        return []

    def groups(self, universes: Collection[int], searching: bool) -> dict[str, int]:
        """The multicast groups to join for these universes, each with its universe."""
        return {}

    def explain_silence(self, now: float) -> tuple[str, str] | None:
        """If it has seen why patched universes get nothing: what it saw, and the remedy."""
        return None

    def _datagram(self, burst: Burst, row: int) -> Datagram | None:
        """One row by itself, unless `allow` keeps its sender out."""
        origin, at = burst.origins[row], burst.times[row]
        address = origin[2:]
        if address not in self._allowed:
            if len(self._allowed) >= _REMEMBERED_SENDERS:
                self._allowed.clear()
            ip, networks = IPv4Address(address), self._patch.input.allow
            self._allowed[address] = str(ip) if not networks or any(ip in each for each in networks) else None
        if allowed := self._allowed[address]:
            payload = burst.rows[row, : burst.sizes[row]].tobytes()
            return Datagram(payload, allowed, int.from_bytes(origin[:2]), burst.interfaces[row], at)
        self.dropped["not_allowed"] += 1
        self.refused = str(IPv4Address(address)), at
        return None
