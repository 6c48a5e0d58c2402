"""Art-Net 4, as a node speaks it."""

import struct
from typing import NamedTuple

from bridge.dmx import MAX_PORT_ADDRESS, SLOTS
from bridge.patch.model import Patch
from bridge.protocols import artnet_reply, events
from bridge.protocols.artnet_reply import MAGIC
from bridge.protocols.base import Datagram, Malformed
from bridge.protocols.by_universe import ByUniverse
from bridge.protocols.events import IMPLICIT_SYNC, Event, Header, Rules
from bridge.protocols.ration import Ration

OP_POLL, OP_DMX, OP_SYNC, OP_ADDRESS = 0x2000, 0x5000, 0x5200, 0x6000
CANCEL_MERGE, MERGE_LTP, MERGE_HTP = 0x01, 0x10, 0x50

_TARGETED = 0x20
_HEADER = struct.Struct("<8sH")
_DMX = struct.Struct("<12xBBHBB")
_SYNC = struct.Struct("14x")
_POLL = struct.Struct(">12xBxHH")
_ADDRESS = struct.Struct("13xB92xB")
_SHORT_POLL_BYTES = 14
_SEQUENCE_AT = 12
_LEAST_COST = 1 / 32  # of a poll that every page answers


class Dmx(NamedTuple):
    sequence: int
    physical: int
    port_address: int
    slots: bytes


class Sync(NamedTuple):
    pass


class Poll(NamedTuple):
    targets: range | None


class Address(NamedTuple):
    bind_index: int
    command: int


def decode(datagram: bytes) -> Dmx | Sync | Poll | Address | None:
    try:
        magic, opcode = _HEADER.unpack_from(datagram)
        if magic != MAGIC:
            raise Malformed("not Art-Net")
        if opcode == OP_DMX:
            sequence, physical, port_address, length_high, length_low = _DMX.unpack_from(datagram)
            # Desks send odd and overstated lengths: take what is there.
            slots = datagram[_DMX.size : _DMX.size + min(length_high << 8 | length_low, SLOTS)]
            if not slots:
                raise Malformed("no slots")
            return Dmx(sequence, physical, port_address & MAX_PORT_ADDRESS, slots)
        if opcode == OP_SYNC:
            return Sync(*_SYNC.unpack_from(datagram))
        if opcode == OP_POLL:
            if len(datagram) < _SHORT_POLL_BYTES:
                raise Malformed("cut short")
            flags, top, bottom = _POLL.unpack_from(datagram.ljust(_POLL.size, b"\0"))
            return Poll(range(bottom, top + 1) if flags & _TARGETED else None)
        if opcode == OP_ADDRESS:
            return Address(*_ADDRESS.unpack_from(datagram))
    except struct.error:
        raise Malformed("cut short") from None
    return None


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

    def __init__(self, patch: Patch) -> None:
        super().__init__(patch)
        self._ration = Ration()
        self._replies = 0

    def repatch(self, patch: Patch) -> None:
        super().repatch(patch)
        addresses = map(patch.input.port_address, patch.universes)
        self._pages = artnet_reply.paginate(each for each in addresses if each <= MAX_PORT_ADDRESS)

    def _universe(self, port_address: int) -> int:
        return port_address - self._patch.input.artnet_start + 1

    def _read(self, datagram: Datagram) -> Header | list[Event]:
        payload, ip, udp_port, _, at = datagram
        match decode(payload):
            case Dmx(_, physical, port_address, slots):
                universe = self._universe(port_address)
                return Header(self.rules, universe, len(slots), ip, ip, udp_port, physical, sync_address=IMPLICIT_SYNC)
            case Sync():
                return [events.Sync(self.rules, ip, IMPLICIT_SYNC, None, at)]
            case Poll(targets):
                pages = enumerate(self._pages, 1)
                wanted = [index for index, page in pages if targets is None or any(each in targets for each in page)]
                return self._query(datagram, wanted)
            case Address(bind_index, command):
                bind_index = bind_index or 1
                query = self._query(datagram, [bind_index] if bind_index <= len(self._pages) else [])
                return query and [*self._obey(command, self._pages[bind_index - 1], at), *query]
        self.dropped["other_opcode"] += 1
        return []

    def _obey(self, command: int, page: list[int], at: float) -> list[Event]:
        mode, port = command & 0xF0, command & 0x0F
        if command == CANCEL_MERGE:
            return [events.CancelMerge(self.rules)]
        if mode in (MERGE_LTP, MERGE_HTP) and port < len(page):
            return [events.MergeMode(self._universe(page[port]), mode == MERGE_LTP, at)]
        return []

    def _query(self, datagram: Datagram, bind_indexes: list[int]) -> list[Event]:
        if not self._ration.grants(datagram.ip, max(len(bind_indexes) / len(self._pages), _LEAST_COST), datagram.at):
            self.dropped["poll_rate"] += 1
            return []

        def answer(node: events.Node) -> list[bytes]:
            return [self._reply(node, bind_index) for bind_index in bind_indexes]

        # The specification knows only its own port, but a script listens on the one that it sent from.
        ports = {artnet_reply.PORT, datagram.udp_port}
        return [events.Query(answer, datagram.ip, ports, datagram.interface)] if bind_indexes else []

    def _reply(self, node: events.Node, bind_index: int) -> bytes:
        self._replies += 1
        ports = [artnet_reply.Port(each, *node.state_of(self._universe(each))) for each in self._pages[bind_index - 1]]
        return artnet_reply.encode(self._patch.name, node.ip, node.mac, bind_index, ports, self._replies)
