"""This machine's network interfaces."""

import contextlib
import socket
from dataclasses import dataclass

import psutil

_LINK_AND_ADDRESS_EVENTS = 0x01 | 0x10  # RTMGRP_LINK | RTMGRP_IPV4_IFADDR


@dataclass(frozen=True)
class Interface:
    name: str
    index: int
    up: bool
    mac: bytes
    addresses: tuple[str, ...]

    def answers_to(self, wanted: str) -> bool:
        return wanted == self.name or wanted in self.addresses or (self.name == "lo" and wanted.startswith("127."))


def scan() -> list[Interface]:
    found = []
    with contextlib.suppress(OSError):  # one vanished under us; its event brings another scan
        addresses, stats = psutil.net_if_addrs(), psutil.net_if_stats()
        for index, name in socket.if_nameindex():
            # An alias such as eth0:1 is one more address of eth0.
            own = [entry for alias, entries in addresses.items() if alias.split(":")[0] == name for entry in entries]
            mac = next((entry.address for entry in own if entry.family == psutil.AF_LINK), "")
            ips = tuple(entry.address for entry in own if entry.family == socket.AF_INET)
            up = name in stats and "up" in stats[name].flags.split(",")
            found.append(Interface(name, index, up, bytes.fromhex(mac.replace(":", ""))[:6], ips))
    return found


def watch() -> socket.socket | None:
    """A socket that turns readable when a link or an address changes; None where the system has no such thing."""
    try:
        events = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW | socket.SOCK_NONBLOCK, socket.NETLINK_ROUTE)
        events.bind((0, _LINK_AND_ADDRESS_EVENTS))
    except (AttributeError, OSError):
        return None
    return events
