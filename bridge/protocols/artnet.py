"""Art-Net 4 packets that a node takes in."""

import struct
from typing import NamedTuple

from bridge.protocols import SLOTS, Malformed

PORT = 6454
MAX_PORT_ADDRESS = 0x7FFF
MAGIC = b"Art-Net\0"
OP_POLL, OP_POLL_REPLY, OP_DMX, OP_SYNC, OP_ADDRESS = 0x2000, 0x2100, 0x5000, 0x5200, 0x6000
CANCEL_MERGE, MERGE_LTP, MERGE_HTP = 0x01, 0x10, 0x50

_TARGETED = 0x20
_HEADER = struct.Struct("<8sH")
_DMX = struct.Struct("<12xBBHBB")
_SYNC = struct.Struct("14x")
_POLL = struct.Struct(">12xBxHH")
_ADDRESS = struct.Struct("13xB92xB")
_SHORT_POLL_BYTES = 14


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


def notation(port_address: int) -> str | None:
    """Net:Sub-Net:Universe, or None where Art-Net cannot reach."""
    if not 0 <= port_address <= MAX_PORT_ADDRESS:
        return None
    return f"{port_address >> 8}:{port_address >> 4 & 15}:{port_address & 15}"
