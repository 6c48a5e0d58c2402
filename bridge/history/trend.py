"""The desk's frame rate, and the frames that lost a packet, over the last hour."""

from collections import deque
from dataclasses import dataclass

STEP_S = 10
_STEPS = 360


@dataclass(slots=True)
class _Step:
    number: int
    least_fps: float  # so that a short dropout still shows
    lost: float = 0.0
    samples: int = 0


class Trend:
    def __init__(self) -> None:
        self._steps: deque[_Step] = deque(maxlen=_STEPS)

    def sample(self, fps: float, lost_hz: float, now: float) -> None:
        number = int(now // STEP_S)
        if not self._steps or self._steps[-1].number != number:
            self._steps.append(_Step(number, fps))
        step = self._steps[-1]
        step.least_fps = min(step.least_fps, fps)
        step.lost += lost_hz
        step.samples += 1

    def view(self, now: float) -> list[tuple[float, float, float]]:
        """For each step, oldest first: how long ago it began, its lowest rate, and its lost frames a second."""
        rows = [(now - each.number * STEP_S, each.least_fps, each.lost / each.samples) for each in self._steps]
        return [(round(ago_s), fps, round(lost, 1)) for ago_s, fps, lost in rows if ago_s <= STEP_S * _STEPS]
