"""Decides who has the lights, by the table in `order.py`, and can say so for each output.

Test patterns and looks may take single outputs, and the others go on down the table. A recording or a desk is chosen
for the whole node; an output that it gives no levels stays with the desk, or else with `on_loss`.
"""

import math
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.merge.levels import MergedLevels
from bridge.merge.merger import Merger
from bridge.merge.source import Source
from bridge.patch.model import Output, Patch
from bridge.protocols.events import Cue, Timecode
from bridge.show.order import ORDER, Claim, Showing
from bridge.show.overlays import Overlay, Overlays
from bridge.streams.events import Stream

if TYPE_CHECKING:
    from bridge.show.cues import Cues
    from bridge.show.on_show import Runs
    from bridge.show.playback import Playback
    from bridge.show.recording_run import Opener, RecordingRun
    from bridge.show.run import Run

_LISTEN_S = 0.25  # after a restart in mid-show, a desk that is sending is heard sooner


class Holder(NamedTuple):
    claim: Claim | None
    showing: Showing
    run: "Run | None" = None


class Show:
    def __init__(
        self, patch: Patch, merger: Merger, is_frozen: Callable[[Stream, float], bool], repeat_s: float, now: float
    ) -> None:
        """`is_frozen` says whether a source has stopped giving frames. A live desk may be silent for `repeat_s`."""
        self.patch = patch
        self.merger = merger
        self.overlays = Overlays(patch)
        self.playback: Playback | None = None  # from the first time that something is to play
        self.cues: Cues | None = None
        self.due_at = math.inf
        self._is_frozen = is_frozen
        self._not_before = dict.fromkeys([Claim.SCHEDULE, Claim.FALLBACK], now + _LISTEN_S)
        self._not_before[Claim.OFF_HOURS] = now + repeat_s

    @property
    def runs(self) -> "Runs":
        """All that is playing, from the top."""
        return self.playback.on_show.runs if self.playback else ()

    @property
    def playing(self) -> "Run | None":
        return next((each for each in self.runs if each.claim is not Claim.OFF_HOURS), None)

    @property
    def recording(self) -> "RecordingRun | None":
        return self.playback.on_show.recording if self.playback else None

    @property
    def levels(self) -> MergedLevels:
        """What the outputs are drawn from."""
        return self.playback.on_show.scene.levels if self.playback else self.merger.levels

    def repatch(self, patch: Patch, now: float) -> None:
        self.patch = patch
        self.overlays.repatch(patch)
        if self.playback:
            self.playback.repatch(patch, now)

    def use_playback(self, opener: "Opener") -> "Playback":
        from bridge.show.cues import Cues  # most patches have no use for these
        from bridge.show.playback import Playback

        if self.playback is None:
            self.playback = Playback(self.patch, self.merger, opener)
            self.cues = Cues(self.playback, self.overlays)
        return self.playback

    def take(self, event: Cue | Timecode) -> None:
        if isinstance(event, Timecode) and self.playback:
            self.playback.take_timecode(event)
        elif isinstance(event, Cue) and self.cues:
            self.cues.take(event)

    def advance(self, changed: Set[int], now: float) -> Set[int]:
        """Given the universes in which the desks' levels have changed, returns those in which `levels` have."""
        if self.overlays.due_at <= now:
            self.overlays.expire(now)
        self.due_at = self.overlays.due_at
        if playback := self.playback:
            if changed or playback.due_at <= now:
                is_driven = self._is_driven()
                playback.prepare(is_driven, now)
                if playback.show(self._choose(playback, is_driven, now), bool(changed), is_driven, now):
                    changed = self.patch.universes
                playback.due_at = min([playback.due_at, *(each for each in self._not_before.values() if each > now)])
            self.due_at = min(self.due_at, playback.due_at)
        return changed

    def overlays_on(self, output: Output) -> list[Overlay]:
        """From the lowest up, since a test of one segment leaves the rest of the strip as it is."""
        found = (self.overlays.of(claim, output) for claim in (Claim.TEST, Claim.LOCATE))
        return [each for each in found if each]

    def holder(self, output: Output, now: float) -> Holder:
        for claim in (Claim.LOCATE, Claim.TEST):
            if self.overlays.of(claim, output):
                return Holder(claim, "test")
        for run in self.runs:
            if run.gives_light_to(output, self.patch):
                return Holder(run.claim, "nothing" if run.claim is Claim.OFF_HOURS else run.kind, run)
        if desks := self.desks_on(output):
            return Holder(Claim.DESK, "held" if all(self._is_frozen(each, now) for each in desks) else "desk")
        if self._lost_at(output) is not None:
            return Holder(Claim.ON_LOSS, "nothing" if self._is_black(output, now) else "held")
        return Holder(None, "nothing")

    def lost_universes(self, output: Output) -> set[int]:
        """Those of its universes that a desk has driven, and none does now."""
        universes = self.merger.universes
        return {number for number in output.universes if universes[number].heard and not universes[number].sources}

    def desks_on(self, output: Output) -> dict[Stream, Source]:
        """The sources that drive any of its universes."""
        universes = (self.merger.universes[number] for number in output.universes)
        return {stream: source for each in universes for stream, source in each.sources.items() if source.winning}

    def _choose(self, playback: "Playback", is_driven: bool, now: float) -> "Runs":
        runs: list[Run] = []
        for claim in ORDER:
            if (claim is Claim.DESK and is_driven) or now < self._not_before.get(claim, now):
                break
            if run := playback.offer(claim, now):
                runs.append(run)
                if run.ends_the_table(self.patch):
                    break
            elif playback.is_loading(claim) and self.runs:
                return self.runs  # until its first frame has been read
        return tuple(runs)

    def _is_driven(self) -> bool:
        universes = (self.merger.universes[number] for number in self.patch.output_universes)
        return any(source.winning for each in universes for source in each.sources.values())

    def _lost_at(self, output: Output) -> float | None:
        """When the last of its slots was let go, if any was ever driven."""
        levels = self.levels
        times = np.concatenate([levels.lost_at[levels.row(number)] for number in output.universes])
        times = times[np.isfinite(times)]
        return float(times.max()) if len(times) else None

    def _is_black(self, output: Output, now: float) -> bool:
        if output.on_loss == "hold":
            return False
        fade_s = output.fade_seconds if output.on_loss == "fade" else 0
        return now >= (self._lost_at(output) or 0) + fade_s
