"""Art-Net 4, as a node speaks it."""

import struct
from functools import cached_property
from typing import NamedTuple

from bridge.common.dmx import MAX_PORT_ADDRESS, SLOTS
from bridge.patch.model import Input, Patch
from bridge.patch.playback import Label
from bridge.protocols import artnet_reply, events
from bridge.protocols.artnet_node import Responder
from bridge.protocols.artnet_reply import MAGIC, OP_POLL_REPLY
from bridge.protocols.base import Datagram, Malformed, expect
from bridge.protocols.by_universe import ByUniverse
from bridge.protocols.events import IMPLICIT_SYNC, Condition, Event, Header, Query, Rules

OP_POLL, OP_DMX, OP_NZS, OP_SYNC, OP_ADDRESS = 0x2000, 0x5000, 0x5100, 0x5200, 0x6000
OP_TIMECODE, OP_TRIGGER = 0x9700, 0x9900
CANCEL_MERGE, INDICATORS_NORMAL, INDICATORS_MUTE, LOCATE, MERGE_LTP, MERGE_HTP = 0x01, 0x02, 0x03, 0x04, 0x10, 0x50
POLL = MAGIC + struct.pack("<H", OP_POLL) + b"\0\x0e\0\0"

_TARGETED, _WANTS_CHANGES = 0x20, 0x02
_HEADER = struct.Struct("<8sH")
_DMX = struct.Struct("<12xBBHBB")
_SYNC = struct.Struct("14x")
_POLL = struct.Struct(">12xBxHH")
_ADDRESS = struct.Struct("13xB92xB")
_TIMECODE = struct.Struct("13x6B")
_TRIGGER = struct.Struct(">14xHBB")  # Falcon Player leaves out the 512 bytes that should follow
_ANY_MAKER, _KEY_SHOW = 0xFFFF, 3
_RATES = 24, 25, 29.97, 30
_SHORT_POLL_BYTES = 14
_SEQUENCE_AT = 12


class Dmx(NamedTuple):
    sequence: int
    physical: int
    port_address: int
    slots: bytes


class Sync(NamedTuple):
    pass


class Poll(NamedTuple):
    targets: range | None
    wants_changes: bool


class Address(NamedTuple):
    bind_index: int
    command: int


class Other(NamedTuple):
    opcode: int


def decode(datagram: bytes) -> Dmx | Sync | Poll | Address | Other:
    try:
        magic, opcode = _HEADER.unpack_from(datagram)
        expect("the ID", magic, MAGIC)
        if opcode == OP_DMX:
            sequence, physical, port_address, length_high, length_low = _DMX.unpack_from(datagram)
            # Desks send odd and overstated lengths: take what is there.
            slots = datagram[_DMX.size : _DMX.size + min(length_high << 8 | length_low, SLOTS)]
            if not slots:
                raise Malformed("the length is 0, or no slots follow")
            return Dmx(sequence, physical, port_address & MAX_PORT_ADDRESS, slots)
        if opcode == OP_SYNC:
            return Sync(*_SYNC.unpack_from(datagram))
        if opcode == OP_POLL:
            if len(datagram) < _SHORT_POLL_BYTES:
                raise Malformed.cut_short(datagram)
            flags, top, bottom = _POLL.unpack_from(datagram.ljust(_POLL.size, b"\0"))
            return Poll(range(bottom, top + 1) if flags & _TARGETED else None, bool(flags & _WANTS_CHANGES))
        if opcode == OP_ADDRESS:
            return Address(*_ADDRESS.unpack_from(datagram))
    except struct.error:
        raise Malformed.cut_short(datagram) from None
    return Other(opcode)


def _timecode(datagram: Datagram) -> events.Timecode:
    if len(datagram.payload) < _TIMECODE.size:
        raise Malformed.cut_short(datagram.payload)
    stream, frames, seconds, minutes, hours, kind = _TIMECODE.unpack_from(datagram.payload)
    label = Label(hours, minutes, seconds, frames)
    if kind >= len(_RATES):
        raise Malformed(f"the timecode's type is {kind}, not 0 to 3")
    if hours > 23 or minutes > 59 or seconds > 59 or frames >= _RATES[kind]:
        raise Malformed(f"the timecode {label} does not exist at {_RATES[kind]} fps")
    return events.Timecode(label, _RATES[kind], (datagram.ip, stream), datagram.at)


