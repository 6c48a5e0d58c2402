"""Gamma, brightness and white balance. Values stay floats from 0 to 255 until they are rounded, once."""

import numpy as np
from numpy.typing import NDArray

from bridge.patch.model import Output
from bridge.render.gather import Gather

Picture = NDArray[np.float64]  # a row for each pixel, in the wire's order
Bytes = NDArray[np.uint8]

_GOLDEN = (5**0.5 - 1) / 2  # its multiples fill 0..1 evenly, however few of them are taken


class Curve:
    def __init__(self, output: Output, gather: Gather) -> None:
        self._gather = gather
        self._gamma = output.gamma
        self._width = len(output.order)
        self._rgb = [gather.colours.index(colour) for colour in "rgb"]
        balance = np.array([output.white_balance["rgbw".index(colour)] for colour in output.order])
        # Tiled, since numpy is slow to broadcast along a short axis.
        self._gain = np.tile(balance * output.brightness, (output.pixels, 1))
        extras = gather.fine, gather.dimmer, gather.extract_white
        only_reorders = all(extra is None for extra in extras) and gather.colours == output.order
        self.passes_bytes = only_reorders and output.gamma == 1 and bool((self._gain == 1).all())
        self._table = self._bend(np.arange(256.0))
        # Where every byte goes through one curve, the table holds all of it.
        self._by_table = only_reorders and np.ptp(self._gain) == 0
        self._whole_table: Picture = self._table * self._gain[0, 0]

    def _bend(self, values: Picture) -> Picture:
        return values if self._gamma == 1 else 255 * (values / 255) ** self._gamma

    def picture(self, slots: Bytes, fade: Picture | None) -> Picture:
        gather = self._gather
        levels = slots.take(gather.coarse)
        if self._by_table and fade is None:
            return self._whole_table.take(levels)
        if gather.fine is None and gather.dimmer is None and fade is None:
            light: Picture = self._table.take(levels)
        else:
            values = levels.astype(np.float64)
            if gather.fine is not None:
                values = (values * 256 + slots.take(gather.fine)) / 257
            if gather.dimmer is not None:
                values *= slots.take(gather.dimmer) / 255
            light = self._bend(values if fade is None else values * fade)
        # White is moved after the curve, where values are amounts of light and can be added.
        if gather.extract_white is not None:
            white = np.minimum.reduce([light[:, column] for column in self._rgb]) * gather.extract_white
            light[:, self._rgb] -= white[:, None]
            light[:, gather.colours.index("w")] += white
        if len(gather.colours) > self._width:
            light = np.minimum(light[:, :-1] + light[:, -1:], 255)
        light *= self._gain
        return light


class Rounding:
    """To the nearest byte; or, with dithering, up and down in turn so that the average is right."""

    def __init__(self, output: Output) -> None:
        # Neighbours step at different times, so the chain as a whole does not pulse.
        self._phase = np.arange(output.pixels)[:, None] * 2**0.5 % 1 if output.dither else None
        self._step = 0
        self.restless = False  # the same picture would give other bytes next time

    def __call__(self, picture: Picture) -> Bytes:
        if self._phase is None:
            return (picture + 0.5).astype(np.uint8)
        self._step += 1
        self.restless = bool((np.abs(picture - np.rint(picture)) > 1e-3).any())
        threshold = 0.001 + 0.998 * ((self._phase + self._step * _GOLDEN) % 1)
        return np.asarray(picture + threshold, np.uint8)
