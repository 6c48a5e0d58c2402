"""Lays looks over one chain's picture, and fades from the scene before. It mixes amounts of light, so none is lost."""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from bridge.patch.chart import SPEED_HOLD
from bridge.patch.geometry import Index
from bridge.render.chain import Chain
from bridge.render.curve import Picture
from bridge.render.painter import Painter
from bridge.show.look_run import LookRun
from bridge.show.on_show import Leaving, OnShow


class Scenes:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._painter = cache(lambda index: Painter(chain.output, chain.output.segments[index]))
        self._looks: Sequence[LookRun] = ()
        self._seen: Leaving | None = None
        self._leaving: Leaving | None = None
        self._draw_old: Callable[[float], Picture] | None = None
        self._mixed: Picture | None = None  # the latest picture, if it was part of a crossfade

    @property
    def is_in_use(self) -> bool:
        return bool(self._looks or self._leaving)

    def follow(self, on_show: OnShow, now: float) -> None:
        """Call it before the chain's fixtures follow the new levels."""
        self._looks = on_show.scene.looks
        leaving = on_show.leaving
        if leaving is self._seen:
            return
        self._seen = leaving
        self._chain.due_at = -math.inf
        self._leaving = leaving if self._chain.started else None  # nobody knows what it showed before its first frame
        self._draw_old = self._old(leaving, now) if self._leaving and leaving else None
        self._mixed = None

    def draw(self, picture: Picture, now: float) -> Picture:
        picture = self._lay(self._looks, picture, now)
        leaving = self._leaving
        if leaving is None or self._draw_old is None:
            return picture
        old_share = max(1 - (now - leaving.began_at) / leaving.seconds, 0.0) if leaving.seconds else 0.0
        was_on_beat = self._chain.is_on_beat
        old = self._draw_old(now)
        mixed = picture + (old - picture) * old_share
        self._chain.is_on_beat = was_on_beat or old_share > 0
        if leaving.is_driven is not None:
            waiting = ~leaving.is_driven.take(self._places)
            mixed[waiting] = old[waiting]
        self._mixed = mixed.copy()
        return mixed

    @cached_property
    def _places(self) -> Index:
        """For each pixel, one of the merged levels that light it."""
        places: Index = self._chain.gather.coarse.min(axis=1)
        for fixture in self._chain.fixtures:
            places[fixture.segment.on_chain] = fixture.at
        return places

    def _old(self, leaving: Leaving, now: float) -> Callable[[float], Picture]:
        """What fades out goes on moving, unless it is itself a mix."""
        chain, (levels, looks) = self._chain, leaving.scene
        if (mixed := self._mixed) is not None:
            return lambda _: mixed
        fade = chain.loss_fade(levels, now)
        fixtures = [each.kept() for each in chain.fixtures]
        return lambda at: self._lay(looks, chain.picture_of(fixtures, levels, fade, at), at)

    def _lay(self, looks: Sequence[LookRun], picture: Picture, now: float) -> Picture:
        chain, output = self._chain, self._chain.output
        for run in looks:
            look = run.look
            covered = [at for at, each in enumerate(output.segments) if look.covers(output.name, each.name)]
            if not covered:
                continue
            share = look.level * run.intensity
            values = np.zeros((output.pixels, len(output.order) + ("w" not in output.order)))
            is_covered = np.zeros((output.pixels, 1), bool)
            for index in covered:
                pixels = output.segments[index].on_chain
                colours = *look.colour, *look.colour_b
                values[pixels] = self._painter(index).paint(look.effect, colours, run.phase(now), look.size, share)
                is_covered[pixels] = True
            light = chain.curve.light(values)
            picture = light if is_covered.all() else np.where(is_covered, light, picture)
            chain.is_on_beat |= bool(share and look.speed % SPEED_HOLD and look.effect != "colour")
        return picture
