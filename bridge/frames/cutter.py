"""Cuts the packets of a desk that sends no sync into frames. It goes by the hardest evidence that the desk gives.

1. Numbers. While a steady desk's counters run together, each packet's number says which frame it is in.
2. Order. If the desk keeps one, a frame ends with the last universe in it, or when the order starts over.
3. A repeat. A frame ends when all the desk's universes have come, or when one comes again.
4. Time. A silence ends a frame. `_wait_s` says how long it must be.

A frame that ends without a universe that a steady desk always sends is not shown. Its levels go out with the next.

Always true: a stream's packets leave in the order that they came, and its newest leaves within LONGEST_WAIT_S.
"""

import math
from collections.abc import Callable
from itertools import dropwhile, repeat
from operator import eq

from bridge.frames.counters import Counters
from bridge.frames.frame import Arrivals, Packet, Packets, times_of
from bridge.frames.members import Habit, Members
from bridge.frames.order import Order
from bridge.frames.rhythm import LONGEST_WAIT_S, PAUSE_S, Rhythm
from bridge.streams.events import Run, Stream
from bridge.streams.sequence import ECHO_S

_USUAL_AFTER = 24  # frames: by then `order` has put any wrong belief right
_LONGEST_DROP_S = 0.4  # a picture that stands still for longer looks worse than one that lacks a universe


