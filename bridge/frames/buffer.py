"""For `buffer_ms`: holds whole frames, and lets them go at the pace at which their desk sent them.

Always true: no frame is held for longer than the setting; and each desk's frames leave in the order that they came.
"""

import heapq
import itertools
import math
from collections.abc import Hashable
from weakref import WeakKeyDictionary

from bridge.frames.frame import Frame
from bridge.frames.timeline import Timeline

_MOST_HELD = 50_000  # packets: a flood must not fill the memory


class Buffer:
    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self.due_at = math.inf
        self._timelines: WeakKeyDictionary[Hashable, Timeline] = WeakKeyDictionary()  # by desk
        self._waiting: list[tuple[float, int, Frame]] = []
        self._serials = itertools.count()
        self._packets = 0

    def add(self, frame: Frame) -> None:
        if frame.desk not in self._timelines:
            self._timelines[frame.desk] = Timeline(self._hold_s)
        line = self._timelines[frame.desk]
        if frame.ended or frame.priorities:  # after all that came before, whichever desk had the stream then
            at = line.leaves_at = max(frame.at + self._hold_s, line.leaves_at)
        elif frame.steps:
            at = line.place(frame.steps, frame.bunched_s, frame.at)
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
