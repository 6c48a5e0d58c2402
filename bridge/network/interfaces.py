"""This machine's network interfaces."""

import contextlib
import socket
import struct
from collections.abc import Iterator
from ipaddress import IPv4Interface
from pathlib import Path

import psutil

from bridge.status.readings import Interface

_LINK_AND_ADDRESS_EVENTS = 0x01 | 0x10  # RTMGRP_LINK | RTMGRP_IPV4_IFADDR
_NEW_ADDRESS, _GET_ADDRESSES, _DUMP, _PERMANENT = 20, 22, 0x301, 0x80
_MESSAGE = struct.Struct("IHH8x")
_ADDRESS = struct.Struct("BxBx4x4x4s")  # an ifaddrmsg, and its first attribute


def scan() -> list[Interface]:
    found = []
    with contextlib.suppress(OSError):  # one vanished under us; its event brings another scan
        addresses, stats, leased = psutil.net_if_addrs(), psutil.net_if_stats(), set(_leased())
        for index, name in socket.if_nameindex():
            # An alias such as eth0:1 is one more address of eth0.
            own = [entry for alias, entries in addresses.items() if alias.split(":")[0] == name for entry in entries]
            mac = next((entry.address for entry in own if entry.family == psutil.AF_LINK), "")
            ips = [entry for entry in own if entry.family == socket.AF_INET]
            flags = stats[name].flags.split(",") if name in stats else []
            found.append(
                Interface(
                    name,
                    index,
                    up="up" in flags,
                    linked="running" in flags,
                    mac=bytes.fromhex(mac.replace(":", ""))[:6],
                    networks=tuple(IPv4Interface((each.address, each.netmask or 32)) for each in ips),
                    leased=frozenset(each.address for each in ips if each.address in leased),
                )
            )
    return found


def _leased() -> Iterator[str]:
    """The addresses that expire, as only DHCP's do. psutil does not tell."""
    with contextlib.suppress(AttributeError, OSError), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
        sock.settimeout(1)
        sock.send(_MESSAGE.pack(_MESSAGE.size + 8, _GET_ADDRESSES, _DUMP) + struct.pack("B7x", socket.AF_INET))
        rest = b""
        while rest := rest or sock.recv(65536):
            size, kind, _ = _MESSAGE.unpack_from(rest)
            if kind != _NEW_ADDRESS:
                return
            _, flags, ip = _ADDRESS.unpack_from(rest, _MESSAGE.size)
            if not flags & _PERMANENT:
                yield socket.inet_ntoa(ip)
            rest = rest[size:]


def foreign_packets() -> int:
    """How many packets the kernel has dropped because they were addressed to no subnet of ours."""
    return _counter("snmp", "InAddrErrors")


def filtered_packets() -> int:
    """How many it has dropped because of `rp_filter`: it has no route back to their sender."""
    return _counter("netstat", "IPReversePathFilter")


def _counter(file: str, name: str) -> int:
    """Each line of names is followed by a line of counts."""
    with contextlib.suppress(OSError, ValueError):
        rows = [line.split() for line in Path("/proc/self/net", file).read_text().splitlines()]
        for names, counts in zip(rows[::2], rows[1::2]):
            if name in names:
                return int(counts[names.index(name)])
    return 0


def watch() -> socket.socket | None:
    """A socket that turns readable when a link or an address changes; None where the system has no such thing."""
    try:
        events = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.NETLINK_ROUTE)
        events.bind((0, _LINK_AND_ADDRESS_EVENTS))
    except (AttributeError, OSError):
        return None
    return events
