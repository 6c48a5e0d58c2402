"""One output's picture: the desk's levels, less what signal loss takes, under any test pattern."""

import math
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bridge.hardware.chips import COLOURS
from bridge.merge.levels import MergedLevels
from bridge.patch.geometry import Index
from bridge.patch.model import Output
from bridge.render.curve import Blended, Bytes, Curve, Picture, Rounded
from bridge.render.gather import colours_on_wire, compile_gather
from bridge.render.rounding import Rounding
from bridge.show.overlays import Overlay
from bridge.show.patterns import MOVING

if TYPE_CHECKING:
    from bridge.render.fixture import Fixture
    from bridge.render.scenes import Scenes

_FASTEST_REDRAW_S = 1 / 200
_MOTION_S = 1 / 40
_BEAT_MARGIN = 1.025  # a wire reaches 98% of its limit, and an effect drawn faster than that would skip frames


class Chain:
    def __init__(self, output: Output, place: int, levels: MergedLevels, frame_s: float) -> None:
        self.output = output
        self.universes = output.universes
        self.frame_s = frame_s
        self.overlays: list[Overlay] = []
        self.was_lit = False  # by the desk, at any time since its slots were patched
        self.started = False  # until then the strip keeps whatever it showed
        self.due_at = math.inf  # when it must be drawn again even if no packet comes
        self.partial_frames = 0  # that lacked one of its universes
        self.torn_frames = 0  # those of them that had to be shown
        self.fixtures: list[Fixture] = []
        self.scenes: Scenes | None = None  # once a look or a crossfade has been shown
        self.beat_s = max(frame_s * _BEAT_MARGIN, _FASTEST_REDRAW_S)
        self.is_on_beat = False  # an effect or a blend moves, so the desk's changes wait for its next frame
        self.levels = self._without_recording = levels
        self.gather = compile_gather(output, levels)
        self.curve = Curve(output, self.gather)
        self.rounding = Rounding(output, place)
        has_table = output.chip.bits == 8 and not (output.dither or output.keep_lit)
        self.table = self.curve.whole_table if has_table else None
        self._slip_s = 0.0
        self._loss_changes = -1
        self._lost_at: Picture | None = None

    @cached_property
    def _colours(self) -> Index:
        """Only a test pattern needs these, so a show does not keep them."""
        return colours_on_wire(self.output)

    def show(self, levels: MergedLevels) -> None:
        """Draw from these levels from now on: the desks', or those with a recording laid over."""
        if levels is not self.levels:
            self._loss_changes = -1
        self.levels = levels

    def follow_wire(self, slip_s: float) -> None:
        """Move the beat back by as long as frames have waited for the wire, or every later one would wait too."""
        if self.is_on_beat:
            self.due_at += min(slip_s - self._slip_s, self.beat_s)
        self._slip_s = slip_s

    def is_lost(self, now: float) -> bool:
        lost_at = self.lost_at()
        blocks = (self.levels.lost_at.item(each.at) for each in self.fixtures)
        return min([math.inf if lost_at is None else float(lost_at.min()), *blocks]) <= now

    def lost_at(self) -> Picture | None:
        """When each byte's slot was let go, or None while all are driven."""
        if self._loss_changes != self.levels.loss_changes:
            self._loss_changes = self.levels.loss_changes
            lost_at = self.levels.lost_at.take(self.gather.coarse)
            self._lost_at = lost_at if np.isfinite(lost_at).any() else None
        return self._lost_at

    def is_usual(self) -> bool:
        """Whether it shows the desk's levels and nothing else, so that `table` is all that they need."""
        if self.overlays or (self.scenes and self.scenes.is_in_use):
            return False
        return self.output.on_loss == "hold" or self.lost_at() is None

    def desk_levels(self) -> Bytes:
        """In the wire's order. Taking them counts as drawing the chain."""
        levels = self.levels.slots.take(self.gather.coarse)
        self.due_at = math.inf
        self.is_on_beat = False
        if not self.was_lit and levels.any():
            self.was_lit = self._is_lit()
        return levels

    def draw(self, now: float, blended: Blended | None = None) -> tuple[Picture, Rounded | None]:
        """The exact picture; and the same in the chip's steps, unless `rounding` would give that at any time."""
        self.due_at = math.inf
        self.is_on_beat = blended is not None
        self.was_lit = self.was_lit or self._is_lit()
        fade = None if self.output.on_loss == "hold" else self._fade(self.lost_at(), now)
        adjust = partial(self._adjust, self.fixtures, self.levels, now) if self.fixtures else None
        if blended is None:
            picture = self.curve.picture(self.levels.slots, fade, adjust)
        else:
            picture = self.curve.blended_picture(blended, fade, adjust)
        if self.scenes:
            picture = self.scenes.draw(picture, now)
        if self.is_on_beat:
            self.wait_for_beat(now + self.beat_s / 4)
        picture = self.rounding.lift(picture)
        for overlay in self.overlays:
            self._draw_overlay(overlay, picture, now)
        if self.output.dither == "still":
            return picture, None
        data = self.rounding(picture)
        if self.rounding.restless:
            self._again(now, _FASTEST_REDRAW_S)
        return picture, data

    def picture_of(self, fixtures: "list[Fixture]", levels: MergedLevels, fade: Picture | None, now: float) -> Picture:
        """From other levels than those that it follows."""
        return self.curve.picture(
            levels.slots, fade, partial(self._adjust, fixtures, levels, now) if fixtures else None
        )

    def loss_fade(self, levels: MergedLevels, now: float) -> Picture | None:
        return None if self.output.on_loss == "hold" else self._fade(levels.lost_at.take(self.gather.coarse), now)

    def wait_for_beat(self, after: float) -> None:
        """The chains on one wire have one beat, so that they go out together."""
        self.is_on_beat = True
        self.due_at = self._slip_s + (math.floor((after - self._slip_s) / self.beat_s) + 1) * self.beat_s

    def has_levels(self) -> bool:
        """Whether any of its pixels' slots is above zero, whatever the patch then makes of that."""
        return bool(self.levels.slots.take(self.gather.coarse).any())

    def _is_lit(self) -> bool:
        desks, places = self._without_recording, self.gather.coarse
        has_block = any(any(each.block(desks)) and not desks.is_leftover[each.at] for each in self.fixtures)
        return has_block or bool(desks.slots.take(places)[~desks.is_leftover.take(places)].any())

    def _adjust(self, fixtures: "list[Fixture]", levels: MergedLevels, now: float, values: Picture) -> None:
        def fade(lost_at: float) -> float:
            found = (
                None if self.output.on_loss == "hold" or lost_at == math.inf else self._fade(np.array([lost_at]), now)
            )
            return 1.0 if found is None else float(found[0])

        for fixture in fixtures:
            self.is_on_beat |= fixture.draw(values, levels, fade, self.beat_s, now)

    def _again(self, now: float, interval_s: float) -> None:
        # A little slower than the wire, so that redrawing never counts as skipping.
        if not self.is_on_beat:
            self.due_at = min(self.due_at, now + max(interval_s, self.frame_s * 1.05))

    def _fade(self, lost_at: Picture | None, now: float) -> Picture | None:
        if lost_at is None:
            return None
        seconds = self.output.fade_seconds * (self.output.on_loss == "fade")
        fade: Picture = np.clip(1 - (now - lost_at) / seconds, 0, 1) if seconds else (lost_at > now).astype(np.float64)
        if fade[np.isfinite(lost_at)].any():
            self._again(now, _MOTION_S)
        return fade

    def _draw_overlay(self, overlay: Overlay, picture: Picture, now: float) -> None:
        output = self.output
        pixels = slice(None) if overlay.segment is None else output.segments[overlay.segment].on_chain
        colours = self._colours[pixels]
        drawn = overlay.pattern.draw(len(colours), COLOURS[: len(output.order)], now - overlay.began_at)
        # "order" lights a place on the wire, whatever colour the patch expects there.
        shown = drawn if overlay.pattern.name == "order" else np.take_along_axis(drawn, colours, axis=1)
        picture[pixels] = shown * output.brightness
        if overlay.pattern.name in MOVING:
            self._again(now, _MOTION_S)
