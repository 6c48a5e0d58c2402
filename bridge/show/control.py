"""The desk's two `control` slots: a number that chooses what plays, and its intensity."""

import math

from bridge.merge.merger import Merger
from bridge.patch.model import Patch, address_of

_STEADY_S = 0.1  # a fader on its way passes other numbers


class Control:
    def __init__(self, merger: Merger) -> None:
        self.choice = 0
        self.intensity = 0.0
        self.due_at = math.inf
        self._merger = merger
        self._latest = 0
        self._changed_at = -math.inf

    def follow(self, patch: Patch, is_driven: bool, now: float) -> None:
        settings, live = patch.playback, self._merger.levels
        number = 0
        if settings.control is not None:
            at = live.locate(settings.control)
            number, intensity = live.slots[at : at + 2].tolist()
            self.intensity = intensity / 255
            is_sent = bool(self._merger.universes[address_of(settings.control)[0]].winners)
            has_successor = bool(settings.fallback or settings.schedule)
            holds = not has_successor and any(each.on_loss == "hold" for each in patch.outputs)
            if not is_sent and (is_driven or not holds):
                number = 0
        if number != self._latest:
            self._latest = number
            self._changed_at = now
        self.due_at = math.inf
        if number and now < self._changed_at + _STEADY_S:
            self.due_at = self._changed_at + _STEADY_S
        else:
            self.choice = number
