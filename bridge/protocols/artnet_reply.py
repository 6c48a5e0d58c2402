"""ArtPollReply: how a desk learns of this node and its universes, and how `monitor` learns of other nodes."""

import itertools
import struct
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

from bridge import __version__
from bridge.common.text import from_wire
from bridge.protocols.events import Fault, Node, UniverseState

PORT = 6454
MAGIC = b"Art-Net\0"
OP_POLL_REPLY = 0x2100
MAX_PAGES = 255  # BindIndex is one byte, counted from 1
OEM_OLA = 0x0431

_PORTS_PER_PAGE = 4
_OEM_UNKNOWN = 0x00FF
_ESTA_PROTOTYPE = 0x7FF0
_INDICATORS_NORMAL, _INDICATORS_LOCATE = 0xC0, 0x40
_ADDRESSED_LOCALLY, _ADDRESSED_BY_WEB = 0x10, 0x20
_ADDRESSES_15_BIT, _DHCP_CAPABLE, _DHCP_USED, _WEB_CONFIGURATION = 0x08, 0x04, 0x02, 0x01
_FAILSAFES = {"hold": 0x00, "zero": 0x40, "scene": 0xC0}
_DMX_OUTPUT = 0x80
_OUTPUTTING, _MERGING, _LTP = 0x80, 0x08, 0x02
_RDM_OFF = 0xB0
_FIRMWARE = bytes(int(part) for part in __version__.split(".")[:2])
# The node report's status, by hint. Art-Net has none for the other faults, so only their text tells of them.
_POWER_OK = 0x0001
_REPORT_CODES = {
    "output_fault": 0x0002,
    "output_stalled": 0x0002,
    "malformed": 0x0004,
    "kernel_drops": 0x000A,
    "patch_rejected": 0x000C,
}
_REPLY = struct.Struct(">8s2s4s4xBBH4x18s64s64sxB4s12x4s7x6s")


class Reply(NamedTuple):
    ip: str
    mac: bytes
    oem: int
    short_name: str
    long_name: str
    report: str
    outputs: list[int]  # Port-Addresses


def paginate(port_addresses: Iterable[int]) -> list[list[int]]:
    """One port a reply, as Art-Net 4 prefers; four that share a Sub-Net when BindIndex would run out."""
    addresses = sorted(port_addresses)
    size = 1 if len(addresses) <= MAX_PAGES else _PORTS_PER_PAGE
    subnets = (list(members) for _, members in itertools.groupby(addresses, lambda address: address >> 4))
    pages = [subnet[at : at + size] for subnet in subnets for at in range(0, len(subnet), size)]
    return pages[:MAX_PAGES] or [[]]


def short_name(node: str) -> str:
    """Within Art-Net's 17 letters. The names of one show's nodes mostly differ at their end."""
    return node if len(node) <= 17 else f"{node[:7]}~{node[-9:]}"


def encode(
    names: tuple[str, str],
    node: Node,
    bind_index: int,
    page: Sequence[int],
    states: Sequence[UniverseState],
    count: int,
    ola: bool,
) -> bytes:
    """OLA looks for the Sub-Net in the upper half of SwOut, where the specification wants zeros."""
    first, packed_ip = page[0] if page else 0, IPv4Address(node.ip).packed
    indicators = _INDICATORS_LOCATE if node.condition.locating else _INDICATORS_NORMAL
    by_web = node.condition.edited_on_page
    good = bytes(_OUTPUTTING * each.outputting | _MERGING * each.merging | _LTP * each.ltp for each in states)
    failsafe = max((_FAILSAFES[each.failsafe] for each in states), default=0)
    fastest_hz = min(int(min((each.max_fps for each in states), default=0)), 0xFFFF)
    return b"".join(
        [
            struct.pack("<8sH4sH", MAGIC, OP_POLL_REPLY, packed_ip, PORT),
            struct.pack(">2sBBHx", _FIRMWARE, first >> 8, first >> 4 & 15, _OEM_UNKNOWN),
            struct.pack("<BH", indicators | (_ADDRESSED_BY_WEB if by_web else _ADDRESSED_LOCALLY), _ESTA_PROTOTYPE),
            _field(names[0], 18),
            _field(names[1], 64),
            _field(_report(node.condition.fault, count), 64),
            struct.pack(">H4s4x4s", len(page), bytes([_DMX_OUTPUT] * len(page)), good),
            struct.pack("4x4s7x", bytes(address & (0xFF if ola else 0x0F) for address in page)),
            struct.pack("6s4sB", node.mac, packed_ip, bind_index),
            struct.pack(
                "B", _ADDRESSES_15_BIT | _DHCP_CAPABLE | _DHCP_USED * node.by_dhcp | _WEB_CONFIGURATION * by_web
            ),
            struct.pack(">4sB8xH11x", bytes([_RDM_OFF] * len(page)), failsafe, fastest_hz),
        ]
    )


def decode(datagram: bytes) -> Reply | None:
    if len(datagram) < _REPLY.size:
        return None
    magic, opcode, ip, net, subnet, oem, *names, count, kinds, switches, mac = _REPLY.unpack_from(datagram)
    if magic != MAGIC or int.from_bytes(opcode, "little") != OP_POLL_REPLY:
        return None
    base = (net & 0x7F) << 8 | (subnet & 15) << 4
    outputs = [base | switch & 15 for kind, switch in zip(kinds[:count], switches) if kind & _DMX_OUTPUT]
    short, long, report = map(from_wire, names)
    return Reply(str(IPv4Address(ip)), mac, oem, short, long, report, outputs)


def _report(fault: Fault | None, count: int) -> str:
    code, text = fault or ("", f"Pixelbridge {__version__}")
    return f"#{_REPORT_CODES.get(code, _POWER_OK):04x} [{count % 10000:04d}] {text}"


def _field(text: str, size: int) -> bytes:
    """NUL-terminated, and never cut inside a character."""
    return text.encode()[: size - 1].decode(errors="ignore").encode().ljust(size, b"\0")
