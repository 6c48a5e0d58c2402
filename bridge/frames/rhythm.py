"""When a desk's frames arrive. That sets how long to wait, and shows a network that delivers them in bunches.

Always true: all that it believes comes from the last 64 frames.
"""

import math
from collections import deque
from collections.abc import Sequence
from operator import sub
from statistics import median_low
from typing import NamedTuple

from bridge.frames.frame import Arrivals, times_of
from bridge.streams.events import Stream
from bridge.streams.sequence import ECHO_S

PAUSE_S = 0.001  # packets further apart than this were not sent in one go
SHORT_WAIT_S, LONGEST_WAIT_S = 0.1, 0.75
_LONGEST_PERIOD_S = 0.04  # waits are shares of the period, but a slow desk does not stretch them further
_FRAMES, _RECENT = 64, 8
_BUNCH_PAUSE_S = 0.045


class Bunches(NamedTuple):
    pause_s: float  # with no frame, as a rule
    every_s: float
    frames: float  # in each, on average


class Rhythm:
    def __init__(self) -> None:
        self.period_s = 1 / 40
        self.gap_s = 0.0  # the usual one inside a frame
        self.patience_s = SHORT_WAIT_S  # outlasts the pauses that the network keeps making
        self.bunches: Bunches | None = None
        self._frames: deque[Sequence[float]] = deque(maxlen=_RECENT)
        self._periods: deque[float] = deque(maxlen=_FRAMES)
        self._steady_periods: deque[float] = deque(maxlen=_RECENT)
        self._silences: deque[float] = deque(maxlen=_FRAMES)  # before each frame
        self.ended_at = -math.inf
        self._count = 0

    def note(self, times: Sequence[float], is_like_last: bool = True) -> None:
        """Take the times of a frame's packets."""
        if times[-1] - self.ended_at < LONGEST_WAIT_S:
            self._periods.append(times[-1] - self.ended_at)
            if is_like_last:  # scattered changes leave frames out, and would stretch the period
                self._steady_periods.append(times[-1] - self.ended_at)
            self._silences.append(times[0] - self.ended_at)
        if len(times) > 1:
            self._frames.append(times)
        self.ended_at = times[-1]
        self._count += 1
        if self._count < _RECENT or not self._count % (_RECENT // 2):
            self._measure()

    def is_on_time(self, ended_at: float) -> bool:
        return 0.75 * self.period_s < ended_at - self.ended_at < 1.25 * self.period_s

    def after_pause(self, frame: Arrivals) -> Stream | None:
        """The one that came after a pause as long as those between frames, if any did."""
        times = times_of(frame)
        pause_s = max(0.4 * self.period_s, 4 * self.gap_s)
        if times[-1] - times[0] < pause_s:
            return None
        gaps = [0.0, *map(sub, times[1:], times)]
        return list(frame)[gaps.index(max(gaps))] if max(gaps) >= pause_s else None

    def wait_for_rest_s(self, universes: int) -> float:
        """For a universe that is likely to come: until just before the next frame, or into it if frames adjoin."""
        if self.bunches:
            return self.patience_s
        return max(self.period_s * (1.25 if self._is_spread(universes) else 0.9), 3 * self.gap_s, PAUSE_S)

    def wait_for_more_s(self, universes: int) -> float:
        """For a universe that the last frame did not have."""
        return max(1.25 * self.period_s * self._is_spread(universes), 3 * self.gap_s, PAUSE_S)

    def wait_for_newer_s(self, ended_at: float, is_in_step: bool) -> float:
        """A late thread sends whatever picture the desk has by then, so a late frame may mix two. The next is due."""
        if ended_at - self.ended_at >= 1.25 * self.period_s:
            return 0.4 * self.period_s
        return 0.0 if is_in_step else PAUSE_S

    def _is_spread(self, universes: int) -> bool:
        return self.gap_s * universes > self.period_s / 4

    def _measure(self) -> None:
        if len(self._steady_periods) > 2:
            self.period_s = min(median_low(self._steady_periods), _LONGEST_PERIOD_S)
        if len(self._periods) > 1:
            self.patience_s = min(max(1.5 * sorted(self._periods)[-2], SHORT_WAIT_S), LONGEST_WAIT_S)
        self.bunches = self._find_bunches(_FRAMES) or self._find_bunches(_FRAMES // 3)  # its pace may have changed
        if self._frames:
            self.gap_s = median_low([(each[-1] - each[0]) / (len(each) - 1) for each in self._frames])

    def _find_bunches(self, frames: int) -> Bunches | None:
        """Long pauses take up much of the time, and the frames between them follow each other with no rest."""
        periods = list(self._periods)[-frames:]
        total_s = sum(periods)
        if not periods or max(periods) < _BUNCH_PAUSE_S:
            return None
        least_s = 1.3 * total_s / len(periods)
        pauses = [each for each in periods if each > least_s]
        rushed = sum(each < ECHO_S for each in list(self._silences)[-frames:])
        if not 3 <= len(pauses) <= rushed or 3 * sum(pauses) < total_s or median_low(pauses) < _BUNCH_PAUSE_S:
            return None
        first, last = periods.index(pauses[0]), len(periods) - 1 - periods[::-1].index(pauses[-1])
        count = len(pauses) - 1
        return Bunches(median_low(pauses), sum(periods[first:last]) / count, (last - first) / count)
