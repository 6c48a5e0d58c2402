"""Where each model's strings begin, from all of xLights' notations for a start channel."""

import contextlib
import re
from collections.abc import Sequence

from bridge.importing.xlights_networks import Networks
from bridge.patch.reading.xlights_model import Model
from bridge.patch.reading.xml_text import BadXml


class Unplaced(Exception):
    """Says why, in words that follow a model's name."""


class _Waits(Exception):
    def __init__(self, name: str) -> None:
        self.name = name


class Channels:
    def __init__(self, models: Sequence[Model], networks: Networks) -> None:
        self.starts: dict[str, list[int]] = {}  # by model: the first channel of each string
        self.faults: dict[str, str] = {}
        self._models = {each.name: each for each in models}
        self._networks = networks
        self._by_universe: dict[tuple[str | None, int], int] = {
            key: each.first
            for each in reversed(networks.universes)
            for key in ((None, each.number), (each.ip, each.number))
        }
        for name in self._models:
            self._place(name)

    def _place(self, name: str) -> None:
        """With a stack of its own, since models may be chained by the thousand."""
        waiting = {name: None}
        while waiting:
            name = next(reversed(waiting))
            try:
                if name not in self.starts and name not in self.faults:
                    self.starts[name] = self._string_starts(self._models[name])
            except _Waits as other:
                if other.name not in waiting:
                    waiting[other.name] = None
                    continue
                self.faults[name] = "has a start channel that leads back to itself"
            except (Unplaced, BadXml) as error:
                self.faults[name] = str(error)
            del waiting[name]

    def _string_starts(self, model: Model) -> list[int]:
        if not model.is_known:
            raise Unplaced(f'is a "{model.display[:40]}", whose pixels are not known')
        element, starts = model.element, []
        is_own = model.has_own_starts and element.get("String1")
        first = 1 if is_own else self._channel(element.get("StartChannel", "1"))
        for at, (node, _) in enumerate(model.spans, 1):
            offset = node * model.node_channels
            if model.has_own_starts and (own := element.get(f"String{at}")):
                first = self._channel(own) - offset
            starts.append(first + offset)
        return starts

    def _channel(self, text: str) -> int:
        found = re.fullmatch(r"(?:([!#<>@]?)(.*):)?\s*(-?[0-9]{1,9})", text.strip(), re.DOTALL)
        base = None
        if found:
            with contextlib.suppress(LookupError, ValueError):
                base = 1 if found[2] is None else self._base(found[1], found[2].strip())
        if found is None or base is None or base + int(found[3]) < 2:
            raise Unplaced(f'has the start channel "{text[:60]}", which leads nowhere')
        return base + int(found[3]) - 1

    def _base(self, mark: str, name: str) -> int:
        """The channel that the notation calls 1."""
        if mark == "!":
            return self._networks.starts[name]
        if mark == "#":
            ip, _, universe = name.rpartition(":")
            return self._by_universe[ip or None, int(universe)]
        if not mark:
            return dict(enumerate(self._networks.network_starts, 1))[int(name)]
        model = self._models[name]
        if name in self.faults:
            raise Unplaced(f'follows "{name[:60]}", which has no place')
        if name not in self.starts:
            raise _Waits(name)
        starts = self.starts[name]
        if mark == "@":
            return min(starts)
        return max(start + nodes * model.node_channels for start, nodes in zip(starts, model.strings, strict=True))
