"""Levels at any moment between frames: the newest levels, less the part of each recent change that is not due yet.

Changes add up, so those of several desks may overlap freely.

Always true: a level ends at exactly its newest value; and it does so by the end of its change's stretch, unless it is
gliding, when it lags by about one step of 8 bits.
"""

import numpy as np
from numpy.typing import NDArray

from bridge.render.pace import Stretch

Levels = NDArray[np.float32]
_SLOWEST_STEP_S = 1.0
_MOST_CHANGES = 8


class Blend:
    def __init__(self, levels: Levels, starts: NDArray[np.intp]) -> None:
        """`starts` says where in `levels` each chain's begin."""
        self.moves_until = np.full(len(starts), -np.inf)  # for each chain
        self._levels = levels
        self._starts = starts
        self._changes: list[tuple[Stretch, Levels]] = []
        # A slow fade steps by one level now and then. Each such step is spread over the time since the one before.
        self._last_step = np.zeros(len(levels), np.int8)  # 1 or -1, if that was its latest change
        self._stepped_at = np.zeros(len(levels))
        self._gliding = np.zeros(0, np.intp)  # places in `levels`
        self._glide_lags: Levels = np.zeros(0, np.float32)  # at its beginning
        self._glide_begins_at = np.zeros(0)
        self._glide_ends_at = np.zeros(0)

    def jump(self, levels: Levels) -> None:
        """For a change that is no frame of anyone's, such as a loss or a new priority."""
        if not np.array_equal(levels, self._levels):
            self._last_step[levels != self._levels] = 0
            self._levels = levels
            self._changes = []
            self._keep_glides(np.zeros(len(self._gliding), bool))

    def change(self, levels: Levels, stretch: Stretch, period_s: float) -> None:
        change = levels - self._levels
        self._levels = levels
        is_changed = change != 0
        moved = np.logical_or.reduceat(is_changed, self._starts)
        if not moved.any():
            return
        self.moves_until[moved] = np.maximum(self.moves_until[moved], stretch.ends_at)
        slow, slow_s = self._slow_steps(change, is_changed, stretch.begins_at, period_s)
        if len(self._gliding):  # what a glide has not done yet goes with the level's new change
            is_overtaken = is_changed[self._gliding]
            change[self._gliding[is_overtaken]] += self._lags(stretch.begins_at)[is_overtaken]
            self._keep_glides(~is_overtaken & (self._glide_ends_at > stretch.begins_at - period_s))
        if len(slow):
            self._add_glides(slow, change[slow], stretch.begins_at, slow_s)
            change[slow] = 0
        self._changes = [*self._changes[-_MOST_CHANGES:], (stretch, change)]

    def finish(self, chain: int) -> None:
        """Bring one chain to its newest levels at once."""
        start = self._starts[chain]
        end = self._starts[chain + 1] if chain + 1 < len(self._starts) else len(self._levels)
        for _, change in self._changes:
            change[start:end] = 0
        self._keep_glides((self._gliding < start) | (self._gliding >= end))

    def at(self, now: float) -> Levels:
        self._changes = [each for each in self._changes if each[0].ends_at > now]
        levels = self._levels.copy()
        for (begins_at, ends_at), change in self._changes:
            levels -= change if now <= begins_at else change * np.float32((ends_at - now) / (ends_at - begins_at))
        if len(self._gliding):
            levels[self._gliding] -= self._lags(now)
        return np.clip(levels, 0, 255, out=levels)

    def _slow_steps(
        self, change: Levels, is_changed: NDArray[np.bool_], at: float, period_s: float
    ) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """The levels that have stepped as they did a few frames ago, and how long ago that was."""
        stepped = np.flatnonzero((change == 1) | (change == -1))
        steps = change[stepped].astype(np.int8)
        since_s = at - self._stepped_at[stepped]
        is_slow = (steps == self._last_step[stepped]) & (since_s > 1.5 * period_s) & (since_s <= _SLOWEST_STEP_S)
        self._last_step *= (~is_changed).view(np.int8)
        self._last_step[stepped] = steps
        self._stepped_at[stepped] = at
        return stepped[is_slow], since_s[is_slow]

    def _lags(self, now: float) -> Levels:
        left = (self._glide_ends_at - now) / (self._glide_ends_at - self._glide_begins_at)
        return (self._glide_lags * np.clip(left, 0, 1)).astype(np.float32)

    def _add_glides(self, places: NDArray[np.intp], lags: Levels, at: float, seconds: NDArray[np.float64]) -> None:
        self._gliding = np.concatenate([self._gliding, places])
        self._glide_lags = np.concatenate([self._glide_lags, lags])
        self._glide_begins_at = np.concatenate([self._glide_begins_at, np.full(len(places), at)])
        self._glide_ends_at = np.concatenate([self._glide_ends_at, at + seconds])
        chains = np.searchsorted(self._starts, places, "right") - 1
        firsts = np.flatnonzero(np.diff(chains, prepend=-1))
        until = np.maximum.reduceat(at + seconds, firsts)
        self.moves_until[chains[firsts]] = np.maximum(self.moves_until[chains[firsts]], until)

    def _keep_glides(self, wanted: NDArray[np.bool_]) -> None:
        self._gliding = self._gliding[wanted]
        self._glide_lags = self._glide_lags[wanted]
        self._glide_begins_at = self._glide_begins_at[wanted]
        self._glide_ends_at = self._glide_ends_at[wanted]