def _trigger(datagram: Datagram) -> list[Event]:
    if len(datagram.payload) < _TRIGGER.size:
        raise Malformed.cut_short(datagram.payload)
    maker, key, number = _TRIGGER.unpack_from(datagram.payload)
    return [events.Cue("play", number, datagram.ip, datagram.at)] if (maker, key) == (_ANY_MAKER, _KEY_SHOW) else []


class Protocol(ByUniverse):
    rules = Rules(
        "artnet",
        max_sources=2,
        timeout_s=10.0,
        repeat_s=4.5,
        sync_timeout_s=4.0,
        sync_while_merging=False,
        keeps_unsent_slots=True,
        zero_is_unnumbered=True,
    )
    row_bytes = _DMX.size + SLOTS
    sequence_at, slots_at = _SEQUENCE_AT, _DMX.size

    def repatch(self, patch: Patch) -> None:
        super().repatch(patch)
        self._responder.repatch(patch)

    @cached_property
    def _responder(self) -> Responder:
        return Responder(self.dropped)

    @staticmethod
    def recognises(payload: bytes) -> bool:
        return payload.startswith(MAGIC)

    @staticmethod
    def is_from_desk(payload: bytes) -> bool:
        return len(payload) >= _HEADER.size and _HEADER.unpack_from(payload)[1] in (OP_POLL, OP_DMX, OP_SYNC)

    @staticmethod
    def addressee(payload: bytes, settings: Input) -> int | None:
        if len(payload) <= _DMX.size:
            return None
        _, _, port_address, length_high, length_low = _DMX.unpack_from(payload)
        is_levels = (
            _HEADER.unpack_from(payload)[1] == OP_DMX or length_high << 8 | length_low == len(payload) - _DMX.size
        )
        return settings.universe_at(port_address & MAX_PORT_ADDRESS) if is_levels else None

    def changes(self, condition: Condition, now: float) -> list[Query]:
        return self._responder.changes(condition, now)

    def _read(self, datagram: Datagram) -> Header | list[Event]:
        payload, ip, udp_port, _, at = datagram
        match decode(payload):
            case Dmx(_, physical, port_address, slots):
                universe = self._patch.input.universe_at(port_address)
                return Header(self.rules, universe, len(slots), ip, ip, udp_port, physical, sync_address=IMPLICIT_SYNC)
            case Sync():
                self.sightings.note("sync", ip, at)
                return [events.Sync(self.rules, ip, IMPLICIT_SYNC, None, at)]
            case Poll(targets, wants_changes):
                self.sightings.note("poll", ip, at)
                return [*self._responder.poll(datagram, targets, wants_changes)]
            case Address(bind_index, command):
                return self._obey(datagram, bind_index or 1, command)
            case Other(opcode) if opcode == OP_TIMECODE and self._patch.playback.timecode:
                return [_timecode(datagram)]
            case Other(opcode) if opcode == OP_TRIGGER and self._patch.playback.art_trigger:
                return _trigger(datagram)
            case Other(opcode):
                self.dropped["other_opcode"] += 1
                return self._note_other(datagram, opcode)

    def _obey(self, datagram: Datagram, bind_index: int, command: int) -> list[Event]:
        pages, at = self._responder.pages, datagram.at
        if bind_index > len(pages):
            return []
        query = self._responder.answer(datagram, [bind_index], at)
        page, mode, port = pages[bind_index - 1], command & 0xF0, command & 0x0F
        if command in (LOCATE, INDICATORS_NORMAL, INDICATORS_MUTE):
            return [events.Locate(command == LOCATE, at), *query]
        if query and command == CANCEL_MERGE:
            return [events.CancelMerge(self.rules), *query]
        if query and mode in (MERGE_LTP, MERGE_HTP) and port < len(page):
            return [events.MergeMode(self._patch.input.universe_at(page[port]), mode == MERGE_LTP, at), *query]
        return [*query]

    def _note_other(self, datagram: Datagram, opcode: int) -> list[Event]:
        payload, ip, _, _, at = datagram
        if opcode == OP_POLL_REPLY:
            reply = artnet_reply.decode(payload)
            return [*self._responder.note_ola(datagram)] if reply and reply.oem == artnet_reply.OEM_OLA else []
        universe = self.addressee(payload, self._patch.input)
        if universe is not None and opcode == OP_NZS:
            self.sightings.note("start_code", ip, at, universe, f"0x{payload[_SEQUENCE_AT + 1]:02X}")
        elif universe is not None:
            self.sightings.note("malformed", ip, at, universe, f"the opcode is 0x{opcode:04X}, not 0x{OP_DMX:04X}")
        return []
