"""Decides who has the lights, by the table in `order.py`, and can say so for each output.

Test patterns take single outputs. Recordings and desks are chosen for the whole node, and an output that the one chosen
gives no levels goes on down the table.
"""

import math
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bridge.merge.levels import MergedLevels
from bridge.merge.merger import Merger
from bridge.merge.source import Source
from bridge.patch.model import Output, Patch
from bridge.show.order import ORDER, Claim, Showing
from bridge.show.overlays import Overlay, Overlays
from bridge.streams.events import Stream

if TYPE_CHECKING:
    from bridge.show.playback import Playback
    from bridge.show.run import Opener, Run


class Holder(NamedTuple):
    claim: Claim | None
    showing: Showing


class Show:
    def __init__(self, patch: Patch, merger: Merger, is_frozen: Callable[[Stream, float], bool]) -> None:
        """`is_frozen` says whether a source that still counts has stopped giving frames."""
        self.patch = patch
        self.merger = merger
        self.overlays = Overlays(patch)
        self.playback: Playback | None = None  # from the first time that something is to play
        self.due_at = math.inf
        self._is_frozen = is_frozen

    @property
    def playing(self) -> "Run | None":
        return self.playback.playing if self.playback else None

    @property
    def levels(self) -> MergedLevels:
        """What the outputs are drawn from."""
        return self.playback.layer.levels if self.playback and self.playback.playing else self.merger.levels

    def repatch(self, patch: Patch) -> None:
        self.patch = patch
        self.overlays.repatch(patch)
        if self.playback:
            self.playback.repatch(patch)

    def use_playback(self, opener: "Opener") -> "Playback":
        from bridge.show.playback import Playback  # most patches have no use for it

        self.playback = self.playback or Playback(self.patch, self.merger, opener)
        return self.playback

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
            self.due_at = min(self.due_at, playback.due_at)
        return changed

    def overlays_on(self, output: Output) -> list[Overlay]:
        """From the lowest up, since a test of one segment leaves the rest of the strip as it is."""
        found = (self.overlays.of(claim, output) for claim in reversed(ORDER))
        return [each for each in found if each]

    def holder(self, output: Output, now: float) -> Holder:
        claim = next((each for each in ORDER if self._holds(each, output)), None)
        if claim is None:
            return Holder(None, "nothing")
        if claim is Claim.DESK and all(self._is_frozen(each, now) for each in self.desks_on(output)):
            return Holder(claim, "held")
        if claim is Claim.ON_LOSS and self._is_black(output, now):
            return Holder(claim, "nothing")
        return Holder(claim, ORDER[claim])

    def lost_universes(self, output: Output) -> set[int]:
        """Those of its universes that a desk has driven, and none does now."""
        universes = self.merger.universes
        return {number for number in output.universes if universes[number].heard and not universes[number].sources}

    def desks_on(self, output: Output) -> dict[Stream, Source]:
        """The sources that drive any of its universes."""
        universes = (self.merger.universes[number] for number in output.universes)
        return {stream: source for each in universes for stream, source in each.sources.items() if source.winning}

    def _choose(self, playback: "Playback", is_driven: bool, now: float) -> "Run | None":
        for claim in ORDER:
            if claim is Claim.DESK and is_driven:
                return None
            if run := playback.offer(claim, now):
                return run
        return None

    def _is_driven(self) -> bool:
        universes = (self.merger.universes[number] for number in self.patch.output_universes)
        return any(source.winning for each in universes for source in each.sources.values())

    def _holds(self, claim: Claim, output: Output) -> bool:
        if claim is Claim.DESK:
            return bool(self.desks_on(output))
        if claim is Claim.ON_LOSS:
            return self._lost_at(output) is not None
        if (run := self.playing) and run.claim is claim:
            return output.name in run.coverage(self.patch).outputs
        return self.overlays.of(claim, output) is not None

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
