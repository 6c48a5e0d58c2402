"""Universes on the network that the patch does not use. They explain most dark strips.

Always true: at most MAX_LISTED are listed and MAX_ANNOUNCED are known from discovery, whatever is sent.
"""

from collections import Counter
from collections.abc import Container
from operator import attrgetter
from typing import NamedTuple

from bridge.protocols.columns import select
from bridge.protocols.events import Announcement, Header, Levels, Preview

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
        self._not_live: set[Key] = set()  # listed, but their levels must not reach a strip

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
        self._not_live.difference_update(keys)

    def note_preview(self, preview: Preview) -> None:
        self.note(Levels([preview.header], [0], [preview.slots], [preview.at]))
        self.note_end(preview.header)

    def note_end(self, header: Header) -> None:
        if _key(header) in self._latest:
            self._not_live.add(_key(header))

    def announce(self, announcement: Announcement) -> None:
        for universe in announcement.universes:
            if universe in self.announced or len(self.announced) < MAX_ANNOUNCED:
                self.announced[universe] = announcement.at

    def claim(self, universes: Container[int], now: float) -> list[tuple[Header, int, bytes]]:
        """Stop listing these, and return the latest packet of each that is still live, with its sequence."""
        latest = [(key not in self._not_live, *self._forget(key)) for key in list(self._latest) if key[0] in universes]
        return [
            (header, number, slots)
            for live, header, number, slots, at in latest
            if live and now - at < header.rules.timeout_s
        ]

    def forget_old(self, now: float) -> None:
        for key in [key for key, (*_, at) in self._latest.items() if now - at >= _FORGET_S]:
            self._forget(key)
        self.announced = {key: at for key, at in self.announced.items() if now - at < _FORGET_ANNOUNCED_S}

    def _forget(self, key: Key) -> tuple[Header, int, bytes, float]:
        del self._since[key], self._packets[key]
        self._not_live.discard(key)
        return self._latest.pop(key)
