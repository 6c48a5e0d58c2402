"""A recording's frame, laid over the desks' levels, which go on being merged beneath it.

Always true: a change of source never passes through levels that belong to neither.
"""

import numpy as np

from bridge.merge.levels import MergedLevels
from bridge.merge.merger import Merger
from bridge.patch.model import Patch
from bridge.show.coverage import Coverage
from bridge.show.intensity import Intensity


class Layer:
    def __init__(self, patch: Patch, merger: Merger) -> None:
        self.levels = MergedLevels(merger.universes)
        self._patch = patch
        self._merger = merger
        self._coverage: Coverage | None = None
        self._master: Intensity | None = None
        self._data: bytes | None = None
        self._intensity = 1.0
        self._loss_changes: int | None = None  # those of the desks' levels that have been copied

    def lay(self, data: bytes, coverage: Coverage, intensity: float, desks_changed: bool) -> bool:
        """Returns whether `levels` have changed."""
        live, levels = self._merger.levels, self.levels
        if coverage is not self._coverage:
            self._coverage = coverage
            self._master = None
            self._loss_changes = None
        is_same = data is self._data and intensity == self._intensity and self._loss_changes == live.loss_changes
        if is_same and not desks_changed:
            return False
        self._data = data
        self._intensity = intensity
        np.copyto(levels.slots, live.slots)
        levels.slots[coverage.held] = np.frombuffer(data, np.uint8).take(coverage.places)
        if intensity < 1:
            self._master = self._master or Intensity(self._patch, levels, coverage.held)
            self._master.apply(levels.slots, intensity)
        if self._loss_changes != live.loss_changes:
            self._loss_changes = live.loss_changes
            np.copyto(levels.lost_at, live.lost_at)
            levels.lost_at[coverage.held] = np.inf
            levels.loss_changes += 1
        return True

    def hand_back(self, lost_at: float) -> None:
        """Slots that no desk drives keep the recording's last levels, and count as lost."""
        if self._coverage is None:
            return
        live, control = self._merger.levels, self._patch.playback.control
        left = np.zeros(len(live.slots), bool)
        left[self._coverage.held] = True
        left[: live.zero] &= ~np.concatenate([each.driven for each in self._merger.universes.values()])
        if control is not None:
            left[live.locate(control) :][:2] = False
        live.slots[left] = self.levels.slots[left]
        live.lost_at[left] = lost_at
        live.is_leftover |= left
        live.loss_changes += 1
        self.forget()

    def forget(self) -> None:
        self._coverage = None
