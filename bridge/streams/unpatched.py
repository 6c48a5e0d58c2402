"""Universes on the network that the patch does not use. They explain most dark strips.

Always true: at most MAX_LISTED are listed and MAX_ANNOUNCED are known from discovery, whatever is sent.
"""

from collections import Counter
from collections.abc import Container
from operator import attrgetter
from typing import NamedTuple

from bridge.columns import select
from bridge.protocols.events import Announcement, Header, Levels

MAX_LISTED = 256
MAX_ANNOUNCED = 2048
_FORGET_S = 5.0
_FORGET_ANNOUNCED_S = 25.0  # two discovery intervals and a half

Key = tuple[int, str]  # the universe and the protocol
_key = attrgetter("universe", "rules.name")


class Heard(NamedTuple):
    header: Header
    slots: bytes
    since: float
    at: float
    packets: int


class UnpatchedUniverses:
    def __init__(self) -> None:
        self.announced: dict[int, float] = {}
        self._since: dict[Key, float] = {}
        self._latest: dict[Key, tuple[Header, int, bytes, float]] = {}
        self._packets: Counter[Key] = Counter()

    def heard(self) -> dict[Key, Heard]:
        return {
            key: Heard(header, slots, self._since[key], at, self._packets[key])
            for key, (header, _, slots, at) in self._latest.items()
        }

    def note(self, levels: Levels) -> None:
        keys = list(map(_key, levels.headers))
        if not all(listed := list(map(self._since.__contains__, keys))):
            if room := MAX_LISTED - len(self._since):
                self._since.update(dict.fromkeys(sorted(set(keys) - self._since.keys())[:room], levels.times[0]))
                listed = list(map(self._since.__contains__, keys))
            levels = select(levels, listed)
            keys = list(map(_key, levels.headers))
        self._latest.update(zip(keys, zip(*levels)))
        self._packets.update(keys)

    def announce(self, announcement: Announcement) -> None:
        for universe in announcement.universes:
            if universe in self.announced or len(self.announced) < MAX_ANNOUNCED:
                self.announced[universe] = announcement.at

    def claim(self, universes: Container[int]) -> list[tuple[Header, int, bytes]]:
        """Stop listing these, and return the latest packet of each, with its sequence."""
        return [self._forget(key)[:3] for key in list(self._latest) if key[0] in universes]

    def forget_old(self, now: float) -> None:
        for key in [key for key, (*_, at) in self._latest.items() if now - at >= _FORGET_S]:
            self._forget(key)
        self.announced = {key: at for key, at in self.announced.items() if now - at < _FORGET_ANNOUNCED_S}

    def _forget(self, key: Key) -> tuple[Header, int, bytes, float]:
        del self._since[key], self._packets[key]
        return self._latest.pop(key)
