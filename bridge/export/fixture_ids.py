"""Fixture IDs that depend on nothing but a segment's name, so that changes elsewhere leave them alone."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from bridge.patch.model import Output, Patch, Segment

CONTROL_BLOCK = -10_000  # in place of a pixel's number, also in its UUID. It has a thousand to itself
_THOUSAND = 1000  # an ID is its segment's thousand, plus the pixel's number; 0 is the dimmer
_CHOSEN = 10  # a name that begins with a number has ten thousand times that
_MOST_FULL = 0.3  # the share of the thousands that may be taken before IDs get one more digit
Key = tuple[str | int, ...]


class _Wish(NamedTuple):
    """In the order in which they are granted."""

    is_hashed: bool
    first: int
    spelt: str
    is_control: bool
    size: int  # in thousands
    key: Key


def keyed(output: Output) -> Iterator[tuple[Key, Segment]]:
    """Each segment, with what tells it from the others even after they have grown."""
    seen = Counter[str]()
    for segment in output.segments:
        seen[segment.name] += 1
        yield (output.name, *[segment.name] * bool(segment.name), seen[segment.name]), segment


class FixtureIds:
    def __init__(self, patch: Patch) -> None:
        wishes = []
        for output in patch.outputs:
            for key, segment in keyed(output):
                chosen = re.match(r"([1-9]\d{0,4})\b", segment.name or output.name)
                size = segment.shape_pixels // _THOUSAND + 1
                wishes.append(_Wish(not chosen, int(chosen[1]) * _CHOSEN if chosen else 0, repr(key), False, size, key))
                if segment.block and segment.has_pixel_data:
                    wishes.append(_Wish(True, 0, repr(key), True, 1, key))
        self._room = _THOUSAND
        while sum(each.size for each in wishes) > _MOST_FULL * self._room:
            self._room *= 10
        self._taken: set[int] = set()
        self._thousands: dict[tuple[Key, bool], int] = {}
        # Every first wish is granted before any clash is settled, so that one clash moves only one segment.
        losers = [each for each in sorted(wishes) if not self._grant(each, each.first or self._hashed(each))]
        for loser in losers:
            next(first for first in count(self._hashed(loser)) if self._grant(loser, first))

    def of(self, key: Key, number: int) -> int:
        is_control = number == CONTROL_BLOCK
        return self._thousands[key, is_control] * _THOUSAND + max(number, 0)

    def _hashed(self, wish: _Wish) -> int:
        return min(
            zlib.crc32(repr((wish.key, wish.is_control)).encode()) % (self._room - 1) + 1, self._room - wish.size
        )

    def _grant(self, wish: _Wish, first: int) -> bool:
        thousands = range(first, first + wish.size)
        if not self._taken.isdisjoint(thousands):
            return False
        self._taken.update(thousands)
        self._thousands[wish.key, wish.is_control] = first
        return True
