"""The listeners and groups that a patch asks for, kept up as the network changes."""

import contextlib
import socket
from collections.abc import Mapping

from bridge import protocols
from bridge.errors import BridgeError
from bridge.network import interfaces
from bridge.network.groups import Groups
from bridge.network.listener import Listener
from bridge.network.reader import INTERFACE
from bridge.patch.model import Input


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
        self._groups: Mapping[str, int] = {}
        host = bind_address(settings)
        try:
            for name, port in settings.ports.items():
                self.listeners[name] = Listener(name, host, port, protocols.load(name).row_bytes)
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
        if wanted and bind_address(self.settings) == "0.0.0.0":
            for listener in self.listeners.values():
                listener.only = {each.index for each in self.chosen}
        self._follow()

    def join(self, groups: Mapping[str, int]) -> None:
        """Be in these groups, each given with its universe, and no others. Calling it again retries a failed join."""
        if groups != self._groups or self.groups.failure:
            self._groups = groups
            self._follow()

    def _follow(self) -> None:
        if self.settings.multicast:
            self.groups.follow(self.chosen, self._groups)

    def addresses(self, interface: bytes) -> tuple[str, bytes]:
        """Our IP and MAC addresses on one of a burst's interfaces."""
        index, ip = INTERFACE.unpack(interface)
        return socket.inet_ntoa(ip), next((each.mac for each in self.interfaces if each.index == index), b"")

    def close(self) -> None:
        for listener in self.listeners.values():
            listener.socket.close()
        if self.events:
            self.events.close()
        self.groups.close()
