"""For `buffer_ms`: holds whole frames, and lets them go at the pace at which their desk sent them.

A network only ever adds delay. So plot each frame's arrival against its number: the desk's own times lie on the
straight line that runs just under all the points. A frame goes out `buffer_ms` after its place on that line.

Always true: no frame is held for longer than the setting; and each desk's frames leave in the order that they came.
"""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Hashable
from weakref import WeakKeyDictionary

import numpy as np

from bridge.frames.frame import Frame

_FRAMES = 400  # that the line is fitted to: enough for its slope to follow the drift of two clocks, and no more
_FEWEST = 6
_SLEW = 0.01  # of a period: the most by which one frame may move towards a new line, once the line is known
_KNOWN_S = 1.0
_MOST_HELD = 50_000  # packets: a flood must not fill the memory


class _Line:
    def __init__(self) -> None:
        self.leaves_at = -math.inf  # the latest frame
        self._numbers: deque[int] = deque(maxlen=_FRAMES)
        self._times: deque[float] = deque(maxlen=_FRAMES)
        self._period_s: float | None = None
        self._latest_s = 0.0  # how far behind the line frames have lately come

    def place(self, count: int, hold_s: float, now: float) -> float:
        """When a frame that is so many on from the last should leave."""
        expected = self.leaves_at + count * (self._period_s or 0)
        if now > expected + (self._period_s or hold_s) / 2:  # the desk has rested, or the network outlasted the buffer
            self._numbers.clear()
            self._times.clear()
            expected = now + max(hold_s - self._latest_s, 0)
        self._numbers.append(self._numbers[-1] + count if self._numbers else 0)
        self._times.append(now)
        wanted = expected
        if len(self._times) >= _FEWEST and now - self._times[0] > hold_s:
            wanted = self._fit() + hold_s
        elif self._period_s is None:
            wanted = now + hold_s
        if self._period_s and now - self._times[0] > _KNOWN_S:
            slew_s = _SLEW * self._period_s
            wanted = min(max(wanted, expected - slew_s), expected + slew_s)
        self.leaves_at = min(max(wanted, now, self.leaves_at), now + hold_s)
        return self.leaves_at

    def _fit(self) -> float:
        """Returns the latest frame's time on the line, which passes through the earliest frame of each half."""
        numbers, times = np.array(self._numbers), np.array(self._times)
        half = len(times) // 2
        period_s = self._period_s or (times[-1] - times[0]) / (numbers[-1] - numbers[0])
        for _ in range(2):
            delays = times - period_s * numbers
            first, last = delays[:half].argmin(), half + delays[half:].argmin()
            period_s = (times[last] - times[first]) / (numbers[last] - numbers[first])
        delays = times - period_s * numbers
        self._period_s, self._latest_s = float(period_s), float(np.ptp(delays))
        return float(delays.min() + period_s * numbers[-1])


class Buffer:
    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self.due_at = math.inf
        self._lines: WeakKeyDictionary[Hashable, _Line] = WeakKeyDictionary()  # by desk
        self._waiting: list[tuple[float, int, Frame]] = []
        self._serials = itertools.count()
        self._packets = 0

    def add(self, frame: Frame) -> None:
        line = self._lines.setdefault(frame.desk, _Line())
        if frame.ended or frame.priorities:  # after all that came before, whichever desk had the stream then
            at = line.leaves_at = max(frame.at + self._hold_s, line.leaves_at)
        elif frame.steps:
            at = line.place(frame.steps, self._hold_s, frame.at)
        else:
            at = max(frame.at, line.leaves_at)
        heapq.heappush(self._waiting, (at, next(self._serials), frame))
        self._packets += len(frame.levels) + 1
        self.due_at = self._waiting[0][0] if self._packets <= _MOST_HELD else frame.at

    def take(self, now: float) -> list[Frame]:
        """Those that are due, each with its new time."""
        due = []
        while self._waiting and (self._waiting[0][0] <= now or self._packets > _MOST_HELD):
            at, _, frame = heapq.heappop(self._waiting)
            self._packets -= len(frame.levels) + 1
            due.append(frame._replace(at=min(at, now)))
        self.due_at = self._waiting[0][0] if self._waiting else math.inf
        return due

    def flush(self, now: float) -> list[Frame]:
        return [frame._replace(at=now) for frame in self.take(math.inf)]
