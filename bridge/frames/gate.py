"""Cuts a desk's packets into bursts: what it sent in one go, or for a paced desk in one pass up its universes.

For most desks a burst is a frame. `stragglers` deals with those for which it is not.

Always true: every packet leaves in exactly one burst, in order, and waits here for at most 50 ms after the last.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from operator import lt, sub
from typing import NamedTuple

from bridge.frames.frame import Packet, Packets
from bridge.frames.rhythm import PAUSE_S, Rhythm, universe_of
from bridge.streams.events import Run, Stream
from bridge.streams.sequence import ECHO_S

STRAGGLER_SHARE = 0.6  # of a period: a packet later than this is more likely part of the next frame
_FIRST_WAIT_S = 0.012  # until the rhythm is known: outlasts the spacing of four universes paced at 25 Hz
_LONGEST_BURST = 16_384  # packets: a flood with no pause must not grow it for ever


class Burst(NamedTuple):
    order: list[Stream]  # a stream stands in it twice if the desk is working off a backlog
    packets: list[Packet]
    newest: Packets
    silence_s: float  # before it
    began_at: float
    ended_at: float


class Gate:
    def __init__(self, rhythm: Rhythm) -> None:
        self.candidates: list[int] = []  # ascending: the desk's universes, and patched ones that nobody sends
        self.order: list[Stream] = []
        self.newest: Packets = {}
        self._rhythm = rhythm
        self._packets: list[Packet] = []
        self._times: list[float] = []
        self._silence_s = math.inf  # before the burst
        self._last_at = -math.inf
        self._span_s = 0.0  # of the latest burst

    def is_usual_frame(self, times: Sequence[float]) -> bool:
        """For an empty gate: whether these packets are every universe that the desk could send, timed as usual."""
        rhythm, span_s = self._rhythm, times[-1] - times[0]
        as_long = 0.5 * self._span_s - PAUSE_S < span_s < 1.25 * self._span_s + PAUSE_S
        is_all = len(times) >= len(self.candidates)
        return is_all and as_long and rhythm.is_settled and rhythm.is_on_time(times[-1] - self._last_at)

    def note_passed(self, now: float) -> None:
        self._last_at = now
        self._rhythm.restart()

    def has_no_boundary(self, run: Run) -> bool:
        """Whether no burst can end inside the run, so that `add` may take it in one piece."""
        streams, times = run.streams, run.times
        if len(streams) == 1:
            return True
        if not self.newest.keys().isdisjoint(streams):
            return False
        rhythm = self._rhythm
        pause_s = max(PAUSE_S, rhythm.paced * min(2 * rhythm.spacing_s, rhythm.share_s(0.9)))
        if times[-1] - times[0] > pause_s and max(map(sub, times[1:], times)) > pause_s:
            return False
        return not rhythm.paced or all(map(lt, map(universe_of, streams), map(universe_of, streams[1:])))

    def add(self, streams: Sequence[Stream], packets: list[Packet], times: Sequence[float]) -> Burst | None:
        """Take a run with no boundary inside. Returns the burst that its first packet shows to be over, if any."""
        self._rhythm.note(streams, times)
        over = self._cut_before(streams[0], times[0]) if self.order else None
        if not self.order:
            self._silence_s = times[0] - self._last_at
        self.order += streams
        self._packets += packets
        self._times += times
        self.newest.update(zip(streams, packets))
        self._last_at = times[-1]
        return over

    def _cut_before(self, stream: Stream, now: float) -> Burst | None:
        rhythm, order = self._rhythm, self.order
        by_order = rhythm.paced or (not rhythm.known and now - self._last_at > PAUSE_S)
        if (by_order and stream.universe <= order[-1].universe) or len(order) > _LONGEST_BURST:
            return self.flush()
        if stream not in self.newest or now - self._times[earlier := order.index(stream)] < ECHO_S:
            return None
        # The next frame has begun with no silence to show it. The widest gap since is the likeliest boundary.
        times = [*self._times[earlier:], now]
        gaps = list(map(sub, times[1:], times))
        return self._cut(len(order) - gaps[::-1].index(max(gaps)))

    def is_complete(self) -> bool:
        """Whether no more can belong to this burst."""
        if self._rhythm.paced:
            return self.order[-1].universe >= self.candidates[-1]
        return len(self.order) == len(self.newest) >= len(self.candidates)

    def deadline(self, members: set[Stream], has_threads: bool) -> float:
        """When silence ends the burst. `members` are the streams of the frame before."""
        rhythm = self._rhythm
        if not self.order:
            return math.inf
        if not rhythm.known:
            wait_s = _FIRST_WAIT_S
        elif not rhythm.paced:
            # A desk's threads make wide gaps by chance, and bridging those would join one frame to the next.
            wait_s = min(
                rhythm.share_s(STRAGGLER_SHARE), 3 * (rhythm.typical_gap_s if has_threads else rhythm.spacing_s)
            )
        elif self._silence_s < 1.5 * rhythm.period_s and not members <= self.newest.keys():
            wait_s = rhythm.share_s(1.25)  # it may come at the very end of the period, and the next frame ends the wait
        else:
            turns = len(self.candidates) - bisect_right(self.candidates, self.order[-1].universe) + 2
            wait_s = min(rhythm.share_s(0.9), 1.5 * turns * rhythm.spacing_s)
        return self._last_at + max(wait_s, PAUSE_S)

    def flush(self) -> Burst:
        burst = Burst(self.order, self._packets, self.newest, self._silence_s, self._times[0], self._times[-1])
        self.order, self._packets, self._times, self.newest = [], [], [], {}
        self._span_s = burst.ended_at - burst.began_at
        return burst

    def _cut(self, count: int) -> Burst:
        order, packets, times = self.order, self._packets, self._times
        self._keep(order[count:], packets[count:], times[count:])
        newest = dict(zip(order[:count], packets))
        return Burst(order[:count], packets[:count], newest, self._silence_s, times[0], times[count - 1])

    def forget(self, stream: Stream) -> Packet | None:
        """Returns its packet, if one waits here."""
        self._rhythm.restart()
        packet = self.newest.get(stream)
        if packet:
            kept = [row for row, each in enumerate(self.order) if each is not stream]
            self._keep([self.order[n] for n in kept], [self._packets[n] for n in kept], [self._times[n] for n in kept])
        return packet

    def _keep(self, order: list[Stream], packets: list[Packet], times: list[float]) -> None:
        self.order, self._packets, self._times = order, packets, times
        self.newest = dict(zip(order, packets, strict=True))
