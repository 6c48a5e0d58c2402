"""The facts about a stream that seldom change."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from bridge.protocols.events import Header

SourceKey = tuple[Hashable, ...]
Origin = tuple[str, int]


def source_key(header: Header) -> SourceKey:
    return header.rules, header.universe, header.sender, header.physical


def origin(header: Header) -> Origin:
    return header.ip, header.udp_port


@dataclass(slots=True)
class Record:
    header: Header  # of its latest levels
    began_at: float
    priorities: bytes | None = None
    priorities_at: float = -math.inf
    other_origins: list[Origin] = field(default_factory=list)  # where else packets with its identity have come from
    rivals: tuple[Header, Header] | None = None  # two programs that were seen taking turns under its identity
    rivals_at: float = -math.inf

    def is_contested(self, now: float) -> bool:
        return now - self.rivals_at < self.header.rules.repeat_s
