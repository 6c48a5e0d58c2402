"""Learns how a desk spaces its packets.

It looks only at arrivals, never at where the gate cut them into frames, so a wrong cut cannot teach it a wrong
rhythm. A lap runs until some source comes round again, and so holds one frame boundary wherever it began.
"""

from collections import deque

from bridge.sources.source import Source

PAUSE_S = 0.001  # packets further apart than this were spaced on purpose
_SLOWEST_PERIOD_S = 0.11
_WIDEST_SPACING_S = 0.021  # two universes paced over a 25 Hz frame
_SILENCE_SPACINGS = 3
_SPACING_SHARE = 0.85  # of a period
_LAPS = 5
_CONVICTION = 3


def _median(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2]


class Rhythm:
    def __init__(self) -> None:
        self.known = False
        self.period_s = 1 / 30
        self.spacing_s = 0.0  # the widest gap usual inside a frame
        self.paced = False  # universes ascend across the period, so order marks the boundary and time does not
        self._periods: deque[float] = deque(maxlen=_LAPS)
        self._spacings: deque[float] = deque(maxlen=_LAPS)
        self._belief = 0
        self._lap: dict[Source, float] = {}
        self._gaps: list[float] = []
        self._steps: list[int] = []

    def note(self, source: Source, now: float, gap_s: float, step: int) -> None:
        """`step` is this universe's number less that of the one before it."""
        if self._lap:
            self._gaps.append(gap_s)
            self._steps.append(step)
            if source in self._lap:
                self._learn(now - self._lap[source])
                self.restart()
        self._lap[source] = now

    def restart(self) -> None:
        self._lap, self._gaps, self._steps = {}, [], []

    def _learn(self, period_s: float) -> None:
        if period_s > _SLOWEST_PERIOD_S:
            return
        burst_s = period_s - max(self._gaps)
        if self._belief == -_CONVICTION and max(burst_s, self.spacing_s, abs(period_s - self.period_s)) < PAUSE_S:
            return  # one more tight burst, on time, teaches nothing
        self.known = True
        self._periods.append(period_s)
        self.period_s = _median(self._periods)
        if len(self._gaps) < 2:
            return
        spacing_s, widest_s = sorted(self._gaps)[-2:]
        if spacing_s > min(_WIDEST_SPACING_S, _SPACING_SHARE * min(self._periods)):
            return  # with sparse changes a lap spans several frames
        self._spacings.append(spacing_s)
        self.spacing_s = _median(self._spacings)
        wrap_gaps = [gap_s for gap_s, step in zip(self._gaps, self._steps, strict=True) if step <= 0]
        paced = len(wrap_gaps) == 1 and min(spacing_s, wrap_gaps[0]) > min(PAUSE_S, widest_s / 8)
        # A silence that skipped universes do not explain is the boundary of a burst such as 5, 6, 7, 1, 2, 3, 4.
        if 0 < _SILENCE_SPACINGS * spacing_s * self._steps[self._gaps.index(widest_s)] < widest_s:
            paced = False
        self._belief = min(self._belief + 1, _CONVICTION) if paced else max(self._belief - 1, -_CONVICTION)
        if self._belief:
            self.paced = self._belief > 0
