"""Universes on the network that the patch does not use. They explain most dark strips."""

from dataclasses import dataclass

from bridge.protocols import MAX_UNIVERSE, artnet, sacn
from bridge.sources.source import Protocol

MAX_LISTED = 256
MAX_ANNOUNCED = 2048
_FORGET_S = 5.0
_FORGET_ANNOUNCED_S = 25.0  # two discovery intervals and a half


@dataclass(slots=True)
class Bystander:
    packet: sacn.Data | artnet.Dmx
    ip: str
    since: float
    heard_at: float
    packets: int


class Bystanders:
    def __init__(self) -> None:
        self.heard: dict[tuple[int, Protocol], Bystander] = {}
        self.announced: dict[int, float] = {}  # by sACN universe discovery

    def note(self, universe: int, protocol: Protocol, packet: sacn.Data | artnet.Dmx, ip: str, now: float) -> None:
        known = self.heard.get((universe, protocol))
        if known:
            known.packet, known.ip, known.heard_at = packet, ip, now
            known.packets += 1
        elif len(self.heard) < MAX_LISTED:
            self.heard[universe, protocol] = Bystander(packet, ip, now, now, 1)

    def announce(self, packet: sacn.Discovery, now: float) -> None:
        for universe in packet.universes:
            if 0 < universe <= MAX_UNIVERSE and (universe in self.announced or len(self.announced) < MAX_ANNOUNCED):
                self.announced[universe] = now

    def forget_old(self, now: float) -> None:
        self.heard = {key: known for key, known in self.heard.items() if now - known.heard_at < _FORGET_S}
        self.announced = {key: at for key, at in self.announced.items() if now - at < _FORGET_ANNOUNCED_S}
