"""For protocols whose usual packet is one universe's levels behind a fixed header.

Such a header is decoded once. A later packet with the same header bytes, size and origin is as valid, and means the
same, so a burst of them needs one look-up each and no Python. Most desks send the same headers in the same order in
every frame. Such a burst is recognised as a whole, and is handed on with the very same `headers` object, by which the
later steps recognise it too.

Always true: no more headers are remembered than `_room`, and a remembered one came from an allowed sender.
"""

import functools
import struct
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Sequence
from itertools import compress, count
from operator import attrgetter, getitem, not_
from typing import Any, ClassVar, NamedTuple

from bridge.common.dmx import SLOTS
from bridge.patch.model import Patch
from bridge.protocols.base import BaseProtocol, Datagram, Datagrams, Malformed
from bridge.protocols.columns import part
from bridge.protocols.events import Event, Header, Levels

_HEADERS_A_UNIVERSE = 4
_SPARE_HEADERS = 1024  # for the other universes of a network that broadcasts
_size = attrgetter("size")
_cut: Callable[..., bytes] = getitem


class _UsualBurst(NamedTuple):
    headers: Sequence[Header]
    sizes: Sequence[int]
    origins: Sequence[bytes]
    before: Sequence[bytes]  # each header's bytes up to the sequence
    after: Sequence[bytes]
    layout: struct.Struct  # of all its rows


class ByUniverse(BaseProtocol):
    by_universe = True
    sequence_at: ClassVar[int]
    slots_at: ClassVar[int]

    def repatch(self, patch: Patch) -> None:
        super().repatch(patch)
        self._headers: OrderedDict[tuple[Any, ...], Header] = OrderedDict()
        self._layout = struct.Struct(self._row_format(SLOTS))
        self._previous: Sequence[Header] = ()
        self._usual: _UsualBurst | None = None
        self._room = _HEADERS_A_UNIVERSE * len(patch.universes) + _SPARE_HEADERS

    @abstractmethod
    def _read(self, datagram: Datagram) -> Header | list[Event]:
        """The header of a packet of levels, or the events of any other. Raises Malformed."""

    def take(self, burst: Datagrams) -> list[Event]:
        self.packets += len(burst.sizes)
        usual = self._usual
        if usual and burst.sizes == usual.sizes and burst.origins == usual.origins:
            fields = usual.layout.unpack(burst.rows)
            if fields[0::4] == usual.before and fields[2::4] == usual.after:
                return [Levels(usual.headers, fields[1::4], fields[3::4], burst.times)]
        before, sequences, after, slots = zip(*self._layout.iter_unpack(burst.rows))
        keys = list(zip(before, after, burst.origins, burst.sizes))
        headers: list[Any] = list(map(self._headers.get, keys))
        if all(headers):
            if headers == self._previous:
                layout = struct.Struct("".join(map(self._row_format, map(_size, headers))))
                self._usual = _UsualBurst(headers, burst.sizes, burst.origins, before, after, layout)
            self._previous = headers
            return [_trimmed(headers, sequences, slots, burst.times)]
        levels = Levels(headers, sequences, slots, burst.times)
        events: list[Event] = []
        start = 0
        for row in list(compress(count(), map(not_, headers))):
            found = self._headers.get(keys[row]) or self._learn(keys[row], burst, row)
            if isinstance(found, Header):
                headers[row] = found
                continue
            if start < row:
                events.append(_trimmed(*part(levels, start, row)))
            events += found
            start = row + 1
        if start < len(headers):
            events.append(_trimmed(*part(levels, start)))
        return events

    @classmethod
    @functools.cache
    def _row_format(cls, size: int) -> str:
        """Cuts a row into the header before the sequence, the sequence, the header after it, and the slots."""
        return f"{cls.sequence_at}sB{cls.slots_at - cls.sequence_at - 1}s{size}s{cls.row_bytes - cls.slots_at - size}x"

    def _learn(self, key: tuple[Any, ...], burst: Datagrams, row: int) -> Header | list[Event]:
        datagram = self._datagram(burst, row)
        if datagram is None:
            return []
        try:
            found = self._read(datagram)
        except Malformed as fault:
            return self._drop_malformed(datagram, fault)
        if isinstance(found, Header):
            self._headers[key] = found
            if len(self._headers) > self._room:
                self._headers.popitem(last=False)
        return found


def _trimmed(
    headers: Sequence[Header], sequences: Sequence[int], slots: Sequence[bytes], times: Sequence[float]
) -> Levels:
    return Levels(headers, sequences, list(map(_cut, slots, map(slice, map(_size, headers)))), times)
