"""Datagrams in, frames out."""

import math
from collections.abc import Collection, Mapping
from ipaddress import IPv4Address

from bridge.core.artnet_node import ArtNetNode
from bridge.core.stage import Stage
from bridge.frames.receiver import Receiver
from bridge.patch.model import Patch
from bridge.protocols import Malformed, artnet, sacn

_REMEMBERED_SENDERS = 1024


class Engine:
    def __init__(self, patch: Patch, frame_s: Mapping[str, float], now: float) -> None:
        self.patch = patch
        self.started_at = now
        self.receiver = Receiver(patch.universes, patch.input.merge == "ltp", patch.input.artnet_start)
        self.stage = Stage(patch, self.receiver.roster, frame_s, now)
        self.node = ArtNetNode(self.receiver, patch.name)
        self.packets = {"artnet": 0, "sacn": 0}
        self.refused: tuple[str, float] | None = None  # the latest sender that `allow` kept out, and when
        self.deadline = math.inf
        self._allowed: dict[str, bool] = {}

    def repatch(
        self, patch: Patch, frame_s: Mapping[str, float], now: float, universes: Collection[int] | None = None
    ) -> None:
        """Change the patch between two frames. Sources, levels and learnt rhythms carry over."""
        self.patch = patch
        self._allowed.clear()
        wanted = patch.universes if universes is None else universes
        self.receiver.repatch(wanted, patch.input.merge == "ltp", patch.input.artnet_start, now)
        self.node.repatch(patch.name)
        self.stage = Stage(patch, self.receiver.roster, frame_s, now, self.stage)

    def take_sacn(self, datagram: bytes, ip: str, now: float) -> None:
        self.packets["sacn"] += 1
        if (self.patch.input.allow and self._refuses(ip, now)) or self.receiver.sacn_next(datagram, now):
            return
        try:
            packet = sacn.decode(datagram)
        except Malformed:
            self.receiver.dropped["malformed"] += 1
            return
        if isinstance(packet, sacn.Data):
            self.receiver.sacn_data(packet, ip, now, sacn.split(datagram)[0])
        elif isinstance(packet, sacn.Sync):
            self.receiver.sacn_sync(packet, now)
        else:
            self.receiver.sacn_discovery(packet, now)

    def take_artnet(self, datagram: bytes, ip: str, now: float) -> list[int] | None:
        """Returns the pages of ArtPollReply that the sender is owed, if any."""
        self.packets["artnet"] += 1
        if self.patch.input.allow and self._refuses(ip, now):
            return None
        try:
            packet = artnet.decode(datagram)
        except Malformed:
            self.receiver.dropped["malformed"] += 1
            return None
        if isinstance(packet, artnet.Dmx):
            self.receiver.artnet_dmx(packet, ip, now)
        elif isinstance(packet, artnet.Sync):
            self.receiver.artnet_sync(ip, now)
        elif packet is None:
            self.receiver.dropped["other_opcode"] += 1
        else:
            return self.node.answer(packet, ip, now)
        return None

    def advance(self, now: float) -> dict[str, bytes]:
        """Call it once all datagrams up to `now` are in. Returns the frames to send, by output."""
        receiver = self.receiver
        deadline = receiver.advance(now)
        if receiver.holes:
            self.stage.count_partial(receiver.holes)
            receiver.holes.clear()
        frames = self.stage.draw(receiver.changed, now) if receiver.changed or self.stage.due_at <= now else {}
        receiver.changed.clear()
        self.deadline = min(deadline, self.stage.due_at)
        return frames

    def _refuses(self, ip: str, now: float) -> bool:
        if ip not in self._allowed:
            if len(self._allowed) >= _REMEMBERED_SENDERS:
                self._allowed.clear()
            address = IPv4Address(ip)
            self._allowed[ip] = any(address in network for network in self.patch.input.allow)
        if self._allowed[ip]:
            return False
        self.receiver.dropped["not_allowed"] += 1
        self.refused = ip, now
        return True
