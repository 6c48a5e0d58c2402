"""Learns the order in which a desk sends its universes, and where that order starts.

It goes by cycles: the packets up to the next that repeats a universe. A cycle is the same wherever the frames were cut,
so a wrong belief cannot confirm itself. Until the cycles say otherwise, the order is ascending.

Always true: whatever it believed, 24 cycles in one order put it right.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from itertools import compress, repeat
from operator import add, attrgetter, ge, lt, mul, ne, sub, truediv

from bridge.frames.frame import Arrivals
from bridge.frames.rhythm import PAUSE_S, SHORT_WAIT_S
from bridge.streams.events import Stream

_DISORDER, _MOST_DISORDER = 4, 16  # a cycle out of order takes four in order to outweigh
_CYCLES = 12
_universe = attrgetter("universe")


def _back_steps(places: Sequence[int]) -> list[int]:
    """The indexes in a cycle at which these do not rise."""
    return list(compress(range(len(places)), map(ge, [places[-1], *places], places)))


class Order:
    def __init__(self) -> None:
        self.universes: Sequence[int] = ()  # all that the desk's next frame may have
        self.is_kept = False
        self.is_full = False  # the last two cycles had all universes, in one order
        self._places: dict[int, int] = {}  # by universe; empty for the ascending order
        self._last_place = math.inf
        self._disorder: int | None = None  # None until a cycle has been seen
        self._cycle: Arrivals = {}
        self._previous: list[Stream] = []
        self._voted_on: set[Stream] = set()
        self._waits: list[float] = []  # the gaps before each universe, from the lowest on, added up as they fade
        self._pauses: deque[Stream | None] = deque(maxlen=_CYCLES)  # who came after each cycle's one long gap

    def expect(self, universes: Collection[int]) -> None:
        self.universes = sorted(universes)
        self._last_place = max(map(self._places.get, universes, universes), default=math.inf)

    def is_last(self, stream: Stream) -> bool:
        return self.is_kept and self._places.get(stream.universe, stream.universe) >= self._last_place

    def breaks(self, streams: Sequence[Stream], span_s: float) -> bool:
        """Whether the order starts over among these. Of a new desk that is believed only if it takes its time."""
        if not (self.is_kept or (self._disorder is None and span_s > PAUSE_S)):
            return False
        places = self._places_of(streams)
        return not all(map(lt, places, places[1:]))

    def learn(self, arrivals: Arrivals) -> Stream | None:
        """If these packets change the belief about the order, returns who starts a frame."""
        cycle = self._cycle
        again = next(filter(cycle.__contains__, arrivals), None)
        if again is None:
            cycle.update(arrivals)
            return None
        rows = list(arrivals.items())
        count = list(arrivals).index(again)
        cycle.update(rows[:count])
        self._cycle = dict(rows[count:])
        return self._learn_cycle(cycle, again, arrivals[again])

    def _places_of(self, streams: Iterable[Stream]) -> list[int]:
        universes = list(map(_universe, streams))
        return list(map(self._places.get, universes, universes)) if self._places else universes

    def _learn_cycle(self, cycle: Arrivals, again: Stream, arrival: tuple[float, int, int]) -> Stream | None:
        streams, is_first = list(cycle), self._disorder is None
        self.is_full = streams == self._previous and len(streams) >= len(self.universes)
        if len(streams) == 1:
            return None
        previous, self._previous = self._previous, streams
        times, numbers, _ = zip(*cycle.values(), arrival)
        gaps = list(map(sub, times[1:], times))
        places = self._places_of([*streams, again])
        back_gaps = list(compress(gaps, map(ge, places, places[1:])))
        is_same = streams == previous
        swaps = 0 if is_first else len(streams) // 6  # so many may be the network's
        is_scrambled = len(back_gaps) > 1 + swaps and min(back_gaps) < PAUSE_S
        is_mixed = is_scrambled or (cycle.keys() == set(previous) and streams[0] is not previous[0])
        disorder = _DISORDER if self._disorder is None else self._disorder
        if is_mixed and not is_same:
            disorder += _DISORDER
        elif is_same or len(streams) > 3:  # a few universes are often in order by chance
            disorder -= 1
        self._disorder = min(max(disorder, 0), _MOST_DISORDER)
        self.is_kept = self._disorder <= _DISORDER
        if not ((is_same or is_first) and again is streams[0]):
            return None
        start = self._start(streams, [gaps[-1], *gaps[:-1]], numbers)
        is_part = len(streams) < len(self._places) and len(back_gaps) == 1  # of an order that was learnt from more
        is_backed = self._is_usual_pause(streams[start]) or not (is_first or is_part)
        is_known = is_first or (self.is_kept and len(self._pauses) > 2)
        if not (is_known and is_backed) or _back_steps(places[:-1]) == [start]:
            return None
        universes = list(map(_universe, streams[start:] + streams[:start]))
        is_ascending = universes == sorted(universes)
        self._places = {} if is_ascending else dict(zip(universes, range(-len(universes), 0)))
        self.expect(self.universes)
        return streams[start]

    def _is_usual_pause(self, before: Stream) -> bool:
        return self._pauses.count(before) > 0.7 * len(self._pauses)

    def _start(self, streams: list[Stream], gaps: list[float], numbers: Sequence[int]) -> int:
        """Where in a cycle the frame starts: where the numbers change, else at the lowest universe, else at the pause.

        A network makes pauses of its own. So only one that falls in the same place in most cycles can overrule.
        """
        universes = list(map(_universe, streams))
        lowest = universes.index(min(universes))
        ascends = _back_steps(universes) == [lowest]
        if ascends and len(universes) < len(self.universes):  # a paced desk may leave idle universes their turns
            turns = list(map(bisect_left, repeat(self.universes), universes))
            gaps = list(map(truediv, gaps, map(max, map(sub, turns, [turns[-1], *turns]), repeat(1))))
        if self._voted_on != set(streams):
            self._voted_on = set(streams)
            self._waits = [0.0] * len(streams)
            self._pauses.clear()
        *_, second_s, widest_s = sorted(gaps)
        self._pauses.append(streams[gaps.index(widest_s)] if widest_s > max(2 * second_s, PAUSE_S) else None)
        faded = map(mul, self._waits, repeat(1 - 1 / _CYCLES))
        gaps = list(map(min, gaps, repeat(SHORT_WAIT_S)))  # or one rest would outweigh dozens of frames
        self._waits = waits = list(map(add, faded, gaps[lowest:] + gaps[:lowest]))
        pause = (lowest + waits.index(max(waits))) % len(streams)
        is_sure = self._is_usual_pause(streams[pause])
        changes = list(compress(range(1, len(numbers)), map(ne, numbers, numbers[1:])))
        if len(changes) == 1 and not (ascends and is_sure and pause == lowest):
            return changes[0] % len(streams)
        return lowest if ascends and not is_sure else pause
