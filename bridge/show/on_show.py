"""The looks and the recording that have the lights, and those that are fading out.

Always true: a change never passes through light that belongs to neither side of it.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.merge.levels import MergedLevels
from bridge.merge.merger import Merger
from bridge.patch.model import Patch
from bridge.show.layer import Layer
from bridge.show.look_run import LookRun
from bridge.show.order import Claim
from bridge.show.recording_run import RecordingRun
from bridge.show.run import Run

HANDOVER_S = 1.1  # long enough for a desk's idle universes to come
Runs = tuple[Run, ...]  # from the top. Only the last may be a recording


class Turn(NamedTuple):
    """The time for which something had the lights."""

    title: str
    began_at: float
    seconds: float


class Scene(NamedTuple):
    levels: MergedLevels
    looks: tuple[LookRun, ...]  # that lie over them, from the lowest up


@dataclass(eq=False)
class Leaving:
    runs: Runs
    layer: Layer
    scene: Scene
    began_at: float
    seconds: float  # of the crossfade
    waits_until: float  # a look stays that long on pixels whose slots the desk has not sent yet
    is_driven: NDArray[np.bool_] | None = None  # for each of the merged levels, while it waits

    @property
    def ends_at(self) -> float:
        return max(self.began_at + self.seconds, self.waits_until)


def recording_in(runs: Runs) -> RecordingRun | None:
    return runs[-1] if runs and isinstance(runs[-1], RecordingRun) else None


class OnShow:
    def __init__(self, patch: Patch, merger: Merger) -> None:
        self.runs: Runs = ()
        self.scene = Scene(merger.levels, ())
        self.leaving: Leaving | None = None
        self.due_at = math.inf
        self._patch = patch
        self._merger = merger
        self._layer = Layer(patch, merger)
        self._drawn: object = []
        self._turns: deque[Turn] = deque(maxlen=8)
        self._turn_began_at = 0.0

    @property
    def recording(self) -> RecordingRun | None:
        return recording_in(self.runs)

    def repatch(self, patch: Patch) -> None:
        self._patch = patch
        self._layer = Layer(patch, self._merger)
        self.scene = self._rebuilt(self.runs, self._layer)
        if leaving := self.leaving:
            leaving.layer = self._layer if recording_in(leaving.runs) is self.recording else Layer(patch, self._merger)
            leaving.scene = self._rebuilt(leaving.runs, leaving.layer)

    def _rebuilt(self, runs: Runs, layer: Layer) -> Scene:
        if recording := recording_in(runs):
            self._lay(recording, layer, True)
        return self._scene(runs, layer)

    def show(self, runs: Runs, desks_changed: bool, is_driven: bool, now: float) -> bool:
        """Returns whether what is to be shown has changed."""
        is_new = runs != self.runs
        if is_new:
            self._change(runs, is_driven, now)
        self.due_at = math.inf
        if self.leaving:
            is_new |= self._follow(self.leaving, desks_changed, now)
        drawn = [(each.look, each.intensity) for each in self.scene.looks]
        is_new |= drawn != self._drawn
        self._drawn = drawn
        if recording := recording_in(runs):
            is_new |= self._lay(recording, self._layer, desks_changed)
        return is_new

    def take_turns(self) -> list[Turn]:
        """Those that have ended since the last call."""
        turns = list(self._turns)
        self._turns.clear()
        return turns

    def _change(self, runs: Runs, is_driven: bool, now: float) -> None:
        before, layer = self.runs, self._layer
        self.runs = runs
        self._note_turn(before, now)
        is_tried = any(each.claim is Claim.PREVIEW for each in runs)  # whoever moves the controls must see it at once
        seconds = 0.0 if is_tried else self._patch.playback.crossfade_seconds
        if not runs:
            layer.hand_back(now + HANDOVER_S if is_driven else now)
        if _is_seek(before, runs):
            self._release(before, now)
        else:
            self._let_go(now)
            waits = bool(self.scene.looks) and is_driven and not runs
            self.leaving = Leaving(before, layer, self.scene, now, seconds, now + HANDOVER_S if waits else now)
            if recording_in(before) not in (None, recording_in(runs)) and self.leaving.ends_at > now:
                self._layer = Layer(self._patch, self._merger)
        if recording := recording_in(runs):
            recording.hold(self._patch.playback.crossfade_seconds > 0)
        else:
            self._layer.forget()
        self.scene = self._scene(runs, self._layer)

    def _follow(self, leaving: Leaving, desks_changed: bool, now: float) -> bool:
        """Returns whether a stage of it has ended."""
        if now >= leaving.ends_at:
            self._let_go(now)
            return True
        was_waiting = leaving.is_driven is not None
        self.due_at = leaving.ends_at
        leaving.is_driven = None
        if now < leaving.waits_until:
            self.due_at = leaving.waits_until
            driven = [each.driven for each in self._merger.universes.values()]
            leaving.is_driven = np.concatenate([*driven, [True, True]])
        recording = recording_in(leaving.runs)
        if recording and recording not in self.runs:
            self.due_at = min(self.due_at, recording.step(now))
            self._lay(recording, leaving.layer, desks_changed)
        return was_waiting and leaving.is_driven is None

    def _let_go(self, now: float) -> None:
        if self.leaving:
            self._release(self.leaving.runs, now)
        self.leaving = None

    def _release(self, runs: Runs, now: float) -> None:
        for run in (each for each in runs if each not in self.runs):
            run.pause(now)
            if isinstance(run, RecordingRun):
                run.hold(False)

    def _lay(self, run: RecordingRun, layer: Layer, desks_changed: bool) -> bool:
        assert run.latest and run.latest.data
        coverage = run.coverage(self._patch)
        run.was_lit = run.was_lit or bool(np.frombuffer(run.latest.data, np.uint8).take(coverage.places).any())
        return layer.lay(run.latest.data, coverage, run.intensity, desks_changed)

    def _scene(self, runs: Runs, layer: Layer) -> Scene:
        looks = tuple(each for each in reversed(runs) if isinstance(each, LookRun))
        return Scene(layer.levels if recording_in(runs) else self._merger.levels, looks)

    def _note_turn(self, before: Runs, now: float) -> None:
        old, new = ([each.title for each in runs[:1]] for runs in (before, self.runs))
        if old != new:
            self._turns.extend(Turn(title, self._turn_began_at, now - self._turn_began_at) for title in old)
            self._turn_began_at = now


def _is_seek(before: Runs, after: Runs) -> bool:
    """A recording that follows a jump of the timecode is opened again, and must be in place at once."""
    old, new = recording_in(before), recording_in(after)
    if old is None or new is None or before[:-1] != after[:-1]:
        return False
    return old.claim is new.claim is Claim.TIMECODE and old.wanted == new.wanted
