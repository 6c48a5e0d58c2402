"""Holds a burst that lacks some of the desk's universes until they come, or until waiting is no longer worth it.

A busy desk sends a frame in pieces, and a late universe may then send several frames at once. A desk that keeps its
universes in one order has finished a frame when the last of them comes. One with a thread for each universe has when
the tally is level. `habits` says how long either is waited for.

Always true: the newest packet of each stream leaves here within `habits.LONG_WAIT_S` of the first that was held; and a
burst that is on time, and has each of the desk's universes once, is never held.
"""

import math
from collections.abc import Sequence

from bridge.frames.frame import Packet, Packets
from bridge.frames.gate import STRAGGLER_SHARE, Burst
from bridge.frames.habits import LONG_WAIT_S, SHORT_WAIT_S, Habits
from bridge.frames.rhythm import SLOWEST_PERIOD_S, Rhythm
from bridge.frames.tally import Tally
from bridge.streams.events import Stream

# A late thread sends whatever picture the desk has by then. So a frame that ends this many periods after the last may
# mix two pictures. The next frame is then overdue, and is given this share of a period to replace it.
_LATE_PERIODS, _REPLACE_SHARE = 1.25, 0.4


class Stragglers:
    def __init__(self, rhythm: Rhythm) -> None:
        self.habits = Habits()
        self.patched = 0  # how many universes the patch has
        self.members: set[Stream] = set()  # those of the latest frame, which the next is expected to have too
        self.held: Packets = {}
        self.due_at = math.inf
        self._rhythm, self._tally = rhythm, Tally()
        self._is_new = True  # no frame has gone out yet
        self._held_at = -math.inf  # the oldest packet that is held
        self._frame_ended_at = -math.inf
        self._last_was_clean = False  # the latest frame was one clean burst, and left the tally level
        # The frame in hand.
        self._arrived: set[Stream] = set()
        self._lacking: set[Stream] = set()  # members that one of its bursts came without
        self._expects_all = False  # the desk's habits say that the missing universes will come
        self._is_lossy = False  # one that it lacked was lost on the way, which says nothing of the desk
        self._silence_s = math.inf  # before it

    def is_whole(self, order: list[Stream], now: float) -> bool:
        """Whether a burst with each of the desk's universes once is a frame, with no need to see what follows."""
        habits = self.habits
        if self._is_new:
            return len(order) >= self.patched and not self.held
        if self.held or self._tally.is_uneven:
            return False  # it may be the late end of one frame, and the start of the next
        if habits.has_threads:
            return not self._is_late(now)
        return order == habits.order or not habits.wait_s(now, self._rhythm.period_s)

    def takes_as_usual(self, order: Sequence[Stream], now: float) -> bool:
        """Note a burst with no stream twice as a frame, if it is on time and has just the streams of the last."""
        habits = self.habits
        same = order == habits.order or (
            habits.has_threads and len(order) == len(self.members) and self.members.issuperset(order)
        )
        if not (same and self._last_was_clean) or (habits.catches_up and self._is_late(now)):
            return False
        habits.note_order(order, now)
        habits.note_frame(True, now)
        self._frame_ended_at = now
        return True

    def take(self, burst: Burst, shown: Packets, now: float) -> Packets | None:
        """Returns a frame, if one is to go out now. `shown` is what the merge has."""
        habits, newest = self.habits, burst.newest
        once = len(burst.order) == len(newest)
        if once and self.takes_as_usual(burst.order, burst.ended_at):
            return newest
        came_again = not self._arrived.isdisjoint(newest)
        self._last_was_clean = False
        if not self.held:
            self._held_at = burst.began_at
            if self._arrived and (came_again or burst.silence_s > SLOWEST_PERIOD_S):
                # A frame went out with universes missing, and they have not followed: skipped, or else lost.
                if self._lacking:
                    habits.note_skip(now)
                else:
                    self._arrived |= self.members
                self._end_frame(self._frame_ended_at, in_step=False)
        if not self._arrived:
            self._begin_frame(burst)
        if not once and (late := habits.late_streams(burst)) and len(late | self.members) > 1:
            self._expect(late)
        if self._is_new:
            self.members |= newest.keys()
        replaces_picture = came_again and not self.held.items() <= shown.items()
        self.held |= newest
        self._arrived |= newest.keys()
        covers = self.members <= newest.keys()
        if covers and once:
            habits.note_order(burst.order, now)
        in_step = self._tally.add(burst.order, self.members, covers and once)
        if self._completes(burst, covers, once, in_step, replaces_picture, now):
            left_out = self._tally.overruled if habits.has_threads else replaces_picture and self._lacking
            if left_out and not habits.catches_up:
                habits.note_skip(now)  # the missing universes came without their missing packets, and none was lost
            return self._finish(burst, now)
        self._lacking |= self.members - newest.keys()
        if not (self._expects_all or self._is_new):
            self.due_at = self._brief_wait_ends(burst)
        next_frame_came = replaces_picture and not (
            self._is_new or (self._expects_all and (habits.has_threads or self._is_lossy))
        )
        return self.end_wait(now, next_frame_came) if next_frame_came or self.due_at <= now else None

    def end_wait(self, now: float, next_frame_came: bool = False) -> Packets:
        """Let go of what is held, whole or not."""
        if self._arrived and (self._expects_all or next_frame_came or self._is_new):
            if not self._is_new:
                self.habits.note_skip(now)
            self._end_frame(now, in_step=False)
        return self._release()

    def note_loss(self, stream: Stream) -> bool:
        """The stream's sequence has skipped a packet. Returns whether a frame had lacked it."""
        if stream not in self._lacking:
            return False
        self._lacking.remove(stream)
        if self.held:
            self._tally.note_lost(stream)
            self._is_lossy = True
            # On a network that loses much, no frame may ever be whole.
            self.due_at = min(self.due_at, self._held_at + SHORT_WAIT_S)
        return True

    def flush(self) -> Packets:
        """For a frame whose end is known in another way. Nothing is learned from it."""
        self._arrived, self._is_new, self._last_was_clean = set(), False, False
        self._tally.reset(known=False)
        return self._release()

    def forget(self, stream: Stream) -> Packet | None:
        """Returns its packet, if one is held."""
        for streams in (self.members, self._arrived, self._lacking):
            streams.discard(stream)
        self._last_was_clean = False
        packet = self.held.pop(stream, None)
        if not self.held:
            self._arrived, self.due_at = set(), math.inf
        return packet

    def _begin_frame(self, burst: Burst) -> None:
        wait_s = self.habits.wait_s(burst.began_at, self._rhythm.period_s)
        self._expects_all, self._silence_s, self._lacking = wait_s > 0, burst.silence_s, set()
        self._is_lossy = False
        # A new desk may have been first heard in mid-frame, and its other universes would show black.
        self.due_at = self._held_at + (SHORT_WAIT_S if self._is_new else wait_s)

    def _expect(self, late: set[Stream]) -> None:
        if not (self._expects_all and late <= self.members):
            self._tally.reset(known=False)
        self.habits.note_backlog()
        self.members, self._expects_all = self.members | late, True
        if not self._is_lossy:
            self.due_at = self._held_at + LONG_WAIT_S

    def _brief_wait_ends(self, burst: Burst) -> float:
        """With nothing to go by but the frame before. The gate has done this waiting for a paced desk."""
        rhythm = self._rhythm
        if rhythm.paced:
            return burst.ended_at
        # Sparse changes make the period look longer than it is, and a full wait would run into the next frame.
        is_sparse = not self.habits.is_steady and self._silence_s < SLOWEST_PERIOD_S
        return burst.ended_at + rhythm.share_s(STRAGGLER_SHARE / 2 if is_sparse else STRAGGLER_SHARE)

    def _completes(
        self, burst: Burst, covers: bool, once: bool, in_step: bool, replaces_picture: bool, now: float
    ) -> bool:
        if self._is_new:
            return covers and (len(burst.newest) >= self.patched or now >= self._held_at + SHORT_WAIT_S)
        if not self.members <= self._arrived:
            return False
        if not self._expects_all or (covers and once):
            return True
        if self.habits.has_threads and self._tally.known:
            return in_step
        return covers or (burst.order[-1:] == self.habits.order[-1:] and not replaces_picture)

    def _finish(self, burst: Burst, now: float) -> Packets | None:
        is_late = self._is_late(burst.ended_at)
        self._end_frame(burst.ended_at, in_step=True)
        if is_late:
            self.due_at = min(self.due_at, burst.ended_at + self._rhythm.share_s(_REPLACE_SHARE))
        if is_late and self.due_at > now:
            return None
        self._last_was_clean = (
            burst.order is self.habits.order and self.members == burst.newest.keys() and self._tally.is_even
        )
        return self._release()

    def _is_late(self, now: float) -> bool:
        return self.habits.catches_up and now - self._frame_ended_at > _LATE_PERIODS * self._rhythm.period_s

    def _end_frame(self, at: float, in_step: bool) -> None:
        same = self.members == self._arrived
        self.habits.note_frame(same, at)
        if not (in_step and same and self._expects_all and self.habits.has_threads):
            self._tally.reset(known=in_step)
        self.members, self._arrived, self._frame_ended_at, self._is_new = self._arrived, set(), at, False

    def _release(self) -> Packets:
        frame, self.held, self.due_at = self.held, {}, math.inf
        return frame
