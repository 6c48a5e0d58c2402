"""Multicast membership, past Linux's limit of 20 groups a socket.

Linux hands a group's packets to the listening socket whichever socket joined it. So spare sockets hold the
memberships and never receive, and all universes arrive on one socket, in the order in which they were sent.
"""

import contextlib
import errno
import socket
import struct
from collections.abc import Collection, Mapping

from bridge.status.readings import Interface

_ROUND_S = 4  # in which every silent group is joined again
_MOST_A_SECOND = 256

Membership = tuple[Interface, str]  # an interface that changes in any way is joined afresh


def _request(membership: Membership) -> bytes:
    interface, group = membership
    return struct.pack("4s4xi", socket.inet_aton(group), interface.index)


class Groups:
    def __init__(self) -> None:
        self.failure: str | None = None
        self._joined: dict[Membership, socket.socket] = {}
        self._holders: list[socket.socket] = []
        self._roomy: list[socket.socket] = []
        self._turn = 0

    def follow(self, interfaces: Collection[Interface], groups: Mapping[str, int]) -> None:
        """`groups` gives the universe of each."""
        wanted = {(interface, group) for interface in interfaces for group in groups}
        for membership in self._joined.keys() - wanted:
            self._leave(membership)
        self.failure = None
        for interface, group in sorted(wanted - self._joined.keys(), key=lambda each: groups[each[1]]):
            try:
                self._join((interface, group))
            except OSError as error:
                self.failure = f"universe {groups[group]} on {interface.name}: {error.strerror}"
                if error.errno != errno.ENODEV:
                    return  # the rest would fail alike

    def leave_some(self, silent: Mapping[str, int]) -> None:
        """Call it once a second, and then `follow`. With no querier, only a fresh join makes Linux tell the switch."""
        self._turn = (self._turn + 1) % _ROUND_S
        groups = {group for group, universe in silent.items() if universe % _ROUND_S == self._turn}
        due = [each for each in self._joined if each[1] in groups]  # the oldest joins stand first
        for membership in due[:_MOST_A_SECOND]:
            self._leave(membership)

    def _leave(self, membership: Membership) -> None:
        with contextlib.suppress(OSError):  # gone with its interface
            self._joined.pop(membership).setsockopt(socket.IPPROTO_IP, socket.IP_DROP_MEMBERSHIP, _request(membership))
        self._roomy = list(self._holders)

    def _join(self, membership: Membership) -> None:
        while True:
            fresh = not self._roomy
            holder = socket.socket(socket.AF_INET, socket.SOCK_DGRAM) if fresh else self._roomy[-1]
            try:
                holder.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, _request(membership))
            except OSError as error:
                if fresh:
                    holder.close()
                if fresh or error.errno != errno.ENOBUFS:
                    raise
                self._roomy.pop()
            else:
                if fresh:
                    self._holders.append(holder)
                    self._roomy.append(holder)
                self._joined[membership] = holder
                return

    def close(self) -> None:
        for holder in self._holders:
            holder.close()
