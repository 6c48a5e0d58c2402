"""What the streams hand on to framing."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bridge.protocols.events import Header, Rules, Sync


@dataclass(frozen=True, slots=True, eq=False)
class Stream:
    """Stands for one source on one universe, from its first packet to its end. Each step keeps its own facts by it."""

    universe: int


class Run(NamedTuple):
    """Columns of accepted levels, in the order of arrival. No stream stands in it twice."""

    streams: Sequence[Stream]
    headers: Sequence[Header]
    slots: Sequence[bytes]
    times: Sequence[float]
    numbers: Sequence[int]  # in the sequence
    steps: Sequence[int]  # from each stream's previous number, modulo 256; 0 for its first packet


class Priorities(NamedTuple):
    """The stream's per-address priorities have changed. None: its packets' priority applies again."""

    stream: Stream
    header: Header
    priorities: bytes | None
    at: float


class Ended(NamedTuple):
    streams: Sequence[Stream]
    at: float
    terminated: bool = False  # the desk said so, and may be about to say it of its other universes


class SyncOff(NamedTuple):
    """This sender's sync no longer applies."""

    rules: Rules
    sender: Hashable
    at: float


Accepted = Run | Priorities | Ended | Sync | SyncOff
