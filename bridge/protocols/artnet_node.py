"""The node's side of Art-Net discovery: which replies each poller is owed, and when.

Always true: every reply passes the ration, and at most _MOST_POLLERS pollers are remembered.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bridge.common.dmx import MAX_PORT_ADDRESS
from bridge.patch.model import Patch
from bridge.protocols import artnet_reply
from bridge.protocols.base import Datagram
from bridge.protocols.events import Condition, Node, Query
from bridge.protocols.ration import Ration

_MOST_POLLERS = 16
_FORGET_S = 300.0
_LEAST_COST = 1 / 32  # of a poll that every page answers


@dataclass(slots=True)
class _Poller:
    poll: Datagram
    targets: range | None
    wants_changes: bool
    is_ola: bool


class Responder:
    def __init__(self, dropped: Counter[str]) -> None:
        self.pages: list[list[int]] = []
        self._dropped = dropped
        self._ration = Ration()
        self._replies = 0
        self._pollers: dict[str, _Poller] = {}
        self._told: dict[tuple[str, int], object] = {}  # by subscriber and BindIndex: what its latest reply said

    def repatch(self, patch: Patch) -> None:
        self._patch = patch
        addresses = map(patch.input.port_address, patch.universes)
        self.pages = artnet_reply.paginate(each for each in addresses if each <= MAX_PORT_ADDRESS)

    def poll(self, datagram: Datagram, targets: range | None, wants_changes: bool) -> list[Query]:
        before = self._pollers.pop(datagram.ip, None)
        self._pollers[datagram.ip] = _Poller(datagram, targets, wants_changes, bool(before and before.is_ola))
        if len(self._pollers) > _MOST_POLLERS:
            self._forget(lambda each: each is next(iter(self._pollers.values())))
        return self.answer(datagram, self._pages_for(targets), datagram.at)

    def note_ola(self, datagram: Datagram) -> list[Query]:
        """OLA answers its own poll, and so makes itself known just after we have answered it as any other desk."""
        poller = self._pollers.get(datagram.ip)
        if poller is None or poller.is_ola:
            return []
        poller.is_ola = True
        pages = [index for index in self._pages_for(poller.targets) if any(n & 0xF0 for n in self.pages[index - 1])]
        return self.answer(poller.poll, pages, datagram.at) if pages else []

    def changes(self, condition: Condition, now: float) -> list[Query]:
        self._forget(lambda each: now - each.poll.at > _FORGET_S)
        queries = []
        for ip, poller in self._pollers.items():
            pages = self._pages_for(poller.targets) if poller.wants_changes else []
            if changed := [index for index in pages if self._told.get((ip, index)) != self._facts(condition, index)]:
                queries += self.answer(poller.poll, changed, now)
        return queries

    def answer(self, asker: Datagram, bind_indexes: Sequence[int], now: float) -> list[Query]:
        if not self._ration.grants(asker.ip, max(len(bind_indexes) / len(self.pages), _LEAST_COST), now):
            self._dropped["poll_rate"] += 1
            return []

        def replies(node: Node) -> list[bytes]:
            return [self._reply(node, asker.ip, bind_index) for bind_index in bind_indexes]

        # The specification knows only its own port, but a script listens on the one that it sent from.
        ports = {artnet_reply.PORT, asker.udp_port}
        return [Query(replies, asker.ip, ports, asker.interface)] if bind_indexes else []

    def _pages_for(self, targets: range | None) -> list[int]:
        pages = enumerate(self.pages, 1)
        return [index for index, page in pages if targets is None or any(each in targets for each in page)]

    def _facts(self, condition: Condition, bind_index: int) -> object:
        """All in a reply that counts as a change. A fault's text does not, since it may hold a running count."""
        page, fault = self.pages[bind_index - 1], condition.fault
        states = [condition.state_of(self._patch.input.universe_at(each)) for each in page]
        return self._patch.title, page, states, condition.locating, fault and fault.code

    def _reply(self, node: Node, ip: str, bind_index: int) -> bytes:
        self._replies += 1
        page, poller = self.pages[bind_index - 1], self._pollers.get(ip)
        if poller and poller.wants_changes:
            self._told[ip, bind_index] = self._facts(node.condition, bind_index)
        states = [node.condition.state_of(self._patch.input.universe_at(each)) for each in page]
        names = artnet_reply.short_name(self._patch.node) if self._patch.node else self._patch.name, self._patch.title
        is_ola = bool(poller and poller.is_ola)
        return artnet_reply.encode(names, node, bind_index, page, states, self._replies, is_ola)

    def _forget(self, is_gone: Callable[[_Poller], bool]) -> None:
        if gone := {ip for ip, poller in self._pollers.items() if is_gone(poller)}:
            self._pollers = {ip: poller for ip, poller in self._pollers.items() if ip not in gone}
            self._told = {key: facts for key, facts in self._told.items() if key[0] not in gone}
