"""The listeners and groups that a patch asks for, kept up as the network changes."""

import contextlib
import socket
from collections.abc import Mapping, Set

from bridge import protocols
from bridge.common.errors import BridgeError
from bridge.network import interfaces
from bridge.network.groups import Groups
from bridge.network.listener import Listener
from bridge.network.overhearing import Overhearing
from bridge.network.reader import INTERFACE
from bridge.patch.model import Input
from bridge.status.readings import Interface


def bind_address(settings: Input) -> str:
    """Broadcast and multicast reach only a socket on all addresses, so the interface is told apart packet by packet."""
    loopback = "127.0.0.1" if settings.interface == "lo" else settings.interface or ""
    return loopback if loopback.startswith("127.") and not settings.multicast else "0.0.0.0"


class Network:
    def __init__(self, settings: Input, osc_port: int | None = None) -> None:
        self.settings = settings
        self.listeners: dict[str, Listener] = {}
        self.groups = Groups()
        self.overhearing = Overhearing()
        self.events: socket.socket | None = None
        self.interfaces: list[Interface] = []
        self.chosen: list[Interface] = []
        self._groups: Mapping[str, int] = {}
        host = bind_address(settings)
        try:
            for name, port in settings.ports.items():
                self.listeners[name] = Listener(name, host, port, protocols.load(name).row_bytes, settings.share_ports)
            if osc_port:
                from bridge.protocols.osc import Osc

                self.listeners["osc"] = Listener("osc", host, osc_port, Osc.row_bytes, settings.share_ports)
        except BridgeError:
            self.close()
            raise
        self.events = interfaces.watch()
        self.rescan()

    @property
    def missing_interface(self) -> str | None:
        return None if self.chosen else self.settings.interface

    def rescan(self) -> None:
        with contextlib.suppress(OSError):
            while self.events:
                self.events.recv(65536)
        wanted = self.settings.interface
        self.interfaces = interfaces.scan()
        self.chosen = [each for each in self.interfaces if each.up and (wanted is None or each.answers_to(wanted))]
        if wanted and bind_address(self.settings) == "0.0.0.0":
            for listener in self.listeners.values():
                listener.only = {each.index for each in self.chosen}
        self._follow()

    def join(self, groups: Mapping[str, int]) -> None:
        """Be in these groups, each given with its universe, and no others. Calling it again retries a failed join."""
        if groups != self._groups or self.groups.failure:
            self._groups = groups
            self._follow()

    def join_again(self, silent_universes: Set[int]) -> None:
        """Call it once a second. A switch that started after this Pi has missed its joins."""
        if silent := {group: number for group, number in self._groups.items() if number in silent_universes}:
            self.groups.leave_some(silent)
            self._follow()

    def _follow(self) -> None:
        if self.settings.multicast:
            self.groups.follow(self.chosen, self._groups)

    def look_around(self, settings: Input, is_silent: bool, now: float) -> None:
        """Call it once a second. `is_silent` says that no desk is heard, so it is worth looking for one."""
        self.overhearing.sample(is_silent and bind_address(settings) == "0.0.0.0", settings, now)
        for protocol, listener in self.listeners.items():
            while listener.elsewhere and protocol in settings.protocols:
                self.overhearing.note(listener.elsewhere.popleft(), settings, now)
            if settings.share_ports:
                listener.keep_unicast()

    def addresses(self, interface: bytes) -> tuple[str, bytes, bool]:
        """Our IP and MAC addresses on one of a burst's interfaces, and whether DHCP gave the first."""
        index, packed = INTERFACE.unpack(interface)
        ip, found = socket.inet_ntoa(packed), next((each for each in self.interfaces if each.index == index), None)
        return (ip, found.mac, ip in found.leased) if found else (ip, b"", False)

    def close(self) -> None:
        for listener in self.listeners.values():
            listener.socket.close()
        if self.events:
            self.events.close()
        self.groups.close()
        self.overhearing.close()
