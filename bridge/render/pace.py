"""Gives each frame of one source its time by that source's rhythm, so that one packet's jitter does not show.

Always true: the stretch over which a frame is blended in lasts at most one and a half periods, and ends at most 1.6
periods and a margin after the frame came.
"""

import math
from collections import deque
from typing import NamedTuple

SLOWEST_DESK_S = 0.11  # a longer gap is a desk at rest, and the frame after it is a snap
_FIRST_PERIOD_S, _SHORTEST_PERIOD_S = 0.02, 0.002
_MARGIN_S = 0.0035  # so that a frame which is a little late has still come before it is needed
_SNAP_LEAD_S = 0.002  # chains are drawn a little slower than their wires, which must not lengthen a snap
_LONGEST_SNAP_S = 0.025
_FEWEST = 8  # frames, before any can be called off the beat
_MEMORY = 40  # frames
_LONGEST_RUN = 8  # of frames that are all late, or all early, by chance


class Stretch(NamedTuple):
    """The light goes from the frame before to this one between these times."""

    begins_at: float
    ends_at: float


class Pace:
    def __init__(self, slowest_s: float = SLOWEST_DESK_S, jitter_s: float = 0.0) -> None:
        """`jitter_s` is known in advance for a recording, which notes a desk's frames only at its own steps."""
        self.period_s = _FIRST_PERIOD_S
        self._slowest_s = slowest_s
        self._jitter_s = jitter_s
        self._came_at = -math.inf
        self._at = -math.inf  # the latest frame's time by the rhythm
        self._ends_at = -math.inf
        self._gaps: deque[float] = deque(maxlen=3)
        self._frames = 0  # that the period rests on
        self._is_off = False  # the latest frame was far from the beat
        self._has_rested = True  # before the latest frame
        self._was_late = False
        self._run = 0  # frames in a row on one side of the beat

    def note(self, steps: int, came_at: float) -> None:
        """A frame has come, so many on from the last."""
        gap_s = (came_at - self._came_at) / steps
        self._came_at = came_at
        self._has_rested = gap_s > self._slowest_s
        if self._has_rested:
            self._at = came_at
            return
        self._gaps.append(gap_s)
        expected = self._at + steps * self.period_s
        error_s = came_at - expected
        self._run = self._run + 1 if (error_s > 0) == self._was_late else 1
        self._was_late = error_s > 0
        was_off = self._is_off
        self._is_off = self._frames >= _FEWEST and abs(error_s) > max(0.6 * self.period_s, self._jitter_s)
        if not self._frames or (self._is_off and was_off and self._run > 1):  # a new beat
            self.period_s, self._frames, self._at = sum(self._gaps) / len(self._gaps), 1, came_at
        elif self._is_off:  # once is chance
            self._at = expected
        else:  # a straight line through the frames so far, by least squares
            is_stale = self._run >= _LONGEST_RUN
            self._frames = min(self._frames + 1, _FEWEST if is_stale else _MEMORY)
            count = self._frames + 1
            self._at = expected + error_s * 2 * (2 * count - 1) / (count * (count + 1))
            self.period_s += error_s / steps * 6 / (count * (count + 1))
        self.period_s = min(max(self.period_s, _SHORTEST_PERIOD_S), self._slowest_s)
        self._at = min(self._at, came_at + 0.6 * self.period_s)

    def stretch(self, now: float) -> Stretch:
        """For the latest frame, if it has changed anything."""
        ends_at = self._at + self.period_s + _MARGIN_S + self._jitter_s / 2
        begins_at = self._ends_at
        if ends_at - begins_at > 1.5 * self.period_s:  # it was still until now
            # A desk that sends only changes may last have been seen at far below its true rate.
            snap_s = min(self.period_s, _LONGEST_SNAP_S) if self._has_rested else self.period_s
            ends_at = min(ends_at, self._came_at + snap_s - _SNAP_LEAD_S + self._jitter_s)
            begins_at = max(ends_at - self.period_s, now)
        self._ends_at = max(ends_at, self._ends_at)
        return Stretch(min(begins_at, self._ends_at), self._ends_at)
