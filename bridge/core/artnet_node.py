"""Answers ArtPoll and ArtAddress."""

from dataclasses import dataclass

from bridge.frames.receiver import Receiver
from bridge.protocols import artnet, poll_reply
from bridge.sources.universe import Universe

_REMEMBERED_POLLERS = 256
_LEAST_COST = 1 / 32  # of a poll that every page answers


@dataclass
class _Allowance:
    """A token bucket. One small poll draws many large replies, so answers are rationed."""

    most: int
    a_second: float
    full_at: float = float("-inf")

    def is_spent(self, now: float) -> bool:
        return (self.full_at - now) * self.a_second > self.most - 1

    def charge(self, cost: float, now: float) -> None:
        self.full_at = max(self.full_at, now) + cost / self.a_second


class ArtNetNode:
    def __init__(self, receiver: Receiver, name: str) -> None:
        self.name = name
        self.answers = True
        self._receiver = receiver
        self._everyone = _Allowance(24, 8)
        self._pollers: dict[str, _Allowance] = {}
        self._replies = 0
        self._pages = self._paginate()

    def repatch(self, name: str) -> None:
        """Call it once the receiver has its new universes."""
        self.name, self._pages = name, self._paginate()

    def _paginate(self) -> list[list[int]]:
        offset = self._receiver.artnet_start - 1
        addresses = (number + offset for number in self._receiver.roster.universes)
        return poll_reply.paginate(each for each in addresses if 0 <= each <= artnet.MAX_PORT_ADDRESS)

    def answer(self, packet: artnet.Poll | artnet.Address, ip: str, now: float) -> list[int]:
        """Carry out the request, and return the BindIndex of each reply that it earns."""
        if not self.answers:
            return []
        if ip not in self._pollers and len(self._pollers) >= _REMEMBERED_POLLERS:
            del self._pollers[next(iter(self._pollers))]
        allowances = self._pollers.setdefault(ip, _Allowance(12, 2)), self._everyone
        if any(each.is_spent(now) for each in allowances):
            self._receiver.dropped["poll_rate"] += 1
            return []
        replies = self._carry_out(packet, now)
        for each in allowances:
            each.charge(max(len(replies) / max(len(self._pages), 1), _LEAST_COST), now)
        return replies

    def _carry_out(self, packet: artnet.Poll | artnet.Address, now: float) -> list[int]:
        if isinstance(packet, artnet.Poll):
            targets = packet.targets
            pages = enumerate(self._pages, 1)
            return [index for index, page in pages if targets is None or any(each in targets for each in page)]
        bind_index = packet.bind_index or 1
        if bind_index > len(self._pages):
            return []
        self._obey(packet.command, self._pages[bind_index - 1], now)
        return [bind_index]

    def reply(self, bind_index: int, ip: str, mac: bytes) -> bytes:
        self._replies += 1
        ports = [self._port(address) for address in self._pages[bind_index - 1]]
        return poll_reply.encode(self.name, ip, mac, bind_index, ports, self._replies)

    def _universe(self, port_address: int) -> Universe:
        return self._receiver.roster.universes[port_address - self._receiver.artnet_start + 1]

    def _port(self, address: int) -> poll_reply.Port:
        universe = self._universe(address)
        winners = universe.winners
        return poll_reply.Port(address, bool(winners), len(winners) > 1, universe.ltp)

    def _obey(self, command: int, page: list[int], now: float) -> None:
        mode, port = command & 0xF0, command & 0x0F
        if command == artnet.CANCEL_MERGE:
            for universe in self._receiver.roster.universes.values():
                universe.cancelling = len(universe.of("artnet")) > 1
        elif mode in (artnet.MERGE_LTP, artnet.MERGE_HTP) and port < len(page):
            universe = self._universe(page[port])
            universe.ltp = mode == artnet.MERGE_LTP
            if universe.merge(now):
                self._receiver.changed.add(universe.number)
