"""Reads a desk's sequence numbers as a count of frames.

A counter for each universe rises by 1 in a frame, wherever it began. One counter for all packets rises by the number of
packets in a frame. Either way that rise is the desk's stride, and twice the stride means that a packet was lost.

Always true: frames are counted only from a whole one on, and only while every rise is a multiple of the stride.
"""

from collections.abc import Sequence
from operator import itemgetter, lt, sub

from bridge.frames.frame import Arrivals
from bridge.streams.events import Run, Stream

_DOUBTS = 3  # a busy desk's threads may each be a frame behind for a moment
_frames_on = itemgetter(2)


class Counters:
    def __init__(self) -> None:
        self.are_in_use = False
        self.has_slipped = False  # in the latest frame. A counter keeps lagging, so it has left frames out
        self._reached: dict[Stream, int] = {}  # the frame of each one's latest packet
        self._frame = 0  # the one in hand
        self._late: set[Stream] = set()  # those that have sent an earlier frame during this one, and not caught up
        self._doubts = 0  # frames in a row that ended with such
        self._stride = 1
        self._uses_zero = False  # many desks go from 255 to 1
        self._step = 0  # the latest rise
        self._streak = 0  # how many packets in a row have had it

    def read(self, run: Run, universes: int) -> int | None:
        """How many frames each packet is on from its stream's last: 0 if its number does not say, None if unalike."""
        numbers, steps = run.numbers, run.steps
        if not self._uses_zero and min(numbers) < max(steps):
            self._uses_zero = 0 in numbers
            steps = steps if self._uses_zero else list(map(sub, steps, map(lt, numbers, steps)))
        if steps.count(steps[0]) < len(steps):
            return None
        if steps[0] != self._step:
            self._step, self._streak = steps[0], 0
        if self._step and self._streak > universes + 1:  # more than one lost frame could explain
            self._stride = self._step
        frames, rest = divmod(self._step, self._stride)
        return 0 if rest else frames

    def is_usual(self, run: Run) -> bool:
        """Whether each number has risen as the last did, and by one frame if the numbers count."""
        self._uses_zero |= 0 in run.numbers
        is_alike = run.steps.count(self._step) == len(run.steps)
        return is_alike and self._step in (0, self._stride)

    def are_level(self, streams: Sequence[Stream]) -> bool:
        return len(set(map(self._reached.get, streams))) == 1

    def ahead(self, stream: Stream, frames_on: int) -> int | None:
        """How many frames the packet is ahead of the one in hand, if the numbers say."""
        if not frames_on or stream not in self._reached:
            self.stop()
            return None
        return self._reached[stream] + frames_on - self._frame

    def count(self, streams: Sequence[Stream], frames_on: int) -> bool:
        """For streams that are level. Returns whether one that was late has caught up."""
        self._streak += len(streams)
        if self.ahead(streams[0], frames_on) is None:
            return False
        frame = self._reached[streams[0]] + frames_on
        self._reached.update(dict.fromkeys(streams, frame))
        if frame < self._frame:
            self._late.update(streams)
            return False
        self._frame = frame
        has_caught_up = not self._late.isdisjoint(streams)
        self._late.difference_update(streams)
        return has_caught_up

    def steps(self, frame: Arrivals) -> int:
        """More than 1 if the frames before this one were lost whole."""
        return max(min(map(_frames_on, frame.values()), default=1), 1) if self.are_in_use else 1

    def end_frame(self, frame: Arrivals, is_whole: bool, is_steady: bool) -> None:
        self._doubts = self._doubts + 1 if self._late else 0
        self._late.clear()
        self.has_slipped = self._doubts >= _DOUBTS
        if self.has_slipped or not is_steady:
            self.stop()
        elif is_whole and not self.are_in_use and set(map(_frames_on, frame.values())) == {1}:
            self._reached = dict.fromkeys(frame, self._frame)
            self.are_in_use = True
        self._frame += 1

    def stop(self) -> None:
        self.are_in_use = False
        self._reached = {}
        self._doubts = 0
