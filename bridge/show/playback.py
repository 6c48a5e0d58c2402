"""Keeps ready what each row of the table wants to play, and knows why it cannot. `show.py` chooses among them."""

import math

from bridge.merge.merger import Merger
from bridge.patch.model import Patch
from bridge.patch.playback import NamedLook
from bridge.protocols.events import Timecode
from bridge.show.control import Control
from bridge.show.look_run import LookRun
from bridge.show.on_show import HANDOVER_S, OnShow, Runs
from bridge.show.order import Claim
from bridge.show.playlist import Items, Playlist
from bridge.show.recording_run import Opener, RecordingRun
from bridge.show.run import Failure, Run
from bridge.show.timecode import TimecodeRow

PREVIEW_S = 120.0
_BLACK = NamedLook("black", (0, 0, 0, 0))


class Playback:
    def __init__(self, patch: Patch, merger: Merger, opener: Opener) -> None:
        self.rows: dict[Claim, Playlist | TimecodeRow] = {}
        self.on_show = OnShow(patch, merger)
        self.control = Control(merger)
        self.level = 1.0  # of all that plays
        self.due_at = -math.inf
        self._patch = patch
        self._merger = merger
        self._open = opener
        self._asked_before: Playlist | None = None  # it plays on if what is asked for next cannot
        self._asked_failure: Failure | None = None
        self._preview: LookRun | None = None
        self._preview_until = -math.inf
        self._scheduled: Items | None = None  # None until the time of day is known
        self._black = LookRun(Claim.OFF_HOURS, _BLACK.name, _BLACK, True, 0.0)

    @property
    def runs(self) -> dict[Claim, Run]:
        return {claim: row.run for claim, row in self.rows.items() if row.run}

    @property
    def failures(self) -> dict[Claim, Failure]:
        found = {claim: row.failure for claim, row in self.rows.items()} | {Claim.ASKED: self._asked_failure}
        return {claim: failure for claim, failure in found.items() if failure}

    @property
    def has_fallback(self) -> bool:
        """Whether anything can play once the desk has gone."""
        rows = map(self.rows.get, (Claim.SCHEDULE, Claim.FALLBACK))
        return any(isinstance(row, Playlist) and row.can_play for row in rows)

    @property
    def timecode(self) -> TimecodeRow | None:
        row = self.rows.get(Claim.TIMECODE)
        return row if isinstance(row, TimecodeRow) else None

    def recordings(self) -> list[RecordingRun]:
        return [each for each in self.runs.values() if isinstance(each, RecordingRun)]

    def repatch(self, patch: Patch, now: float) -> None:
        if patch.playback.folder != self._patch.playback.folder:
            for claim in (Claim.CONTROL, Claim.SCHEDULE, Claim.FALLBACK):
                self._close(claim)
        if not patch.playback.timecode:
            self._close(Claim.TIMECODE)
        if not patch.playback.schedule:
            self._scheduled = None
        self._patch = patch
        for row in filter(None, (*self.rows.values(), self._asked_before)):
            row.repatch(patch, now)
        self.on_show.repatch(patch)
        self.due_at = -math.inf

    def play(self, wanted: str | int, loops: bool, now: float) -> None:
        old = self.rows.pop(Claim.ASKED, None)
        if isinstance(old, Playlist) and old.run.is_ready and self._asked_before is None:
            self._asked_before = old
        elif old:
            old.close()
        self.rows[Claim.ASKED] = Playlist(Claim.ASKED, (wanted,), loops, self._open, self._patch, now)
        self._asked_failure = None
        self.preview(None, now)

    def stop(self) -> None:
        self._close(Claim.ASKED)
        self._drop_asked_before()
        self._asked_failure = None
        self._preview = None
        self.due_at = -math.inf

    def preview(self, look: NamedLook | None, now: float) -> None:
        if look and self._preview:
            self._preview.change(look, now)
        else:
            self._preview = LookRun(Claim.PREVIEW, look.name, look, True, now) if look else None
        self._preview_until = now + PREVIEW_S
        self.due_at = -math.inf

    def set_level(self, level: float) -> None:
        self.level = level
        self.due_at = -math.inf

    def set_time(self, week_s: float) -> None:
        """The local time, in seconds since Monday began."""
        scheduled = self._patch.playback.scheduled(week_s)
        if scheduled != self._scheduled:
            self._scheduled = scheduled
            self.due_at = -math.inf

    def take_timecode(self, packet: Timecode) -> None:
        row = self.rows[Claim.TIMECODE] = self.timecode or TimecodeRow(self._open, self._patch)
        row.clock.take(packet)
        self.due_at = -math.inf

    def prepare(self, is_driven: bool, now: float) -> None:
        self.control.follow(self._patch, is_driven, now)
        self._keep(Claim.CONTROL, (self.control.choice,) if self.control.choice else (), now)
        self._keep(Claim.SCHEDULE, self._scheduled or (), now)
        self._keep(Claim.FALLBACK, self._patch.playback.fallback, now)
        for row in self.rows.values():
            row.prepare(row.run in self.on_show.runs, now)
        self._settle_asked(now)
        if now >= self._preview_until:
            self._preview = None
        # A desk may end its universes one by one, and the first must not go black before the fallback begins.
        self._merger.levels.grace_s = HANDOVER_S if self.has_fallback else 0.0

    def offer(self, claim: Claim, now: float) -> Run | None:
        """What should play, if nobody above this claim wants the lights."""
        if claim is Claim.PREVIEW and self._preview:
            self._preview.step(now)
            return self._preview
        if claim is Claim.OFF_HOURS and self._scheduled is not None:
            return self._black
        row = self.rows.get(claim)
        run = row.offer(now) if row else None
        if claim is Claim.ASKED:
            self._settle_asked(now)
        return run

    def is_loading(self, claim: Claim) -> bool:
        return claim in self.rows and self.rows[claim].is_loading

    def show(self, runs: Runs, desks_changed: bool, is_driven: bool, now: float) -> bool:
        """Returns whether what is to be shown has changed."""
        for run in runs:
            run.intensity = {Claim.PREVIEW: 1.0, Claim.CONTROL: self.level * self.control.intensity}.get(
                run.claim, self.level
            )
            run.was_raised = run.was_raised or run.intensity > 0
        is_new = self.on_show.show(runs, desks_changed, is_driven, now)
        preview_until = self._preview_until if self._preview else math.inf
        rows = (row.due_at for row in self.rows.values())
        self.due_at = min(self.control.due_at, self.on_show.due_at, preview_until, *rows)
        return is_new

    def _settle_asked(self, now: float) -> None:
        row = self.rows.get(Claim.ASKED)
        if not isinstance(row, Playlist):
            return
        self._asked_failure = row.failure or self._asked_failure
        if row.run.is_over:
            self._close(Claim.ASKED)
            if before := self._asked_before:
                self._asked_before = None
                self.rows[Claim.ASKED] = before
                before.prepare(True, now)
        elif row.run.is_ready:
            self._drop_asked_before()

    def _drop_asked_before(self) -> None:
        if self._asked_before:
            self._asked_before.close()
        self._asked_before = None

    def _keep(self, claim: Claim, items: Items, now: float) -> None:
        row = self.rows.get(claim)
        if items != (row.items if isinstance(row, Playlist) else ()):
            self._close(claim)
            if items:
                self.rows[claim] = Playlist(claim, items, True, self._open, self._patch, now)

    def _close(self, claim: Claim) -> None:
        if row := self.rows.pop(claim, None):
            row.close()
