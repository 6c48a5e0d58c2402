"""Counts each universe's packets, to tell when all of a desk's universes have reached the same frame.

Always true: two clean bursts in a row put the tally right, whatever it held. A clean burst has each universe once.
"""

from collections import Counter
from collections.abc import Collection, Iterable

from bridge.streams.events import Stream


class Tally:
    def __init__(self) -> None:
        self.known = False  # a clean burst has shown where a frame begins
        self.overruled = False  # the latest burst showed that the universes behind will never catch up
        self._counts: Counter[Stream] = Counter()  # since all were last in step
        self._doubted = False

    @property
    def is_even(self) -> bool:
        return self.known and not self._counts

    @property
    def is_uneven(self) -> bool:
        return bool(self._counts)

    def add(self, packets: Iterable[Stream], members: Collection[Stream], clean: bool) -> bool:
        """Returns whether the members are now in step."""
        if self.known:
            self._counts.update(packets)
        counts = set(map(self._counts.__getitem__, members))
        in_step = self.known and len(counts) == 1
        # One clean burst proves little against the tally: threads that are each a frame behind send one too.
        self.overruled = clean and len(counts) > 1 and (self._doubted or max(counts) - min(counts) > 1)
        if in_step or self.overruled or (clean and not self.known):
            self.reset(known=True)
        else:
            self._doubted = clean
        return in_step

    def note_lost(self, stream: Stream) -> None:
        if self.known:
            self._counts[stream] += 1

    def reset(self, known: bool) -> None:
        self.known, self._doubted = known, False
        self._counts.clear()
