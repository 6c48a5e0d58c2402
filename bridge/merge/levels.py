"""The merged levels of every patched universe, in one array so that a chain is one gather."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bridge.common.dmx import SLOTS


class MergedLevels:
    def __init__(self, universes: Iterable[int]) -> None:
        self.numbers = np.array(sorted(universes), np.intp)
        size = len(self.numbers) * SLOTS
        # Two constant slots follow the universes, for dark pixels and for segments with no dimmer.
        self.zero, self.full = size, size + 1
        self.slots = np.zeros(size + 2, np.uint8)
        self.slots[self.full] = 255
        # When the last source let go of each slot; infinite while it is driven, or if it never was.
        self.lost_at = np.full(size + 2, np.inf)
        self.loss_changes = 0
        self.grace_s = 0.0  # from letting go of a slot to its `lost_at`
        self.is_leftover = np.zeros(size + 2, bool)  # its level is a recording's last, and no desk's

    def row(self, universe: int) -> slice:
        start = int(np.searchsorted(self.numbers, universe)) * SLOTS
        return slice(start, start + SLOTS)

    def locate(self, slots: Any) -> Any:
        """The place in the array of a slot, or of each of an array of slots."""
        places = np.searchsorted(self.numbers, slots // SLOTS + 1) * SLOTS + slots % SLOTS
        return int(places) if isinstance(slots, int) else places
