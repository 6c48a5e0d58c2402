"""Dims a recording as a desk's grand master would: the slots that carry light, and none that choose an effect."""

import numpy as np
from numpy.typing import NDArray

from bridge.merge.levels import MergedLevels
from bridge.patch.geometry import Index, first_slots
from bridge.patch.model import NOWHERE, Patch


class Intensity:
    def __init__(self, patch: Patch, levels: MergedLevels, held: Index) -> None:
        """`held` gives the places in `levels` that the recording fills. The others stay with the desk."""
        first_bytes = {depth: [np.zeros(0, np.intp)] for depth in (1, 2)}
        for segment in (segment for output in patch.outputs for segment in output.segments):
            if segment.block:  # its dimmer rules its pixel data too
                first_bytes[2].append(np.array([segment.block.start]))
            else:
                first, colours = first_slots(segment), np.arange(len(segment.colours)) * segment.depth
                first_bytes[segment.depth].append(segment.after(first[first != NOWHERE, None], colours).ravel())
        narrow, wide = (np.concatenate(first_bytes[depth]) for depth in (1, 2))
        narrow, wide = (each[np.isin(levels.locate(each), held)] for each in (narrow, wide))
        self._narrow, self._coarse, self._fine = levels.locate(narrow), levels.locate(wide), levels.locate(wide + 1)

    def apply(self, slots: NDArray[np.uint8], share: float) -> None:
        wide = np.rint((slots.take(self._coarse) * 256.0 + slots.take(self._fine)) * share)
        slots[self._narrow] = np.rint(slots.take(self._narrow) * share)
        slots[self._coarse], slots[self._fine] = np.divmod(wide, 256)
