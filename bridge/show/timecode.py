"""The table's row for timecode: the recording that the code has reached, at the place that it has reached."""

import math

from bridge.patch.model import Patch
from bridge.patch.playback import Label, TimecodeCue
from bridge.show.code_clock import JUMP_S, CodeClock, seconds_at
from bridge.show.order import Claim
from bridge.show.playlist import RETRY_S
from bridge.show.recording_run import POLL_S, Opener, RecordingRun
from bridge.show.run import Failure

_MIDNIGHT = Label(24, 0, 0, 0)
_BACK_S = 0.03  # less than a frame of any code. After a smaller step back, the picture just waits


class TimecodeRow:
    claim = Claim.TIMECODE

    def __init__(self, opener: Opener, patch: Patch) -> None:
        self.clock = CodeClock()
        self.run: RecordingRun | None = None
        self.failure: Failure | None = None
        self.due_at = math.inf
        self._opener = opener
        self._patch = patch
        self._starts: tuple[float, list[float]] | None = None  # a rate, and where each cue begins at that rate
        self._cue: TimecodeCue | None = None
        self._from_s = 0.0
        self._position_s = 0.0
        self._looked_at = 0.0

    @property
    def is_loading(self) -> bool:
        return self.run is not None and not self.run.is_over and self.failure is None

    def repatch(self, patch: Patch, now: float) -> None:
        if patch.playback.folder != self._patch.playback.folder:
            self.close()
        self._patch = patch
        self._starts = None

    def prepare(self, is_on_show: bool, now: float) -> None:
        code_s = self.clock.seconds(now)
        self.due_at = self.clock.due_at(now)
        if code_s is None:
            self.close()
            self.failure = None
            return
        cue, position_s, next_in_s = self._cue_at(code_s)
        if cue != self._cue:
            self.failure = None
        if cue != self._cue or self._must_seek(position_s, now):
            self.close()
            self._cue = cue
            self._from_s = position_s
            self.run = RecordingRun(
                self.claim, cue.play, self._opener(self.claim, cue.play, False, position_s), False, now
            )
        self._position_s = position_s
        self._looked_at = now
        if self.clock.is_running(now):
            self.due_at = min(self.due_at, now + max(next_in_s, 0.001))
        self._step(now)

    def offer(self, now: float) -> RecordingRun | None:
        run = self.run
        return run if run and run.latest and not run.is_over else None

    def close(self) -> None:
        if self.run:
            self.run.close()
        self.run = None
        self._cue = None

    def _step(self, now: float) -> None:
        """Also while a higher row has the lights, so that it is in place when they come back."""
        run = self.run
        assert run
        run.began_at = now - self._position_s
        due_at = math.inf if run.is_over else run.step(now)
        if failure := run.check(self._patch, now):
            self.failure = failure
        elif run.ended_at_s is not None or (not run.is_over and run.is_ready):
            self.failure = None
        if self.clock.is_running(now):
            self.due_at = min(self.due_at, due_at)
        if not run.is_over and not run.feed.peek():
            self.due_at = min(self.due_at, now + POLL_S)

    def _cue_at(self, code_s: float) -> tuple[TimecodeCue, float, float]:
        """The last one to have begun, how long ago that was, and how long it is until the next."""
        assert self.clock.latest
        fps, cues = self.clock.latest.fps, self._patch.playback.timecode
        if self._starts is None or self._starts[0] != fps:
            self._starts = fps, [seconds_at(each.at, fps) for each in cues]
        day_s = seconds_at(_MIDNIGHT, fps)
        since = [(code_s + 1e-6 - each) % day_s for each in self._starts[1]]
        return cues[since.index(min(since))], min(since), day_s - max(since)

    def _must_seek(self, position_s: float, now: float) -> bool:
        run = self.run
        assert run
        if self.failure and run.is_over:
            return now >= run.opened_at + RETRY_S
        if run.ended_at_s is not None:
            return position_s < run.ended_at_s - _BACK_S
        reached_s = run.latest.at_s if run.latest else self._from_s
        return not reached_s - _BACK_S < position_s < self._position_s + now - self._looked_at + JUMP_S
