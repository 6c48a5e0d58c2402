"""Learns how a desk spaces its packets: its period, the gaps inside a frame, and whether it spreads a frame out.

It samples one cycle at a time, from a universe's packet to the next packet of any universe already seen. A cycle holds
one frame boundary wherever it began, so a frame that was cut wrongly cannot teach a wrong rhythm.

Always true: all that it believes comes from the last five cycles, so five frames undo any bad moment.
"""

from collections import deque
from collections.abc import Sequence
from operator import attrgetter, le, sub

from bridge.streams.events import Stream
from bridge.streams.sequence import ECHO_S

PAUSE_S = 0.001  # packets further apart than this were not sent in one go
SLOWEST_PERIOD_S = 0.11  # a longer cycle is a desk at rest, not its frame rate
_LONGEST_PERIOD_S = 0.04  # waits are shares of the period, but a slow desk does not stretch them further
_WIDEST_SPACING_S = 0.021  # two universes paced over a 25 Hz frame
_CYCLES = 5
universe_of = attrgetter("universe")


def _median(values: deque[float]) -> float:
    return sorted(values)[(len(values) - 1) // 2]


def _goes_back_once(streams: list[Stream]) -> bool:
    numbers = list(map(universe_of, streams))
    return sum(map(le, numbers[1:], numbers)) == 1


def _ascends(streams: list[Stream], gaps: list[float], spacing_s: float, widest_s: float) -> bool:
    """Whether the cycle went up through the universes at an even pace, and back down once."""
    numbers = list(map(universe_of, streams))
    steps = list(map(sub, numbers[1:], numbers))
    back = min(steps)
    if sorted(steps)[1] <= 0 or gaps[steps.index(back)] <= min(PAUSE_S, widest_s / 8):
        return False
    # A silence that skipped universes do not explain is the boundary of a burst such as 5, 6, 7, 1, 2, 3, 4.
    return not 0 < 3 * spacing_s * steps[gaps.index(widest_s)] < widest_s


class Rhythm:
    def __init__(self) -> None:
        self.known = False
        self.period_s = 1 / 30
        self.spacing_s = 0.0  # the widest gap usual inside a frame
        self.typical_gap_s = 0.0  # most gaps inside a frame are no wider
        self.paced = False  # universes ascend across the period, so order marks the boundary and silence does not
        self.is_settled = False  # all its samples are of the present rate, so a cycle like them need not be noted
        self._periods: deque[float] = deque(maxlen=_CYCLES)
        self._spacings: deque[float] = deque(maxlen=_CYCLES)
        self._typical_gaps: deque[float] = deque(maxlen=_CYCLES)
        self._votes: deque[bool] = deque(maxlen=_CYCLES)
        self._on_time = 0  # cycles in a row
        self._cycle: dict[Stream, float] = {}

    def share_s(self, share: float) -> float:
        return share * min(self.period_s, _LONGEST_PERIOD_S)

    def note(self, streams: Sequence[Stream], times: Sequence[float]) -> None:
        """No stream stands twice in `streams`."""
        cycle = self._cycle
        if not cycle.keys().isdisjoint(streams):
            again = list(map(cycle.__contains__, streams)).index(True)
            cycle.update(zip(streams[:again], times))
            self._learn(streams[again], times[again])
            cycle.clear()
            streams, times = streams[again:], times[again:]
        cycle.update(zip(streams, times))

    def is_on_time(self, period_s: float) -> bool:
        return 0.8 * self.period_s < period_s < 1.2 * self.period_s

    def restart(self) -> None:
        self._cycle.clear()

    def _note_period(self, period_s: float) -> None:
        self.known = True
        self._periods.append(period_s)
        self.period_s = _median(self._periods)

    def _learn(self, stream: Stream, now: float) -> None:
        period_s = now - self._cycle[stream]
        if period_s < ECHO_S:
            return  # a backlog, sent all at once
        # A paced desk that changes its set of universes leaves some from the frame before at the cycle's start.
        streams = list(self._cycle)
        start = streams.index(stream) if self.paced else 0
        streams, times = [*streams[start:], stream], [*self._cycle.values(), now][start:]
        in_one_go = len(times) > 2 and times[-2] - times[0] < PAUSE_S
        self._on_time = self._on_time + 1 if self.is_on_time(period_s) else 0
        self.is_settled = self._on_time > _CYCLES
        if period_s <= SLOWEST_PERIOD_S:
            self._note_period(period_s)
        elif in_one_go:  # a slow desk would take seconds to outvote the last five
            self._votes.clear()
            self.paced = False
        if len(times) < 3:
            return
        gaps = list(map(sub, times[1:], times))
        *narrower, widest_s = sorted(gaps)
        spacing_s = narrower[-1]
        if spacing_s > min(_WIDEST_SPACING_S, 0.85 * min(self._periods, default=1)):
            return  # with sparse changes a cycle spans several frames
        if not self.known:
            self._note_period(SLOWEST_PERIOD_S)
        self._spacings.append(spacing_s)
        self._typical_gaps.append(narrower[(len(narrower) - 1) // 2])
        self.spacing_s, self.typical_gap_s = _median(self._spacings), _median(self._typical_gaps)
        is_spread = spacing_s > min(PAUSE_S, widest_s / 8)
        # A paced desk that is held up catches up in a rush, which must not pass for a burst.
        has_no_rest = len(gaps) > 3 and narrower[-2] > PAUSE_S and (self.paced or 2 * widest_s < sum(gaps))
        ascends = (
            _goes_back_once(streams) if has_no_rest else is_spread and _ascends(streams, gaps, spacing_s, widest_s)
        )
        self._votes.append(ascends)
        if 2 * sum(self._votes) != len(self._votes):
            self.paced = 2 * sum(self._votes) > len(self._votes)
