"""All the chains of one patch: which to draw, and when."""

import math
from collections.abc import Callable, Collection, Mapping, Set
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

from bridge.merge.levels import MergedLevels
from bridge.patch.model import Output, Patch
from bridge.render.batch import Batch, batches
from bridge.render.chain import Chain
from bridge.render.curve import pack
from bridge.render.power import Draft, Limiter
from bridge.show.show import Show

if TYPE_CHECKING:
    from bridge.render.fixture import Phases
    from bridge.render.smooth import Smoother
    from bridge.show.on_show import OnShow

# After a start or a reload the strip still holds a picture. So a chain waits for universes that it has not heard yet,
# rather than show them black: long enough for an idle one to repeat, or briefly if that would stop a running show.
_SETTLE_S, _SHORT_SETTLE_S = 1.1, 0.1
_due_at = attrgetter("due_at")


class Renderer:
    def __init__(
        self,
        patch: Patch,
        show: Show,
        frame_s: Mapping[str, float],
        repeat_s: float,
        now: float,
        before: "Renderer | None" = None,
    ) -> None:
        """`repeat_s` is the longest that a live desk may stay silent."""
        merger = show.merger
        self.chains = {
            output.name: Chain(output, place, merger.levels, frame_s[output.name])
            for place, output in enumerate(patch.outputs)
        }
        self.limiter = Limiter(patch, frame_s)
        self._batches = batches(self.chains.values(), self.limiter)
        self.stuck: Callable[[str], bool] = lambda _: False  # whether an output fails, and so keeps an old frame
        self.slip_s: Callable[[str], float] = lambda _: 0.0  # how long frames have waited for an output's wire, in all
        # Pixels may light at power-on. But a bridge that restarts in a show must first give the desk time to be heard.
        self._blank_at = now + repeat_s if any(each.on_loss != "hold" for each in patch.outputs) else math.inf
        self.due_at = self._blank_at
        self._merger = merger
        self._show = show
        self._overlay_changes = 0
        self._has_scenes = False
        self._settled_at, self._short_settled_at = now + _SETTLE_S, now + _SHORT_SETTLE_S
        self._latest: dict[str, bytes] = {}
        self._levels = merger.levels
        self._phases = self._add_fixtures(merger.levels, before)
        self.smoother = self._add_smoother(before)
        if before:
            self._inherit(before, now)

    def _add_fixtures(self, levels: MergedLevels, before: "Renderer | None") -> "Phases | None":
        found = [(chain, each) for chain in self.chains.values() for each in chain.output.segments if each.block]
        if not found:
            return None
        from bridge.render.fixture import Fixture, Phases  # most patches have no use for the effects

        phases = Phases({each.block.start for _, each in found}, levels, before._phases if before else None)
        for chain, segment in found:
            chain.fixtures.append(Fixture(chain.output, segment, levels, phases))
        return phases

    def _add_smoother(self, before: "Renderer | None") -> "Smoother | None":
        chains = [chain for chain in self.chains.values() if chain.output.smooth]
        if not chains:
            return None
        from bridge.render.smooth import Smoother

        return Smoother(chains, self._show, before.smoother if before else None)

    def _follow_scenes(self, on_show: "OnShow", now: float) -> None:
        from bridge.render.scenes import Scenes  # most patches have no use for it

        self._has_scenes = bool(on_show.scene.looks or on_show.leaving)
        for chain in self.chains.values():
            chain.scenes = chain.scenes or Scenes(chain)
            chain.scenes.follow(on_show, now)

    def _follow_show(self, now: float) -> None:
        show = self._show
        on_show = show.playback.on_show if show.playback else None
        if on_show and (self._has_scenes or on_show.scene.looks or on_show.leaving):
            self._follow_scenes(on_show, now)
        if show.levels is not self._levels:
            self._levels = show.levels
            for chain in self.chains.values():
                chain.show(self._levels)
        if show.overlays.changes != self._overlay_changes:
            self._overlay_changes = show.overlays.changes
            for chain in self.chains.values():
                if (overlays := show.overlays_on(chain.output)) != chain.overlays:
                    chain.overlays = overlays
                    chain.due_at = -math.inf

    def _inherit(self, before: "Renderer", now: float) -> None:
        self.stuck, self.slip_s = before.stuck, before.slip_s
        on_pin = {chain.output.pin: chain for chain in before.chains.values()}
        for name, chain in self.chains.items():
            if old := on_pin.get(chain.output.pin):
                chain.started = old.started
                chain.partial_frames, chain.torn_frames = old.partial_frames, old.torn_frames
                chain.was_lit = old.was_lit and _first_slots(old.output) == _first_slots(chain.output)
                if frame := before._latest.get(old.output.name):
                    self._latest[name] = frame
                    self.limiter.assume(chain.output, frame)
                self.limiter.inherit(name, before.limiter, old.output.name, self.stuck, now)
            if chain.started or any(self._merger.universes[number].heard for number in chain.universes):
                chain.due_at = self.due_at = now

    @cached_property
    def chains_on(self) -> dict[int, list[Chain]]:
        """By universe."""
        found: dict[int, list[Chain]] = {}
        for chain in self.chains.values():
            for number in chain.universes:
                found.setdefault(number, []).append(chain)
        return found

    def is_due(self, now: float) -> bool:
        """Whether anything must be drawn even if no levels have changed."""
        return self.due_at <= now or self._show.overlays.changes != self._overlay_changes

    def draw(self, changed: Set[int], now: float) -> dict[str, bytes]:
        self._follow_show(now)
        if self._phases:
            self._phases.follow(self._levels, now)
        smoother = self.smoother
        if smoother:
            smoother.follow(changed, now)
            for chain in smoother.chains:
                chain.follow_wire(self.slip_s(chain.output.name))
        usual: dict[Batch, list[Chain]] = {}
        drafts = {}
        for chain in self._due(changed, now):
            blended = smoother.blended(chain, now) if smoother else None
            if blended is not None and chain.due_at > now:  # off the beat, it would queue behind a frame on the wire
                chain.wait_for_beat(now)
            elif blended is None and chain in self._batches and chain.is_usual():
                usual.setdefault(self._batches[chain], []).append(chain)
            else:
                drafts[chain.output.name] = Draft(chain.output.chip, chain.rounding, *chain.draw(now, blended))
        frames: dict[str, bytes] = {}
        for batch, chains in usual.items():
            frames |= batch.draw(chains)
        if self.limiter.active:
            self.limiter.apply(drafts, self.stuck, now)
        for name, draft in drafts.items():
            frames[name] = pack(draft.data)
        if now >= self._blank_at:
            self._blank_at = math.inf
            frames |= self._blank_frames()
        self.due_at = min(self.limiter.due_at, self._blank_at, *map(_due_at, self.chains.values()))
        self._latest |= frames
        return frames

    def _blank_frames(self) -> dict[str, bytes]:
        outputs = (chain.output for chain in self.chains.values() if not chain.started)
        return {each.name: bytes(each.size) for each in outputs if each.on_loss != "hold"}

    def _due(self, changed: Set[int], now: float) -> dict[Chain, None]:
        """The chains to draw now."""
        due: dict[Chain, None] = {}
        for chain in self.chains.values():
            if chain.due_at <= now or not (chain.is_on_beat or chain.universes.isdisjoint(changed)):
                if now < self._settled_at and chain not in due and self._waits(chain, changed, now):
                    chain.due_at = self._settled_at
                else:
                    for each in (chain,) if chain.started else self._drawn_with(chain):
                        each.started = True
                        due[each] = None
        return due

    def _drawn_with(self, chain: Chain) -> list[Chain]:
        """Until its first frame, nobody knows what a strip draws. So the chains on one supply start together."""
        if chain.started:
            return [chain]
        sharers = (self.chains[name] for name in self.limiter.sharers(chain.output.name))
        return [chain, *(each for each in sharers if not each.started)]

    def _waits(self, chain: Chain, changed: Set[int], now: float) -> bool:
        moving = not chain.universes.isdisjoint(changed)
        is_played = bool(self._show.runs)
        if is_played or chain.overlays or (chain.started and moving and now >= self._short_settled_at):
            return False
        chains = self._drawn_with(chain)
        return not all(self._merger.universes[number].heard for each in chains for number in each.universes)

    def count_partial(self, lacking: Collection[int], frames: int, shown: int) -> None:
        for chain in self.chains.values():
            if not chain.universes.isdisjoint(lacking):
                chain.partial_frames += frames
                chain.torn_frames += shown


def _first_slots(output: Output) -> list[tuple[int, int | None]]:
    return [(segment.first_slot, segment.fixture) for segment in output.segments]
