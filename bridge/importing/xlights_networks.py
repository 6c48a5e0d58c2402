"""`xlights_networks.xml`: the controllers, and which of the show's channels each universe carries."""

from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from bridge.patch.reading.xlights_model import number
from bridge.patch.reading.xml_text import BadXml

_MOST_UNIVERSES = 65_536
_MOST_CHANNELS = 999_999_999


class Universe(NamedTuple):
    """Or all that goes to one controller, in a protocol that has none."""

    kind: str  # case-folded, as "e131", "artnet" or "ddp"
    ip: str
    number: int
    first: int  # the show's channel, from 1
    size: int
    keeps_numbers: bool  # DDP counts through the whole show

    @property
    def stop(self) -> int:
        return self.first + self.size


@dataclass
class Controller:
    name: str
    element: Element
    universes: list[Universe] = field(default_factory=list)

    def has(self, channel: int) -> bool:
        return any(each.first <= channel < each.stop for each in self.universes)

    def answers_to(self, name: str) -> bool:
        return name.casefold() in (self.name.casefold(), *(each.ip.casefold() for each in self.universes))


class Networks:
    def __init__(self, root: Element) -> None:
        self.controllers: list[Controller] = []
        self.universes: list[Universe] = []
        self.network_starts: list[int] = []  # the first channel of each `network`
        self.starts: dict[str, int] = {}  # by a controller's name, or an old output's description
        by_address: dict[tuple[str, str], Controller] = {}
        for child in root:
            if child.tag == "Controller":
                self.controllers.append(controller := Controller(child.get("Name", "").strip(), child))
                self.starts.setdefault(controller.name, self._next_channel())
                for network in child.findall("network"):
                    controller.universes += self._add(network, child.get("IP"))
            elif child.tag == "network":  # an old file has no controllers, so its addresses stand for them
                description = child.get("Description", "").strip()
                self.starts.setdefault(description, self._next_channel())
                place = child.get("NetworkType", ""), child.get("ComPort", "")
                if place not in by_address:
                    by_address[place] = Controller(description or place[1] or place[0], child)
                    self.controllers.append(by_address[place])
                by_address[place].universes += self._add(child, None)

    def _next_channel(self) -> int:
        return self.universes[-1].stop if self.universes else 1

    def _add(self, network: Element, ip: str | None) -> list[Universe]:
        count, before = max(number(network, "NumUniverses"), 1), len(self.universes)
        if before + count > _MOST_UNIVERSES:
            raise BadXml(f"has more than the limit of {_MOST_UNIVERSES:,} universes")
        kind = network.get("NetworkType", "").casefold()
        self.network_starts.append(self._next_channel())
        for step in range(count):
            own = number(network, "BaudRate") + step, self._next_channel(), number(network, "MaxChannels")
            keeps_numbers = network.get("KeepChannelNumbers", "1") != "0"
            self.universes.append(Universe(kind, network.get("ComPort") or ip or "", *own, keeps_numbers))
        if self._next_channel() > _MOST_CHANNELS:
            raise BadXml(f"has more than the limit of {_MOST_CHANNELS:,} channels")
        return self.universes[before:]
