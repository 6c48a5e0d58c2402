"""sACN: ANSI E1.31-2018, with ETC's per-address priority."""

import struct
from collections.abc import Collection
from typing import NamedTuple

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.text import from_wire
from bridge.patch.model import Input
from bridge.protocols import events
from bridge.protocols.base import Datagram, Malformed, expect
from bridge.protocols.by_universe import ByUniverse
from bridge.protocols.events import Event, Header, Rules

DISCOVERY_UNIVERSE = 64214
MAX_PRIORITY = 200
PREVIEW, TERMINATED, FORCE_SYNC = 0x80, 0x40, 0x20
LEVELS, SLOT_PRIORITIES = 0x00, 0xDD

_PREAMBLE = b"\0\x10\0\0ASC-E1.17\0\0\0"
_PREAMBLE_FIELDS = {"the preamble size": 2, "the post-amble size": 2, "the ACN packet identifier": 12}
_DMP_CONSTANTS = b"\x02\xa1\0\0\0\x01"
_DMP_FIELDS = {"the DMP vector": 1, "the address type": 1, "the first property address": 2, "the address increment": 2}
_DATA_VECTORS, _SYNC_VECTORS, _DISCOVERY_VECTORS = (4, 2), (8, 1), (8, 2)
_DRAFT_VECTOR = 3
# The three flags-and-length fields are skipped: the slot count and the datagram's size say the same.
_ROOT = struct.Struct(">16s2xI16s2xI")
_DATA = struct.Struct(">64sBHBBH2x6sHB")
_SYNC = struct.Struct(">BH2x")
_DISCOVERY = struct.Struct(">64s4x2xIBB")
_MOST_ANNOUNCED = 512  # in one page of discovery
_SEQUENCE_AT, _NAME_BYTES = 111, 64
_UNIVERSE_AT, _DRAFT_UNIVERSE_AT = 113, 78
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
            _expect_each(_PREAMBLE_FIELDS, preamble, _PREAMBLE)
        if root_vector == _DRAFT_VECTOR:
            remedy = "Set the desk to released sACN (E1.31-2009 or later), or send Art-Net."
            raise Malformed("the root vector is 3, which is draft sACN", remedy)
        vectors = root_vector, framing_vector
        if vectors == _DATA_VECTORS:
            name, priority, sync, sequence, options, universe, constants, count, start_code = _DATA.unpack_from(
                datagram, _ROOT.size
            )
            slots = datagram[_SLOTS_AT : _SLOTS_AT + count - 1]
            if constants != _DMP_CONSTANTS:
                _expect_each(_DMP_FIELDS, constants, _DMP_CONSTANTS)
            _expect_within("the property value count", count, 1, min(len(slots), SLOTS) + 1)
            _expect_within("the priority", priority, 0, MAX_PRIORITY)
            _expect_within("the universe", universe, 1, MAX_UNIVERSE)
            _expect_within("the sync address", sync, 0, MAX_UNIVERSE)
            return Data(cid, name, priority, sync, sequence, options, universe, start_code, slots)
        if vectors == _SYNC_VECTORS:
            return Sync(cid, *_SYNC.unpack_from(datagram, _ROOT.size))
        if vectors == _DISCOVERY_VECTORS:
            return _discovery(cid, datagram)
    except struct.error:
        raise Malformed.cut_short(datagram) from None
    if root_vector in (_DATA_VECTORS[0], _SYNC_VECTORS[0]):
        raise Malformed(f"the framing vector is {framing_vector}, which E1.31 does not define")
    raise Malformed(f"the root vector is {root_vector}, not {_DATA_VECTORS[0]}")


def _expect_each(fields: dict[str, int], found: bytes, wanted: bytes) -> None:
    """`fields` gives the size of each."""
    for field, size in fields.items():
        expect(field, found[:size], wanted[:size])
        found, wanted = found[size:], wanted[size:]


def _expect_within(field: str, value: int, low: int, high: int) -> None:
    if not low <= value <= high:
        raise Malformed(f"{field} is {value}, not {low} to {high}")


def _discovery(cid: bytes, datagram: bytes) -> Discovery:
    name, vector, page, last_page = _DISCOVERY.unpack_from(datagram, _ROOT.size)
    if vector != 1:
        raise Malformed(f"the discovery vector is {vector}, not 1")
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

    @staticmethod
    def recognises(payload: bytes) -> bool:
        return payload.startswith(_PREAMBLE)

    @staticmethod
    def sender_name(payload: bytes) -> str:
        return from_wire(payload[_ROOT.size :][:_NAME_BYTES]) if len(payload) > _ROOT.size + _NAME_BYTES else ""

    @staticmethod
    def addressee(payload: bytes, settings: Input) -> int | None:
        root_vector = _ROOT.unpack_from(payload)[1] if len(payload) >= _ROOT.size else _SYNC_VECTORS[0]
        at = _DRAFT_UNIVERSE_AT if root_vector == _DRAFT_VECTOR else _UNIVERSE_AT
        return (
            int.from_bytes(payload[at : at + 2]) if root_vector != _SYNC_VECTORS[0] and len(payload) > at + 1 else None
        )

    def groups(self, universes: Collection[int], searching: bool) -> dict[str, int]:
        wanted = [*universes, DISCOVERY_UNIVERSE] if searching else universes
        return {f"239.255.{universe >> 8}.{universe & 0xFF}": universe for universe in wanted}

    def _read(self, datagram: Datagram) -> Header | list[Event]:
        packet, ip, at = decode(datagram.payload), datagram.ip, datagram.at
        if isinstance(packet, Sync):
            self.sightings.note("sync", ip, at)
            return [events.Sync(self.rules, packet.cid, packet.address, packet.sequence, at)] if packet.address else []
        if isinstance(packet, Discovery):
            self.sightings.note("discovery", ip, at)
            return [events.Announcement([each for each in packet.universes if 0 < each <= MAX_UNIVERSE], at)]
        header = Header(
            self.rules,
            packet.universe,
            len(packet.slots),
            packet.cid,
            ip,
            datagram.udp_port,
            name=packet.name,
            priority=packet.priority,
            sync_address=packet.sync_address,
            # 6.2.6: despite its name, a set force bit lets the receiver carry on without sync.
            freezes=not packet.options & FORCE_SYNC and self._patch.input.on_sync_loss == "freeze",
        )
        if packet.options & PREVIEW:
            self.sightings.note("preview", ip, at, packet.universe)
            return [events.Preview(header, packet.slots, at)]
        if packet.options & TERMINATED:
            return [events.EndOfStream(header, packet.sequence, at)]
        if packet.start_code == SLOT_PRIORITIES:
            self.sightings.note("priorities", ip, at, packet.universe)
            return [events.SlotPriorities(header, packet.sequence, packet.slots, at)]
        if packet.start_code == LEVELS:
            return header
        self.dropped["start_code"] += 1
        self.sightings.note("start_code", ip, at, packet.universe, f"0x{packet.start_code:02X}")
        return []
