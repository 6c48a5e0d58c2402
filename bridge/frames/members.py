"""Which universes a desk's next frame should have, and why one of them was missing.

A missing universe was lost on the way, or the desk had nothing new for it. The two look the same until it comes again,
or stays away. Then its sequence number tells which it was; with no number, the desk's habit does.

Always true: a desk with a fixed order that has left a universe out is not steady for a second.
"""

import math
from collections.abc import Set
from enum import Enum, auto

from bridge.frames.frame import Arrivals
from bridge.frames.losses import Losses
from bridge.frames.rhythm import LONGEST_WAIT_S, SHORT_WAIT_S
from bridge.streams.events import Stream

_MEMORY_S, _LONG_MEMORY_S = 1.0, 10.0
_STEADY_AFTER = 8  # frames
_IDLE_AFTER, _IDLE_AFTER_IF_UNSURE = 2, 5  # frames without it, in a row
_MEAN_OF = 40  # frames, for the two shares
_MOST_MISSING = 0.12  # if more is, and no number says why, the desk leaves universes out
_FEWEST_WHOLE = 0.2


class Habit(Enum):
    NEW = auto()  # it may have been first heard in mid-frame, so nothing is shown yet
    STEADY = auto()  # it sends every universe in every frame, so a frame that lacks one is dropped
    THREADED = auto()  # the same, from a thread each, as in QLC+. One may stall, and then send all that it owes
    LOSSY = auto()  # steady, but too few frames arrive whole to make a show, so all are shown
    CHANGING = auto()  # it sends only what changes, so all frames are shown


class Members:
    def __init__(self) -> None:
        self.patched = 0  # how many universes the patch has
        self.is_ordered = False
        self.has_backlogs = False  # it has sent several frames of one universe at once
        self.streams: set[Stream] = set()  # those that are not idle
        self.previous: Set[Stream] = set()  # those of the latest frame
        self.was_whole = False  # it had all that are not idle
        self.are_settled = False  # it had the same as the one before
        self.losses = Losses()
        self._came_in: dict[Stream, int] = {}  # the last frame of each that is not in `previous`
        self._awaited: Set[Stream] = set()  # those that a frame had to go out without, after a long silence
        self._missing_share = 0.0  # of the packets
        self._whole_share = 1.0  # of the frames
        self._kept_alive_at: dict[Stream, float] = {}
        self._steady_in = 0  # the latest frame in which it was
        self._skipped_at = -math.inf
        self._hid_loss_at = -math.inf  # when it last had an idle universe, and no number to tell that from a loss

    def habit(self, now: float) -> Habit:
        if not self.losses.frames:
            return Habit.NEW
        if self.is_threaded:
            return Habit.THREADED
        has_skipped = now - self._skipped_at < _MEMORY_S or now - self._hid_loss_at < _LONG_MEMORY_S
        if has_skipped or self.losses.frames < _STEADY_AFTER:
            return Habit.CHANGING
        return Habit.STEADY if self._whole_share > _FEWEST_WHOLE else Habit.LOSSY

    @property
    def is_threaded(self) -> bool:
        return self.has_backlogs and not self.is_ordered

    @property
    def has_ever_skipped(self) -> bool:
        return self._skipped_at > -math.inf

    def is_keep_alive(self, stream: Stream, frames_on: int, now: float) -> bool:
        """For a packet that says nothing new. If such come frame after frame, the universe is not idle."""
        since_s = now - self._kept_alive_at.get(stream, -math.inf)
        if since_s < SHORT_WAIT_S:
            return False
        if frames_on != 1 and LONGEST_WAIT_S < since_s < math.inf:
            self._hid_loss_at = now
        self._kept_alive_at[stream] = now
        return True

    def end_frame(self, frame: Arrivals, now: float) -> None:
        losses = self.losses
        if losses.frames or len(frame) >= self.patched or frame.keys() == self.streams:
            losses.frames += 1
        if self.habit(now) is Habit.STEADY:
            self._steady_in = losses.frames
        self.are_settled = frame.keys() == self.previous
        missing = 0 if self.are_settled else self._explain(frame, now)
        self.previous = frame.keys()
        if len(frame) < len(self.streams) and not self.is_threaded:
            self._drop_idle(now)
        self.was_whole = len(frame) == len(self.streams)
        weight = 1 / min(losses.frames + 1, _MEAN_OF)
        self._whole_share += weight * (self.was_whole - self._whole_share)
        self._missing_share += weight * (missing / len(self.streams) - self._missing_share)
        if self._missing_share > _MOST_MISSING:
            self.note_skip(now)

    def note_skip(self, now: float) -> None:
        self._skipped_at = now

    def note_backlog(self) -> None:
        self.has_backlogs = True

    def note_waited_in_vain(self, frame: Arrivals, now: float) -> None:
        self._awaited = self.streams - frame.keys() if self.habit(now) is Habit.STEADY else set()
        self.has_backlogs = False
        self.losses.frames += 1
        self.losses.note_shown()

    def rest(self) -> None:
        self.streams = set()
        self.previous = set()
        self.are_settled = False
        self._came_in = {}

    def forget(self, stream: Stream) -> None:
        self.streams.discard(stream)
        self.previous = self.previous - {stream}
        self._came_in.pop(stream, None)
        self._kept_alive_at.pop(stream, None)

    def _drop_idle(self, now: float) -> None:
        is_clean = now - self.losses.latest_at > _LONG_MEMORY_S and self._missing_share < _MOST_MISSING / 10
        is_sure = self.is_ordered and is_clean
        oldest = self.losses.frames - (_IDLE_AFTER if is_sure else _IDLE_AFTER_IF_UNSURE)
        if idle := {each for each in self.streams - self.previous if self._came_in[each] <= oldest}:
            self.streams -= idle
            self.note_skip(now)

    def _explain(self, frame: Arrivals, now: float) -> int:
        """Judge the streams that are back after missing frames. Returns how many packets no number accounts for."""
        self._came_in.update(dict.fromkeys(self.previous - frame.keys(), self.losses.frames - 1))
        self.streams.update(frame)
        is_changing = self.habit(now) is Habit.CHANGING
        hides_loss = now - self._hid_loss_at < _LONG_MEMORY_S
        is_lossy = now - self.losses.latest_at < _MEMORY_S
        unexplained = 0
        lost = dict.fromkeys(frame, 1) if frame.keys() == self._awaited else {}
        self._awaited = set()
        for stream in self._came_in.keys() & frame.keys():
            came_in = self._came_in.pop(stream)
            missed = self.losses.frames - came_in - 1
            _, _, frames_on = frame[stream]
            is_brief = missed < _IDLE_AFTER_IF_UNSURE
            if missed and frames_on == missed + 1 and not hides_loss and (is_brief or came_in <= self._steady_in):
                lost[stream] = missed
                unexplained += missed * (is_brief and is_changing)  # a desk may also number its frames, sent or not
            elif not is_brief or (frames_on == 1 and is_changing):
                self.note_skip(now)
            elif missed and frames_on != 1:
                unexplained += missed
                if not is_changing or (is_lossy and not hides_loss):
                    lost[stream] = missed
        if lost:
            self.losses.note(lost.keys(), max(lost.values()), now)
        return unexplained
