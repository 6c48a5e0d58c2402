"""Counts a desk's partial frames. That a frame was one is known only when the universe that it lacked comes again.

Always true: no frame is counted twice.
"""

import math
from collections import deque
from collections.abc import Set

from bridge.frames.frame import Partial
from bridge.streams.events import Stream

_REMEMBERED = 256  # frames: a sequence number cannot show a longer gap


class Losses:
    def __init__(self) -> None:
        self.frames = 0  # the number of the desk's latest
        self.latest_at = -math.inf
        self._shown: deque[int] = deque(maxlen=_REMEMBERED)
        self._counted = 0  # the latest frame that was
        self._partial: list[Partial] = []

    def note_shown(self) -> None:
        self._shown.append(self.frames)

    def note(self, streams: Set[Stream], missed: int, now: float) -> None:
        """Up to so many frames before the latest lacked these."""
        frames = range(max(self.frames - missed, self._counted + 1), self.frames)
        self._partial.append(Partial(streams, len(frames), sum(map(frames.__contains__, self._shown))))
        self._counted = self.frames - 1
        self.latest_at = now

    def take(self) -> list[Partial]:
        partial, self._partial = self._partial, []
        return partial
