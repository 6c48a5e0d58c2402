"""Keeps each recording that is wanted ready to play, and knows why one is not. `show.py` chooses among them.

Always true: a recording that gives no light, for whatever cause, is not offered, so it cannot keep the desk out.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from bridge.merge.merger import Merger
from bridge.patch.model import Patch, address_of
from bridge.show.layer import Layer
from bridge.show.order import Claim
from bridge.show.run import POLL_S, Opener, Run

_RETRY_S = 2.0
_STEADY_S = 0.1  # a fader on its way passes other numbers
_HANDOVER_S = 1.1  # long enough for a desk's idle universes to come


class Failure(NamedTuple):
    cause: str
    remedy: str
    at: float


class Turn(NamedTuple):
    """The time for which a recording had the lights."""

    claim: Claim
    name: str
    began_at: float
    seconds: float


class Playback:
    def __init__(self, patch: Patch, merger: Merger, opener: Opener) -> None:
        self.runs: dict[Claim, Run] = {}
        self.playing: Run | None = None
        self.failures: dict[Claim, Failure] = {}
        self.intensity = 1.0  # of the one that plays
        self.layer = Layer(patch, merger)
        self.due_at = -math.inf
        self._patch = patch
        self._merger = merger
        self._open = opener
        self._turns: deque[Turn] = deque(maxlen=8)
        self._turn_began_at = 0.0
        self._choice = 0  # of the control slots
        self._chosen_at = -math.inf
        self._chosen_intensity = 0.0

    def repatch(self, patch: Patch) -> None:
        if patch.playback.folder != self._patch.playback.folder:
            self._close(Claim.CONTROL)
            self._close(Claim.FALLBACK)
        self._patch = patch
        self.layer = Layer(patch, self._merger)
        self.due_at = -math.inf

    def play(self, name: str, loops: bool, now: float) -> None:
        self.stop()
        self._start(Claim.ASKED, name, loops, now)

    def stop(self) -> None:
        self._close(Claim.ASKED)
        self.failures.pop(Claim.ASKED, None)
        self.due_at = -math.inf

    @property
    def has_fallback(self) -> bool:
        """One that can play."""
        return Claim.FALLBACK in self.runs and Claim.FALLBACK not in self.failures

    def prepare(self, is_driven: bool, now: float) -> None:
        self.due_at = now + _RETRY_S if self.runs else math.inf
        self._follow_control(is_driven, now)
        self._keep(Claim.FALLBACK, self._patch.playback.fallback, now)
        for run in list(self.runs.values()):
            self._check(run, now)
        # A desk may end its universes one by one, and the first must not go black before the fallback begins.
        self._merger.levels.grace_s = _HANDOVER_S if self.has_fallback else 0.0

    def offer(self, claim: Claim, now: float) -> Run | None:
        """What should play, if nobody above this claim wants the lights."""
        run = self.runs.get(claim)
        if run is None or run.is_over:
            return None
        self.due_at = min(self.due_at, run.step(now))
        self._check(run, now)
        if run.is_over:
            return None
        if run.latest:
            return run
        # Until its first frame has been read, the one before stays.
        stays = self.playing and not self.playing.is_over and claim not in self.failures
        return self.playing if stays else None

    def show(self, run: Run | None, desks_changed: bool, is_driven: bool, now: float) -> bool:
        """Returns whether what is to be shown has changed."""
        before, self.playing = self.playing, run
        if before is not run:
            if before and before.latest:
                before.began_at = None
                self._turns.append(
                    Turn(before.claim, before.latest.name, self._turn_began_at, now - self._turn_began_at)
                )
            self._turn_began_at = now
        if run is None:
            self.layer.hand_back(now + _HANDOVER_S if is_driven else now)
            return before is not None
        assert run.latest and run.latest.data
        coverage = run.coverage(self._patch)
        self.intensity = self._chosen_intensity if run.claim is Claim.CONTROL else 1.0
        run.was_raised = run.was_raised or self.intensity > 0
        run.was_lit = run.was_lit or bool(np.frombuffer(run.latest.data, np.uint8).take(coverage.places).any())
        return self.layer.lay(run.latest.data, coverage, self.intensity, desks_changed)

    def take_turns(self) -> list[Turn]:
        """Those that have ended since the last call."""
        turns = list(self._turns)
        self._turns.clear()
        return turns

    def _follow_control(self, is_driven: bool, now: float) -> None:
        settings, live = self._patch.playback, self._merger.levels
        choice = 0
        if settings.control is not None:
            at = live.locate(settings.control)
            choice, intensity = live.slots[at : at + 2].tolist()
            self._chosen_intensity = intensity / 255
            is_sent = bool(self._merger.universes[address_of(settings.control)[0]].winners)
            holds = not settings.fallback and any(each.on_loss == "hold" for each in self._patch.outputs)
            if not is_sent and (is_driven or not holds):
                choice = 0
        if choice != self._choice:
            self._choice = choice
            self._chosen_at = now
        if choice and now < self._chosen_at + _STEADY_S:
            self.due_at = min(self.due_at, self._chosen_at + _STEADY_S)
        else:
            self._keep(Claim.CONTROL, choice, now)

    def _keep(self, claim: Claim, wanted: str | int | None, now: float) -> None:
        """Have this recording ready, or none. One that has failed is tried again, since it may be uploaded."""
        run = self.runs.get(claim)
        if run is None or run.wanted != wanted:
            self._close(claim)
            self.failures.pop(claim, None)
            is_due = True
        elif run.is_over:
            is_due = now >= run.opened_at + _RETRY_S
        else:  # what was read ahead must not stand in for a file that is no longer there
            is_due = run is not self.playing and (run.feed.is_removed or run.feed.is_replaced)
        if wanted and is_due:
            self._start(claim, wanted, True, now)

    def _check(self, run: Run, now: float) -> None:
        head = run.head
        if error := run.feed.error:
            remedy = f"upload the recording on the page, or put it into {self._patch.playback.folder}"
            self.failures[run.claim] = Failure(
                error, "mount the stick or share" if run.feed.is_unmounted else remedy, now
            )
        elif run.is_stalled(now):
            cause = f"{self._patch.playback.folder} does not answer"
            self._give_up(run, Failure(cause, "plug the stick in again, or move the recordings to the card", now))
        elif head and not run.is_over:
            coverage = run.coverage(self._patch)
            if coverage.outputs:
                self.failures.pop(run.claim, None)
            else:
                self._give_up(run, Failure(f'"{head.name}" {coverage.miss()}', coverage.remedy(), now))
        if run.is_over and run.claim is Claim.ASKED:
            self._close(run.claim)
        elif not run.is_over:
            self.due_at = min(self.due_at, now + (_RETRY_S if run.feed.peek() else POLL_S))

    def _give_up(self, run: Run, failure: Failure) -> None:
        run.give_up()
        self.failures[run.claim] = failure

    def _start(self, claim: Claim, wanted: str | int, loops: bool, now: float) -> None:
        self._close(claim)
        self.runs[claim] = Run(claim, wanted, self._open(claim, wanted, loops), loops, now)
        self.due_at = min(self.due_at, now + _RETRY_S)

    def _close(self, claim: Claim) -> None:
        if run := self.runs.pop(claim, None):
            run.feed.close()
