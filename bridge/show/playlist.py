"""What one row of the table wants to play: a look or a recording, or a list of them that loops.

Always true: an item that gives no light, for whatever cause, is not offered, so it cannot keep the desk out; and one
that has failed is tried again, though not more often than every two seconds.
"""

import math

from bridge.patch.model import Patch
from bridge.show.look_run import LookRun
from bridge.show.order import Claim
from bridge.show.recording_run import POLL_S, Opener, RecordingRun
from bridge.show.run import Failure, Run

RETRY_S = 2.0
_ON_TIME_S = 0.1
_MOST_TOLD = 3
Items = tuple[str | int, ...]


class Playlist:
    def __init__(self, claim: Claim, items: Items, loops: bool, opener: Opener, patch: Patch, now: float) -> None:
        self.claim = claim
        self.items = items
        self.due_at = -math.inf
        self._loops = loops
        self._opener = opener
        self._patch = patch
        self._failures: dict[str | int, Failure] = {}
        self._tried_at: dict[str | int, float] = {}
        self._place = 0
        self.run = self._open(0, now)
        self._next: tuple[int, Run] | None = None  # opened ahead, so that no frame is missing between two items

    @property
    def failure(self) -> Failure | None:
        failures = list(self._failures.values())[:_MOST_TOLD]
        return failures[0]._replace(cause="; ".join(each.cause for each in failures)) if failures else None

    @property
    def can_play(self) -> bool:
        """As far as is known."""
        return any(each not in self._failures for each in self.items)

    @property
    def is_loading(self) -> bool:
        """Whether what is on show should stay for a moment, since this is about to have a frame."""
        return self.can_play and (self.run.is_in_list or not self.run.is_over)

    def repatch(self, patch: Patch, now: float) -> None:
        self._patch = patch
        self._drop_next()
        look = patch.playback.look(self.run.wanted)
        if look and isinstance(self.run, LookRun):
            self.run.change(look, now)
        elif look or isinstance(self.run, LookRun):
            self._reopen(now)

    def prepare(self, is_on_show: bool, now: float) -> None:
        """Keep it ready, whether or not it has the lights."""
        run = self.run
        self.due_at = now + RETRY_S
        if (not is_on_show and _is_outdated(run)) or (
            run.is_over and self._loops and not run.is_in_list and now >= run.opened_at + RETRY_S
        ):
            self._reopen(now)
        self._check(self.run, now)
        if run.is_in_list:
            self._prepare_next(now)
            if self.run.is_over:
                self._move_on(now)

    def offer(self, now: float) -> Run | None:
        """What should play, if nobody above this row wants the lights."""
        self._step(now)
        if self.run.is_in_list and (self.run.is_over or self._ends_at() <= now) and self._move_on(now):
            self._step(now)
        run = self.run
        if run.is_in_list and self._ends_at() > now:
            self.due_at = min(self.due_at, self._ends_at())
        return run if run.is_ready and not run.is_over else None

    def close(self) -> None:
        self.run.close()
        self._drop_next()

    def _step(self, now: float) -> None:
        if not self.run.is_over:
            self.due_at = min(self.due_at, self.run.step(now))
            self._check(self.run, now)

    def _ends_at(self) -> float:
        """A recording must make way early, so that it still moves while it fades out."""
        run = self.run
        if run.began_at is None:
            return math.inf
        overlap_s = min(self._patch.playback.crossfade_seconds, run.length_s / 2)
        return run.began_at + run.length_s - (overlap_s if isinstance(run, RecordingRun) else 0)

    def _prepare_next(self, now: float) -> None:
        for _ in self.items:
            if self._next and (self._next[1].is_over or _is_outdated(self._next[1])):
                self._drop_next()
            if self._next is None and (place := self._next_place(now)) is not None:
                self._next = place, self._open(place, now)
            if self._next is None:
                return
            self._check(self._next[1], now)
            if not self._next[1].is_over:
                return

    def _next_place(self, now: float) -> int | None:
        """A look never follows itself, but simply goes on."""
        steps = len(self.items) - isinstance(self.run, LookRun)
        places = ((self._place + step + 1) % len(self.items) for step in range(steps))
        resting = {each for each in self._failures if now < self._tried_at[each] + RETRY_S}
        return next((place for place in places if self.items[place] not in resting), None)

    def _move_on(self, now: float) -> bool:
        if self._next is None or not self._next[1].is_ready or self._next[1].is_over:
            return False
        ended_at = self._ends_at()
        self.run.close()
        self._place, self.run = self._next
        self._next = None
        if 0 <= now - ended_at < _ON_TIME_S:  # so that a list keeps its length, lap after lap
            self.run.began_at = ended_at
        self._prepare_next(now)
        return True

    def _check(self, run: Run, now: float) -> None:
        if failure := run.check(self._patch, now):
            self._failures[run.wanted] = failure
        elif run.is_ready and not run.is_over:
            self._failures.pop(run.wanted, None)
        if isinstance(run, RecordingRun) and not run.is_over and not run.feed.peek():
            self.due_at = min(self.due_at, now + POLL_S)

    def _open(self, place: int, now: float) -> Run:
        wanted = self.items[place]
        self._tried_at[wanted] = now
        loops = self._loops and len(self.items) == 1
        run: Run
        if look := self._patch.playback.look(wanted):
            run = LookRun(self.claim, wanted, look, len(self.items) == 1, now)
        else:
            run = RecordingRun(self.claim, wanted, self._opener(self.claim, wanted, loops, 0.0), loops, now)
        run.is_in_list = len(self.items) > 1
        return run

    def _reopen(self, now: float) -> None:
        self.run.close()
        self.run = self._open(self._place, now)

    def _drop_next(self) -> None:
        if self._next:
            self._next[1].close()
        self._next = None


def _is_outdated(run: Run) -> bool:
    """What was read ahead must not stand in for a file that is no longer there."""
    return (
        isinstance(run, RecordingRun)
        and not run.is_over
        and run.is_ready
        and (run.feed.is_removed or run.feed.is_replaced)
    )
