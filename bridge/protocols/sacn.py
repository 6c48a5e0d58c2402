"""sACN: ANSI E1.31-2018, with ETC's per-address priority."""

import struct
from collections.abc import Collection
from typing import NamedTuple

from bridge.dmx import MAX_UNIVERSE, SLOTS
from bridge.protocols import events
from bridge.protocols.base import Datagram, Malformed
from bridge.protocols.by_universe import ByUniverse
from bridge.protocols.events import Event, Header, Rules

DISCOVERY_UNIVERSE = 64214
MAX_PRIORITY = 200
PREVIEW, TERMINATED, FORCE_SYNC = 0x80, 0x40, 0x20
LEVELS, SLOT_PRIORITIES = 0x00, 0xDD

_PREAMBLE = b"\0\x10\0\0ASC-E1.17\0\0\0"
_DMP_CONSTANTS = b"\x02\xa1\0\0\0\x01"
_DATA_VECTORS, _SYNC_VECTORS, _DISCOVERY_VECTORS = (4, 2), (8, 1), (8, 2)
# The three flags-and-length fields are skipped: the slot count and the datagram's size say the same.
_ROOT = struct.Struct(">16s2xI16s2xI")
_DATA = struct.Struct(">64sBHBBH2x6sHB")
_SYNC = struct.Struct(">BH2x")
_DISCOVERY = struct.Struct(">64s4x2xIBB")
_MOST_ANNOUNCED = 512  # in one page of discovery
_SEQUENCE_AT = 111
_SLOTS_AT = _ROOT.size + _DATA.size
_UNIVERSES_AT = _ROOT.size + _DISCOVERY.size


class Data(NamedTuple):
    cid: bytes
    name: bytes
    priority: int
    sync_address: int
    sequence: int
    options: int
    universe: int
    start_code: int
    slots: bytes


class Sync(NamedTuple):
    cid: bytes
    sequence: int
    address: int


class Discovery(NamedTuple):
    cid: bytes
    name: bytes
    page: int
    last_page: int
    universes: tuple[int, ...]


def decode(datagram: bytes) -> Data | Sync | Discovery:
    try:
        preamble, root_vector, cid, framing_vector = _ROOT.unpack_from(datagram)
        if preamble != _PREAMBLE:
            raise Malformed("not E1.31")
        vectors = root_vector, framing_vector
        if vectors == _DATA_VECTORS:
            name, priority, sync, sequence, options, universe, constants, count, start_code = _DATA.unpack_from(
                datagram, _ROOT.size
            )
            slots = datagram[_SLOTS_AT : _SLOTS_AT + count - 1]
            if constants != _DMP_CONSTANTS or count > SLOTS + 1 or len(slots) != count - 1:
                raise Malformed("bad DMP layer")
            if priority > MAX_PRIORITY or not 0 < universe <= MAX_UNIVERSE or sync > MAX_UNIVERSE:
                raise Malformed("priority, universe or sync address out of range")
            return Data(cid, name, priority, sync, sequence, options, universe, start_code, slots)
        if vectors == _SYNC_VECTORS:
            return Sync(cid, *_SYNC.unpack_from(datagram, _ROOT.size))
        if vectors == _DISCOVERY_VECTORS:
            return _discovery(cid, datagram)
    except struct.error:
        raise Malformed("cut short") from None
    raise Malformed("unknown vector")


def _discovery(cid: bytes, datagram: bytes) -> Discovery:
    name, vector, page, last_page = _DISCOVERY.unpack_from(datagram, _ROOT.size)
    if vector != 1:
        raise Malformed("unknown discovery vector")
    count = min((len(datagram) - _UNIVERSES_AT) // 2, _MOST_ANNOUNCED)
    return Discovery(cid, name, page, last_page, struct.unpack_from(f">{count}H", datagram, _UNIVERSES_AT))


class Protocol(ByUniverse):
    rules = Rules(
        "sacn",
        max_sources=8,
        timeout_s=2.5,
        repeat_s=1.2,
        sync_timeout_s=2.5,
        priorities_wait_s=1.25,  # they repeat at least once a second
        sender_may_change=True,  # the standard wants a lasting CID, but most libraries make a new one at each start
    )
    row_bytes = _UNIVERSES_AT + 2 * _MOST_ANNOUNCED
    sequence_at, slots_at = _SEQUENCE_AT, _SLOTS_AT

    def groups(self, universes: Collection[int], searching: bool) -> dict[str, int]:
        wanted = [*universes, DISCOVERY_UNIVERSE] if searching else universes
        return {f"239.255.{universe >> 8}.{universe & 0xFF}": universe for universe in wanted}

    def _read(self, datagram: Datagram) -> Header | list[Event]:
        packet, at = decode(datagram.payload), datagram.at
        if isinstance(packet, Sync):
            return [events.Sync(self.rules, packet.cid, packet.address, packet.sequence, at)] if packet.address else []
        if isinstance(packet, Discovery):
            return [events.Announcement([each for each in packet.universes if 0 < each <= MAX_UNIVERSE], at)]
        header = Header(
            self.rules,
            packet.universe,
            len(packet.slots),
            packet.cid,
            datagram.ip,
            datagram.udp_port,
            name=packet.name,
            priority=packet.priority,
            sync_address=packet.sync_address,
            # 6.2.6: despite its name, a set force bit lets the receiver carry on without sync.
            freezes=not packet.options & FORCE_SYNC,
        )
        if packet.options & PREVIEW:
            return [events.Preview(header, packet.slots, at)]
        if packet.options & TERMINATED:
            return [events.EndOfStream(header, packet.sequence, at)]
        if packet.start_code == SLOT_PRIORITIES:
            return [events.SlotPriorities(header, packet.sequence, packet.slots, at)]
        if packet.start_code == LEVELS:
            return header
        self.dropped["start_code"] += 1
        return []
