"""Cuts the packets of a desk that sends no sync into frames.

A frame ends at once when every universe that the desk could send has come. Failing that it ends when the next one
visibly begins, or after a silence that fits the desk's rhythm.
"""

import math
from bisect import bisect_right

from bridge.frames.rhythm import PAUSE_S, Rhythm
from bridge.sources.source import Source

Frame = dict[Source, bytes]

_FIRST_WAIT_S = 0.012  # until the rhythm is known: outlasts the spacing of four universes paced at 25 Hz
_LONGEST_PERIOD_S = 0.04  # waits are shares of the period, but a slow desk does not stretch them further
_STRAGGLER_SHARE = 0.6
_PACED_SHARE = 0.9
_BOUNDARY_SHARE = 0.75


class Gate:
    def __init__(self) -> None:
        self.rhythm = Rhythm()
        self.candidates: list[int] = []  # ascending: the desk's universes, and patched ones that nobody sends
        self.patched = 0
        self.pending: Frame = {}
        self._gaps: list[float] = []  # before each pending packet
        self._last_at = -math.inf
        self._last_universe = 0
        self._previous: Frame = {}

    def add(self, source: Source, levels: bytes, now: float) -> list[Frame]:
        """Take a packet, and return the frames that it shows to be over."""
        rhythm, gap_s, step = self.rhythm, now - self._last_at, source.universe - self._last_universe
        self._last_at, self._last_universe = now, source.universe
        rhythm.note(source, now, gap_s, step)
        frames = []
        if step <= 0 and self.pending and (rhythm.paced or (not rhythm.known and gap_s > PAUSE_S)):
            frames.append(self.flush())
        elif source in self.pending:
            # The boundary lies somewhere after this source's previous packet.
            gaps = [*self._gaps, gap_s]
            frames.append(
                self._cut(max(range(len(gaps) - 1, list(self.pending).index(source), -1), key=gaps.__getitem__))
            )
        self.pending[source] = levels
        self._gaps.append(gap_s)
        if rhythm.paced:
            if source.universe >= self.candidates[-1]:
                frames.append(self.flush())
        elif len(self.pending) >= max(len(self.candidates), 0 if rhythm.known else self.patched):
            frames.append(self._cut(self._whole_part()))
        return frames

    def _whole_part(self) -> int:
        """Every universe is here; but a pause among them as long as the one before them means two frames."""
        widest_s = max(self._gaps[1:], default=0.0)
        if widest_s > max(PAUSE_S, _BOUNDARY_SHARE * min(self._gaps[0], self.rhythm.period_s)):
            return self._gaps.index(widest_s, 1)
        return len(self.pending)

    def deadline(self) -> float:
        """When silence ends the pending frame."""
        if not self.pending:
            return math.inf
        rhythm = self.rhythm
        if not rhythm.known:
            return self._last_at + _FIRST_WAIT_S
        period_s = min(rhythm.period_s, _LONGEST_PERIOD_S)
        # Something that came in the frame just before has not come in this one.
        awaited = self._gaps[0] < 1.5 * rhythm.period_s and not self._previous.keys() <= self.pending.keys()
        if rhythm.paced:
            turns = len(self.candidates) - bisect_right(self.candidates, self._last_universe) + 2
            # An awaited universe may come at the very end of the period, and the next frame ends the wait anyway.
            wait_s = 1.25 * period_s if awaited else min(_PACED_SHARE * period_s, 1.5 * turns * rhythm.spacing_s)
        else:
            wait_s = min(_STRAGGLER_SHARE * period_s, math.inf if awaited else 3 * rhythm.spacing_s)
        return self._last_at + max(wait_s, PAUSE_S)

    def flush(self) -> Frame:
        return self._cut(len(self.pending))

    def _cut(self, count: int) -> Frame:
        if count == len(self.pending):
            frame, self.pending = self.pending, {}
        else:
            frame = {source: self.pending.pop(source) for source in list(self.pending)[:count]}
        del self._gaps[:count]
        self._previous = frame
        return frame

    def forget(self, source: Source) -> None:
        if source in self.pending:
            del self._gaps[list(self.pending).index(source)]
            del self.pending[source]
        self.rhythm.restart()
