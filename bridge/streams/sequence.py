"""Judges packets by their sequence numbers.

Always true: a packet is dropped as late only within REORDER_S of the last one taken, so no way of counting can keep a
sender out for longer; and a sender whose numbers advance in any fixed step loses at most its first REORDER_S.
"""

from collections.abc import Sequence
from operator import sub
from typing import Literal

from bridge.streams.events import Stream

ECHO_S = 0.004  # shorter than any desk's frame, so an equal packet this soon is a copy
COPY_S = 0.001  # the same for a packet with no number to go by, since Wi-Fi brings real frames closer than that
REORDER_S = 0.05  # one frame of a slow desk. A network does not hold a packet back for longer
_LATE_WINDOW = 20  # E1.31 6.7.2
_MODULO = tuple(range(256))  # indexing it with a difference of two bytes wraps that round

Verdict = Literal["late", "duplicate"] | None


def is_behind(number: int, previous: int) -> bool:
    return 0 < (previous - number) % 256 < _LATE_WINDOW


def is_ahead(number: int, previous: int) -> bool:
    return is_behind(previous, number)


class Sequences:
    def __init__(self) -> None:
        self.numbers: dict[Stream, int] = {}
        # The latest advance: 1 for most senders, 0 for one that never counts, and the number of its universes for one
        # that counts them all together, as LedFx does.
        self._steps: dict[Stream, int] = {}

    def steps(self, streams: Sequence[Stream], numbers: Sequence[int]) -> list[int]:
        """From each stream's previous number, modulo 256; 0 if it has none."""
        return list(map(_MODULO.__getitem__, map(sub, numbers, map(self.numbers.get, streams, numbers))))

    def take_all(self, streams: Sequence[Stream], numbers: Sequence[int], steps: list[int]) -> bool:
        """Take the packets if each advances just as its last did."""
        usual = list(map(self._steps.get, streams))
        if steps != usual and not (1 in numbers and usual == list(map(self._step_to, streams, numbers))):
            return False
        self.numbers.update(zip(streams, numbers))
        return True

    def judge(self, stream: Stream, number: int, repeated: bool, gap_s: float, zero_is_unnumbered: bool) -> Verdict:
        """Why to drop a packet, if at all. `repeated` says that its content equals the previous one's."""
        previous, step = self.numbers.get(stream), self._steps.get(stream)
        if previous is None:
            return None
        if number == previous:
            return "duplicate" if repeated and (step or gap_s < COPY_S) else None
        if zero_is_unnumbered and (number == 0 or (previous == 0 and not step)):
            return None
        # One counter for some 240 universes comes round to just behind its last value.
        leaps = (step or 0) >= _LATE_WINDOW
        return "late" if is_behind(number, previous) and gap_s < REORDER_S and not leaps else None

    def follows(self, stream: Stream, number: int) -> bool:
        step = self._step_to(stream, number)
        return bool(step) and step == self._steps.get(stream, 1)

    def take(self, stream: Stream, number: int) -> None:
        step = self._step_to(stream, number)
        self.numbers[stream] = number
        if step is not None:
            self._steps[stream] = step

    def _step_to(self, stream: Stream, number: int) -> int | None:
        previous = self.numbers.get(stream)
        if previous is None:
            return None
        return 1 if (previous, number) == (255, 1) else (number - previous) % 256  # many senders skip 0

    def forget(self, stream: Stream) -> None:
        self.numbers.pop(stream, None)
        self._steps.pop(stream, None)
