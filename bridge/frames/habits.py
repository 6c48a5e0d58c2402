"""How long a missing universe is worth waiting for, by what the desk has done so far.

A universe that stops may be late, or may be idle: the two look the same until it comes again. The evidence is this.

- A desk that has sent the same universes frame after frame is likely to go on, and is given SHORT_WAIT_S.
- A desk whose order varies has a thread for each universe, as QLC+ has, and one thread can stall while the others run.
- A desk that has caught up on late packets, all at once, never leaves one out, and is given LONG_WAIT_S.
- A desk that has skipped a universe sends only changes, and waiting for it would stop the show for nothing.

Always true: the wait is at most LONG_WAIT_S; and after one wait in vain, it is 0 until the desk has been steady for a
second or has caught up again.
"""

import math
from collections import Counter
from collections.abc import Sequence
from operator import eq

from bridge.frames.gate import Burst
from bridge.streams.events import Stream

SHORT_WAIT_S = 0.1
LONG_WAIT_S = 0.75
_MEMORY_S = 1.0


class Habits:
    def __init__(self) -> None:
        self.catches_up = False
        self.order: Sequence[Stream] = []  # of the latest burst that held each universe once
        self._skips = False
        self._steady_since = math.inf  # since when each frame has had the same universes
        self._frame_at = -math.inf
        self._interval_s = 0.0  # between the last two frames
        self._reordered_at = -math.inf
        self._same_order = 0  # in so many bursts since

    @property
    def keeps_order(self) -> bool:
        return self._same_order > 0 and self._frame_at - self._reordered_at > _MEMORY_S

    @property
    def has_threads(self) -> bool:
        return self.catches_up or not self.keeps_order

    @property
    def is_steady(self) -> bool:
        return self._steady_since < self._frame_at

    def wait_s(self, now: float, period_s: float) -> float:
        """For a frame that begins now. 0 means that there is no reason to expect any universe."""
        if self.catches_up and now - self._frame_at < LONG_WAIT_S:
            return LONG_WAIT_S
        steady_s = self._frame_at - self._steady_since
        if self._was_silent(now) or steady_s < (_MEMORY_S if self._skips else 1.5 * period_s):
            return 0.0
        return min(steady_s, SHORT_WAIT_S)

    def note_order(self, order: Sequence[Stream], now: float) -> None:
        if order == self.order:
            self._same_order += 1
        elif len(order) == len(self.order):
            self._reordered_at, self._same_order = now, 0
        self.order = order

    def late_streams(self, burst: Burst) -> set[Stream]:
        """Those that are working off a backlog of their own in this burst, if any are."""
        counts = Counter(burst.order)
        most, is_uneven = max(counts.values()), len(set(counts.values())) > 1
        # A thread sends its backlog in a row. A stalled network delivers whole frames one after the other, a cautious
        # sender sends every packet two or three times, and a keep-alive may fall just after a change.
        in_a_row = any(map(eq, burst.packets, burst.packets[1:]))
        if not (in_a_row and (most > 3 or (is_uneven and (most > 2 or not self.keeps_order)))):
            return set()
        return {stream for stream, count in counts.items() if count > 1}

    def note_frame(self, same_universes: bool, now: float) -> None:
        if not same_universes:
            self.catches_up = False
            self._steady_since = now
        elif self._was_silent(now) and not self.catches_up:
            self._steady_since = now
        self._interval_s, self._frame_at = min(now - self._frame_at, _MEMORY_S), now

    def note_backlog(self) -> None:
        self.catches_up = True

    def note_skip(self, now: float) -> None:
        self._skips, self.catches_up, self._steady_since = True, False, now

    def _was_silent(self, now: float) -> bool:
        return now - self._frame_at > 1.5 * self._interval_s + SHORT_WAIT_S
