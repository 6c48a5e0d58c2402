"""For protocols whose usual packet is one universe's levels behind a fixed header.

Such a header is decoded once. A later packet with the same header bytes, size and origin is as valid, and means the
same, so a burst of them needs one look-up each and no Python.

Always true: no more headers are remembered than `_room`, and a remembered one came from an allowed sender.
"""

import struct
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable
from itertools import compress, count
from operator import attrgetter, getitem, not_
from typing import Any, ClassVar

from bridge.columns import part
from bridge.dmx import SLOTS
from bridge.patch.model import Patch
from bridge.protocols.base import BaseProtocol, Burst, Datagram, Malformed
from bridge.protocols.events import Event, Header, Levels

_HEADERS_A_UNIVERSE = 4
_SPARE_HEADERS = 1024  # for the other universes of a network that broadcasts
_size = attrgetter("size")
_cut: Callable[..., bytes] = getitem


def layout(sequence_at: int, slots_at: int, row_bytes: int) -> struct.Struct:
    """Cuts a row into the header before the sequence, the sequence, the header after it, and the slots."""
    return struct.Struct(f"{sequence_at}sB{slots_at - sequence_at - 1}s{SLOTS}s{row_bytes - slots_at - SLOTS}x")


class ByUniverse(BaseProtocol):
    _layout: ClassVar[struct.Struct]

    def repatch(self, patch: Patch) -> None:
        super().repatch(patch)
        self._headers: OrderedDict[tuple[Any, ...], Header] = OrderedDict()
        self._room = _HEADERS_A_UNIVERSE * len(patch.universes) + _SPARE_HEADERS

    @abstractmethod
    def _read(self, datagram: Datagram) -> Header | list[Event]:
        """The header of a packet of levels, or the events of any other. Raises Malformed."""

    def take(self, burst: Burst) -> list[Event]:
        self.packets += len(burst.sizes)
        before, sequences, after, slots = zip(*self._layout.iter_unpack(burst.rows.data), strict=False)
        keys = list(zip(before, after, burst.origins, burst.sizes, strict=False))
        headers: list[Any] = list(map(self._headers.get, keys))
        levels = Levels(headers, sequences, slots, burst.times)
        if all(headers):
            return [_trimmed(levels)]
        events: list[Event] = []
        start = 0
        for row in list(compress(count(), map(not_, headers))):
            found = self._headers.get(keys[row]) or self._learn(keys[row], burst, row)
            if isinstance(found, Header):
                headers[row] = found
                continue
            if start < row:
                events.append(_trimmed(part(levels, start, row)))
            events += found
            start = row + 1
        if start < len(headers):
            events.append(_trimmed(part(levels, start)))
        return events

    def _learn(self, key: tuple[Any, ...], burst: Burst, row: int) -> Header | list[Event]:
        datagram = self._datagram(burst, row)
        try:
            found = self._read(datagram) if datagram else []
        except Malformed:
            self.dropped["malformed"] += 1
            return []
        if isinstance(found, Header):
            self._headers[key] = found
            if len(self._headers) > self._room:
                self._headers.popitem(last=False)
        return found


def _trimmed(levels: Levels) -> Levels:
    headers, sequences, slots, times = levels
    return Levels(headers, sequences, list(map(_cut, slots, map(slice, map(_size, headers)))), times)
