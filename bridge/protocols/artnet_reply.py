"""ArtPollReply: how a desk learns of this node and its universes."""

import itertools
import struct
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

from bridge import __version__

PORT = 6454
MAGIC = b"Art-Net\0"
MAX_PAGES = 255  # BindIndex is one byte, counted from 1
_OP_POLL_REPLY = 0x2100
_PORTS_PER_PAGE = 4
_OEM_UNKNOWN = 0x00FF
_ESTA_PROTOTYPE = 0x7FF0
_INDICATORS_NORMAL, _ADDRESSED_LOCALLY = 0xC0, 0x10
_ADDRESSES_15_BIT, _DHCP_CAPABLE = 0x08, 0x04
_DMX_OUTPUT = 0x80
_OUTPUTTING, _MERGING, _LTP = 0x80, 0x08, 0x02
_RDM_OFF = 0xB0
_FIRMWARE = bytes(int(part) for part in __version__.split(".")[:2])


class Port(NamedTuple):
    address: int
    outputting: bool
    merging: bool
    ltp: bool


def paginate(port_addresses: Iterable[int]) -> list[list[int]]:
    """One port a reply, as Art-Net 4 prefers; four that share a Sub-Net when BindIndex would run out."""
    addresses = sorted(port_addresses)
    size = 1 if len(addresses) <= MAX_PAGES else _PORTS_PER_PAGE
    subnets = (list(members) for _, members in itertools.groupby(addresses, lambda address: address >> 4))
    pages = [subnet[at : at + size] for subnet in subnets for at in range(0, len(subnet), size)]
    return pages[:MAX_PAGES] or [[]]


def encode(name: str, ip: str, mac: bytes, bind_index: int, ports: Sequence[Port], count: int) -> bytes:
    first = ports[0].address if ports else 0
    packed_ip = IPv4Address(ip).packed
    states = bytes(_OUTPUTTING * port.outputting | _MERGING * port.merging | _LTP * port.ltp for port in ports)
    return b"".join(
        [
            struct.pack("<8sH4sH", MAGIC, _OP_POLL_REPLY, packed_ip, PORT),
            struct.pack(">2sBBHx", _FIRMWARE, first >> 8, first >> 4 & 15, _OEM_UNKNOWN),
            struct.pack("<BH", _INDICATORS_NORMAL | _ADDRESSED_LOCALLY, _ESTA_PROTOTYPE),
            _field(name, 18),
            _field(name, 64),
            _field(f"#0001 [{count % 10000:04d}] Pixelbridge {__version__}", 64),
            struct.pack(">H4s4x4s", len(ports), bytes([_DMX_OUTPUT] * len(ports)), states),
            struct.pack("4x4s7x", bytes(port.address & 15 for port in ports)),
            struct.pack("6s4sBB", mac, packed_ip, bind_index, _ADDRESSES_15_BIT | _DHCP_CAPABLE),
            struct.pack("4s22x", bytes([_RDM_OFF] * len(ports))),
        ]
    )


def _field(text: str, size: int) -> bytes:
    """NUL-terminated, and never cut inside a character."""
    return text.encode()[: size - 1].decode(errors="ignore").encode().ljust(size, b"\0")
