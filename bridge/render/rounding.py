"""From exact values to the chip's steps."""

import numpy as np

from bridge.patch import geometry
from bridge.patch.model import Output
from bridge.render.curve import Picture, Rounded, round_down, step_of

_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill 0..1 evenly, however few of them are taken
# Steps of the threshold along the wire and across it. They came from a search for a pair that spreads thresholds evenly
# over any 16 pixels of a row or a column and any block of 4 by 4, and that leaves the finest pattern on a matrix.
_ALONG, _ACROSS = 0.412213, 0.267171


class Rounding:
    """To the nearest step. With `dither`, neighbours round at different thresholds, so that the mean is right."""

    def __init__(self, output: Output, place: int) -> None:
        """`place` counts the outputs, since strips that hang side by side must not share their thresholds."""
        self.restless = False  # the same picture would give other bytes next time
        self._bits = output.chip.bits
        self._step = step_of(self._bits)
        self._thresholds: Picture | float = self._step / 2
        self._phase: Picture | None = None
        self._turn = 0
        self.keeps_lit = output.keep_lit
        self.is_plain = output.dither != "still" and not output.keep_lit
        if output.dither == "still":  # one for each colour, since numpy is slow to broadcast along a short axis
            self._thresholds = np.repeat(_thresholds(output, place)[:, None] * self._step, len(output.order), axis=1)
        elif output.dither:  # neighbours step at different times, so the chain as a whole does not pulse
            self._phase = np.arange(output.pixels, dtype=np.float64)[:, None] * 2**0.5 % 1

    def __call__(self, picture: Picture) -> Rounded:
        if self._phase is None:
            return round_down(picture + self._thresholds, self._bits)
        self._turn += 1
        steps = picture / self._step
        self.restless = bool((np.abs(steps - np.rint(steps)) > 1e-3).any())
        threshold = 0.001 + 0.998 * ((self._phase + self._turn * _GOLDEN) % 1)
        return round_down(picture + threshold * self._step, self._bits)

    def lift(self, picture: Picture) -> Picture:
        """With `keep_lit`, a colour above zero gets at least the chip's lowest step."""
        return np.maximum(picture, (picture > 0) * self._step) if self.keeps_lit else picture

    def dimmed(self, picture: Picture, pixels: slice | geometry.Index) -> Rounded:
        """For these pixels of the chain, once a current limit has dimmed them."""
        thresholds = 0.0 if isinstance(self._thresholds, float) else self._thresholds[pixels]
        return round_down(self.lift(picture) + thresholds, self._bits)


def _thresholds(output: Output, place: int) -> Picture:
    """For each pixel, between 0 and 1. All its colours share it, which keeps the hue of each pixel that is lit."""
    along, across = np.arange(output.pixels), np.full(output.pixels, place)
    for segment in (each for each in output.segments if each.width):
        columns, rows = geometry.positions(segment)
        along[segment.on_chain], across[segment.on_chain] = (rows, columns) if segment.vertical else (columns, rows)
        across[segment.on_chain] += place * (segment.width or 0 if segment.vertical else segment.height)
    spread = (along * _ALONG + across * _ACROSS) % 1
    # Evened out by rank, so that the mean of the whole chain is right whatever its shapes.
    ranks = np.argsort(np.argsort(spread, kind="stable"))
    return (ranks + 0.5) / output.pixels
