"""The listeners and groups that a patch asks for, kept up as the network changes."""

import contextlib
import socket
from collections.abc import Set

from bridge.errors import BridgeError
from bridge.patch.model import Input
from bridge.sockets import interfaces
from bridge.sockets.groups import Groups
from bridge.sockets.listener import Listener


def ports(settings: Input) -> dict[str, int]:
    return {name: settings.artnet_port if name == "artnet" else settings.sacn_port for name in settings.protocols}


def bind_address(settings: Input) -> str:
    """Broadcast and multicast reach only a socket on all addresses, so the interface is told apart packet by packet."""
    loopback = "127.0.0.1" if settings.interface == "lo" else settings.interface or ""
    return loopback if loopback.startswith("127.") and not settings.multicast else "0.0.0.0"


class Network:
    def __init__(self, settings: Input) -> None:
        self.settings = settings
        self.listeners: dict[str, Listener] = {}
        self.groups = Groups()
        self.events: socket.socket | None = None
        self.interfaces: list[interfaces.Interface] = []
        self.chosen: list[interfaces.Interface] = []
        self._universes: Set[int] = frozenset()
        host = bind_address(settings)
        try:
            for protocol, port in ports(settings).items():
                self.listeners[protocol] = Listener(
                    protocol, host, port, filtered=bool(settings.interface) and host == "0.0.0.0"
                )
        except BridgeError:
            self.close()
            raise
        self.events = interfaces.watch()
        self.rescan()

    def rescan(self) -> None:
        with contextlib.suppress(OSError):
            while self.events:
                self.events.recv(65536)
        wanted = self.settings.interface
        self.interfaces = interfaces.scan()
        self.chosen = [each for each in self.interfaces if each.up and (wanted is None or each.answers_to(wanted))]
        for listener in self.listeners.values():
            if listener.only is not None:
                listener.only = {each.index for each in self.chosen}
        self._follow()

    def join(self, universes: Set[int]) -> None:
        """Be in these universes' groups and no others. Calling it again retries a join that failed."""
        if universes != self._universes or self.groups.failure:
            self._universes = universes
            self._follow()

    def _follow(self) -> None:
        if self.settings.multicast and "sacn" in self.listeners:
            self.groups.follow(self.chosen, self._universes)

    def mac(self, interface_index: int) -> bytes:
        return next((each.mac for each in self.interfaces if each.index == interface_index), b"")

    def close(self) -> None:
        for listener in self.listeners.values():
            listener.socket.close()
        if self.events:
            self.events.close()
        self.groups.close()
