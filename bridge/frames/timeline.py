"""Works out when a desk sent each frame, from when the frames came.

A network only ever adds delay. So plot each frame's arrival against its number: the desk's own times lie on the
straight line that runs just under all the points. A rest, or a change of pace, begins a new run of points. The line's
slope is the desk's period, and outlasts a rest.

Always true: a frame leaves no earlier than it came or than the one before, and no later than the hold after it came.
"""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

_FRAMES = 2000  # 44 Hz is so near 4.5 frames a beacon that the slope takes half a minute to show
_FEWEST = 6
_FIT_EVERY = 8  # frames, once the run is under way
_YOUNG_S = 0.3  # until then a frame may jump to the line
_SLEW = 0.01  # of a period: the most by which a later frame may move towards it, once the period is settled
_RECENT_S = 0.5
_KNOWN_S, _SETTLED_S, _LONG_S = 1.0, 4.0, 8.0


class Timeline:
    def __init__(self, hold_s: float) -> None:
        self.leaves_at = -math.inf  # the latest frame
        self._hold_s = hold_s
        self._numbers: deque[int] = deque(maxlen=_FRAMES)
        self._times: deque[float] = deque(maxlen=_FRAMES)
        self._period_s = 0.0
        self._known_s = 0.0  # the length of the run that the period rests on
        self._start_at = 0.0  # the line's time for frame 0
        self._unfitted = 0  # frames

    def place(self, steps: int, bunched_s: float, now: float) -> float:
        """When a frame should leave. The arguments are its fields."""
        expected = self.leaves_at + steps * self._period_s
        if now > expected + self._period_s / 2:
            has_rested = not self._times or now - self._times[-1] > self._hold_s + bunched_s
            if has_rested or self._known_s >= _KNOWN_S:
                self._begin_run(doubts_period=not has_rested)
        self._numbers.append(self._numbers[-1] + steps if self._numbers else 0)
        self._times.append(now)
        self._unfitted += 1
        is_due = now - self._times[0] < _KNOWN_S or self._unfitted >= _FIT_EVERY
        if is_due and not self._fit(bunched_s):
            self._begin_run(doubts_period=True)
            self._numbers.append(0)
            self._times.append(now)
            self._fit(bunched_s)
        wanted = self._start_at + self._numbers[-1] * self._period_s + self._hold_s
        if not self._period_s or (self._known_s < _KNOWN_S and not bunched_s):
            wanted = now + self._hold_s  # a desk with no beat, such as one that sends only changes, is simply delayed
        elif now - self._times[0] > _YOUNG_S:
            slew_s = _SLEW * self._period_s * max(_SETTLED_S / max(self._known_s, _YOUNG_S), 1) ** 2
            wanted = min(max(wanted, expected - slew_s), expected + slew_s)
        self.leaves_at = min(max(wanted, now, self.leaves_at), now + self._hold_s)
        return self.leaves_at

    def _begin_run(self, doubts_period: bool) -> None:
        if doubts_period:  # once may be a lost frame, and two or three times is a new pace
            self._known_s = min(self._known_s, _LONG_S) / 4
        self._numbers.clear()
        self._times.clear()

    def _fit(self, bunched_s: float) -> bool:
        """Returns whether the run is straight."""
        self._unfitted = 0
        numbers, times = np.array(self._numbers), np.array(self._times)
        run_s, period_s = float(times[-1] - times[0]), self._period_s
        is_best = len(times) >= _FEWEST and run_s >= max(0.9 * self._known_s, _YOUNG_S)
        if is_best:
            period_s = _slope(numbers, times)
        starts = times - period_s * numbers
        delays = starts - starts.min()
        # Bunches of equal size hide where in a period the desk is, until one has a frame more or fewer.
        hidden_s = period_s if bunched_s else 0.0
        is_straight = np.median(delays) <= (bunched_s + hidden_s) / 2 + period_s / 4
        is_on_line = delays[times > times[-1] - _RECENT_S].min() <= hidden_s + period_s / 2
        if run_s > _RECENT_S and not (is_straight and is_on_line):
            return False
        if is_best:
            self._period_s = period_s
            self._known_s = run_s
        # While few bunches have been seen, take the earliest line that fits them: a frame can always be held longer.
        self._start_at = float(min(starts.min(), starts.max() - bunched_s))
        return True


def _slope(numbers: NDArray[np.int64], times: NDArray[np.float64]) -> float:
    """By least squares, and once more without the frames that were held up for longest."""
    period_s, start_at = np.polyfit(numbers, times - times[0], 1)
    delays = times - times[0] - start_at - period_s * numbers
    is_usual = delays <= 2.5 * delays.std() + 1e-6
    return float(np.polyfit(numbers[is_usual], times[is_usual] - times[0], 1)[0])