class Cutter:
    def __init__(self, rhythm: Rhythm, show: Callable[[Packets, float, int], None]) -> None:
        """`show` is given a frame's packets, the time, and its `steps`."""
        self.members = Members()
        self.order = Order()
        self.frame: Arrivals = {}  # the frame in hand
        self.due_at = math.inf
        self._counters = Counters()
        self._rhythm = rhythm
        self._show = show
        self._held: Packets = {}  # not shown yet: the frame in hand, over any that were dropped
        self._held_at = -math.inf  # of the oldest of those
        self._latest: Packets = {}
        self._last: Stream | None = None  # of the newest packet
        self._last_at = -math.inf
        self._shown_frame = 0
        self._alike = 0  # whole frames in a row with the same universes

    def take(self, run: Run) -> bool:
        """Call `advance` first. Declines a run of several packets unless they are all alike, and of one frame."""
        streams, times = run.streams, run.times
        packets = list(zip(run.headers, run.slots))
        if times[0] - self._last_at > self._patience_s():
            self._rest()
        frames_on = self._counters.read(run, len(self.members.streams))
        is_rushed = streams[0] is self._last and times[0] - self._last_at < ECHO_S
        may_repeat = is_rushed or not self.members.streams.issuperset(streams)
        repeats = may_repeat and any(map(eq, packets, map(self._latest.get, streams)))
        if frames_on is None or (len(streams) > 1 and (repeats or not self._is_one_piece(run))):
            return False
        if repeats and is_rushed and self._is_echo(streams[0]):
            return True
        if repeats and not is_rushed and self._keeps_alive(streams[0], frames_on, times[0]):
            return True
        self._add(run, packets, frames_on)
        return True

    def takes_as_usual(self, run: Run) -> bool:
        """Nearly always, one read brings a frame like the last dozens. It teaches nothing, so it is simply shown."""
        streams, times = run.streams, run.times
        if self._alike < _USUAL_AFTER or self._held or not self._rhythm.is_on_time(times[-1]):
            return False
        if len(streams) < len(self.order.universes) or not self._counters.is_usual(run):
            return False
        if self.order.is_kept:
            is_usual = list(self.members.previous) == streams
        else:
            is_usual = self.members.streams == set(streams) and times[-1] - times[0] < self._rhythm.period_s / 4
        if is_usual:
            packets = dict(zip(streams, zip(run.headers, run.slots)))
            self._latest.update(packets)
            self._last = streams[-1]
            self._last_at = self._rhythm.ended_at = times[-1]
            self._show(packets, times[-1], 1)
        return is_usual

    def advance(self, now: float) -> None:
        """Act on what silence has settled by now."""
        while (due_at := self.due_at) <= now:
            if due_at < self._gives_up_at():
                self._end_frame(due_at)
            else:
                self.members.note_waited_in_vain(self.frame, due_at)
                self._rhythm.note([self._last_at], is_like_last=False)
                self._shown_frame = self.members.losses.frames
                self._show(self.flush(), due_at, 1)
            self._schedule()

    def flush(self) -> Packets:
        """Give up all that is held, whole or not."""
        held, self._held = self._held, {}
        self._rest()
        self._schedule()
        return held

    def forget(self, stream: Stream) -> Packet | None:
        """Returns its packet, if one is held."""
        self.members.forget(stream)
        self._counters.stop()
        self.frame.pop(stream, None)
        self._latest.pop(stream, None)
        if not self._latest:  # it may come back with another show
            self.order = Order()
        packet = self._held.pop(stream, None)
        self._schedule()
        return packet

    def _add(self, run: Run, packets: list[Packet], frames_on: int) -> None:
        streams, times, members = run.streams, run.times, self.members
        ahead = self._frames_ahead(streams[0], frames_on, times[0])
        if ahead > 0 and self.frame:
            self._end_before(streams[0], times[0])
        arrivals = dict(zip(streams, zip(times, run.numbers, repeat(frames_on))))
        if ahead >= 0:
            self.frame.update(arrivals)
        if self._counters.count(streams, frames_on):
            members.note_backlog()
        if not self._held:
            self._held_at = times[0]
        self._held.update(zip(streams, packets))
        self._latest.update(zip(streams, packets))
        self._last, self._last_at = streams[-1], times[-1]
        # While some of a desk's threads are stalled, the few that run may well keep an order.
        is_stalled = members.is_threaded and self._counters.are_in_use and not members.was_whole
        if self._alike < _USUAL_AFTER and not is_stalled:
            if start := self.order.learn(arrivals):
                self._begin_frame_at(start)
            members.is_ordered = self.order.is_kept
        if self.frame and self._wait_s() == 0:
            self._end_frame(times[-1])
        self._schedule()

    def _frames_ahead(self, stream: Stream, frames_on: int, now: float) -> int:
        """Whether a packet is of the frame in hand (0), of a later one, or of an earlier one (below 0)."""
        ahead = self._counters.ahead(stream, frames_on)
        if not self.frame:
            return ahead or 0
        first, last = next(iter(self.frame)), next(reversed(self.frame))
        if ahead is None:
            # Among a settled desk's universes, one that lies inside the frame so far was swapped on the way.
            is_expected = self.members.are_settled or self.members.habit(now) is Habit.STEADY
            before = first if is_expected and stream in self.members.streams else last
            return stream in self.frame or self.order.breaks([before, stream], now - self._last_at)
        if ahead <= 0 and self.order.is_last(last) and self.order.breaks([first, stream], 0):
            self._counters.stop()  # no network moves a packet that far, so its counter has left a frame out
            return 1
        return ahead

    def _wait_s(self) -> float:
        """How long a silence ends the frame in hand."""
        frame, members, order, rhythm = self.frame, self.members, self.order, self._rhythm
        habit, is_counted = members.habit(self._last_at), self._counters.are_in_use
        has_all = len(frame) >= (members.patched if habit is Habit.NEW else len(order.universes))
        if has_all or (not is_counted and order.is_last(next(reversed(frame)))):
            if members.is_threaded:
                return rhythm.wait_for_newer_s(self._last_at, is_in_step=members.was_whole and is_counted)
            # With no order to go by, the end of one frame and the start of the next may look like a whole one.
            return PAUSE_S if not order.is_kept and rhythm.after_pause(frame) else 0.0
        if habit is Habit.THREADED and len(frame) < len(members.streams):
            return math.inf
        if order.is_full and order.is_kept and members.previous:
            return math.inf  # however slowly they come
        if frame.keys() == members.previous:
            return rhythm.wait_for_more_s(len(order.universes))
        is_sure = is_counted or (members.are_settled and (order.is_kept or habit is Habit.STEADY))
        if is_sure and not members.previous <= frame.keys():
            return math.inf  # the rest will come, or else the next frame
        return rhythm.wait_for_rest_s(len(order.universes) if members.previous else 0)

    def _end_frame(self, now: float, is_outdated: bool = False) -> None:
        """`is_outdated` says that a newer frame has already begun, and will take its place."""
        frame, self.frame = self.frame, {}
        members, times = self.members, times_of(frame)
        members.end_frame(frame, now)
        habit, is_whole = members.habit(now), members.was_whole
        if members.is_threaded and not self._counters.are_in_use:  # only a frame that came in one go can be trusted
            is_whole = is_whole and not is_outdated and times[-1] - times[0] < self._rhythm.period_s / 4
        self._alike = self._alike + 1 if is_whole and members.are_settled and not self._rhythm.bunches else 0
        self._counters.end_frame(frame, is_whole, habit in (Habit.STEADY, Habit.THREADED))
        if self._counters.has_slipped:
            members.note_skip(now)
        match habit:
            case Habit.NEW:
                is_shown = False
            case Habit.STEADY:
                is_shown = is_whole or now - self._held_at > _LONGEST_DROP_S
            case Habit.THREADED:
                is_shown = is_whole
            case Habit.LOSSY | Habit.CHANGING:
                is_shown = True
        if is_shown:
            self._rhythm.note(times, members.are_settled)
        if is_shown and not is_outdated:
            members.losses.note_shown()
            held, self._held = self._held, {}
            self._show(held, now, max(members.losses.frames - self._shown_frame, self._counters.steps(frame)))
            self._shown_frame = members.losses.frames

    def _end_before(self, stream: Stream, now: float) -> None:
        """The stream's packet is of the next frame. With only time to go by, that may have begun at a pause."""
        by_time = not (self.order.is_kept or self._counters.are_in_use) and now - self._last_at < PAUSE_S
        if by_time and (start := self._rhythm.after_pause(self.frame)):
            self._begin_frame_at(start)
            if stream not in self.frame:
                return
        self._end_frame(now, is_outdated=self.members.is_threaded)

    def _begin_frame_at(self, start: Stream) -> None:
        self._alike = 0
        self.frame = dict(dropwhile(lambda each: each[0] is not start, self.frame.items()))
        self._counters.stop()

    def _is_one_piece(self, run: Run) -> bool:
        if not self.frame.keys().isdisjoint(run.streams):
            return False
        if self.order.breaks(run.streams, run.times[-1] - run.times[0]):
            return False
        return self._counters.are_level(run.streams)

    def _is_echo(self, stream: Stream) -> bool:
        """For a packet that repeats the one just before it. A cautious desk sends those, and so does a late thread."""
        members = self.members
        is_alone = len(self.frame) == 1 and len(members.streams) <= 1 and members.habit(self._last_at) is not Habit.NEW
        if stream in self.frame and not is_alone:
            members.note_backlog()
        return members.has_backlogs and not (members.is_threaded and self._counters.are_in_use)

    def _keeps_alive(self, stream: Stream, frames_on: int, now: float) -> bool:
        """For a packet that repeats its universe's last. An idle one has a timer of its own, and is in no frame."""
        if stream in self._held or not self.members.is_keep_alive(stream, frames_on, now):
            return False
        self._show({stream: self._latest[stream]}, now, 0)
        if self.frame:  # it has taken the turn of the frame's next packet
            self._last_at = now
            self._schedule()
        return True

    def _rest(self) -> None:
        """The desk has stopped, so its next frame may have any universes."""
        self.frame = {}
        self.members.rest()
        self._counters.stop()

    def _schedule(self) -> None:
        self.due_at = self._gives_up_at() if self._held else math.inf
        if self.frame:
            self.due_at = min(self.due_at, self._last_at + self._wait_s())

    def _patience_s(self) -> float:
        """The longest silence of a desk that is still running."""
        habit = self.members.habit(self._last_at)
        if habit is Habit.THREADED:
            return LONGEST_WAIT_S
        if habit is Habit.STEADY and not self.members.has_ever_skipped:
            return max(self._rhythm.patience_s, _LONGEST_DROP_S)
        return self._rhythm.patience_s

    def _gives_up_at(self) -> float:
        return min(self._last_at + self._patience_s(), self._held_at + LONGEST_WAIT_S)
