"""Gamma, brightness and white balance. Values stay floats from 0 to 255 until they are rounded, once."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.hardware.chips import Chip
from bridge.patch.model import Output
from bridge.render.gather import Gather, colours_on_wire

Picture = NDArray[np.float64]  # a row for each pixel, in the wire's order
Bytes = NDArray[np.uint8]
Rounded = Picture | Bytes  # from 0 to 255 in the chip's steps: bytes, or for a chip of 16 bits, floats
Adjust = Callable[[Picture], None]

_WIDE = 65535 // 255
_SPARE_WHITE = np.vstack([np.eye(3), np.ones(3)])  # adds a fourth column to the three; broadcasting is slower
_FINE = 32  # steps of the finer table in one level


class Blended(NamedTuple):
    """A chain's levels between two frames, as its gather lays them out."""

    pixels: NDArray[np.float32]
    dimmer: NDArray[np.float32] | None


@functools.lru_cache(32)
def _fine_table(gamma: float, gain: float) -> Picture:
    return 255 * np.linspace(0, 1, 255 * _FINE + 1) ** gamma * gain


def _look_up(levels: NDArray[np.floating[Any]], gamma: float, gain: float = 1.0) -> Picture:
    return _fine_table(gamma, gain).take((levels * _FINE + 0.5).astype(np.intp))


class Curve:
    def __init__(self, output: Output, gather: Gather) -> None:
        self._gather = gather
        self._gamma, self._bits = output.gamma, output.chip.bits
        self._width = len(output.order)
        # One for each pixel: segments may differ in order, and numpy is slow to broadcast along a short axis.
        self._gain = np.array(output.white_balance)[colours_on_wire(output)] * output.brightness
        for segment in (each for each in output.segments if each.brightness != 1):
            self._gain[segment.on_chain] *= segment.brightness
        has_extras = gather.fine is not None or gather.dimmer is not None or bool(gather.whites)
        has_extras = has_extras or any(segment.block for segment in output.segments)
        only_reorders = not has_extras and gather.coarse.shape == self._gain.shape
        self._table = self._bend(np.arange(256.0))
        # Where every byte goes through one curve, one table holds all of it.
        self.whole_table: Picture | None = None
        if only_reorders and np.ptp(self._gain) == 0:
            self.whole_table = self._table * self._gain[0, 0]

    def _bend(self, values: Picture) -> Picture:
        return values if self._gamma == 1 else 255 * (values / 255) ** self._gamma

    def _bend_quickly(self, values: Picture) -> Picture:
        """For an effect or a blend, which bends every colour of every frame. A table is exact enough for 8 bits."""
        return values if self._gamma == 1 else _look_up(values, self._gamma)

    def picture(self, slots: Bytes, fade: Picture | None, adjust: Adjust | None) -> Picture:
        """`adjust` may change the desk's levels in place, before the dimmers and the curve."""
        gather = self._gather
        levels = slots.take(gather.coarse)
        if fade is None and adjust is None:
            if self.whole_table is not None:
                return self.whole_table.take(levels)
            if gather.fine is None and gather.dimmer is None:
                return self._finish(self._table.take(levels))
        values = levels.astype(np.float64)
        if gather.fine is not None:
            values = (values * 256 + slots.take(gather.fine)) / 257
        _dim(values, None if gather.dimmer is None else slots.take(gather.dimmer), fade, adjust)
        return self._finish(self._bend(values) if adjust is None or self._bits > 8 else self._bend_quickly(values))

    def light(self, values: Picture) -> Picture:
        """For levels that come from no slots, and so pass no dimmer."""
        return self._finish(self._bend(values) if self._bits > 8 or self._gamma < 1 else self._bend_quickly(values))

    def blended_picture(self, blended: Blended, fade: Picture | None, adjust: Adjust | None) -> Picture:
        # The table is too coarse near black for a curve that is steep there.
        is_exact = self._bits > 8 or self._gamma < 1
        if self.whole_table is not None and fade is None and not is_exact:
            return _look_up(blended.pixels, self._gamma, self._gain.item(0))
        values = blended.pixels.astype(np.float64)
        _dim(values, blended.dimmer, fade, adjust)
        return self._finish(self._bend(values) if is_exact else self._bend_quickly(values))

    def _finish(self, light: Picture) -> Picture:
        # White is moved after the curve, where values are amounts of light and can be added.
        for rule in self._gather.whites:
            white = np.minimum.reduce([light[:, column] for column in rule.rgb]) * rule.pixels
            if rule.extracts:
                light[:, rule.rgb] -= white[:, None]
            light[:, rule.white] = np.minimum(light[:, rule.white] + white, 255)  # a fixture has a white of its own
        if light.shape[1] > self._width:
            light = light @ _SPARE_WHITE
            np.minimum(light, 255, out=light)
        light *= self._gain
        return light


def _dim(values: Picture, dimmer: NDArray[Any] | None, fade: Picture | None, adjust: Adjust | None) -> None:
    if fade is not None:
        values *= fade
    if adjust:
        adjust(values)
    if dimmer is not None:
        values *= dimmer / 255


def step_of(bits: int) -> float:
    """The chip's smallest step, in levels from 0 to 255."""
    return 1.0 if bits == 8 else 1 / _WIDE


def round_down(picture: Rounded, bits: int) -> Rounded:
    return picture.astype(np.uint8) if bits == 8 else np.floor(picture * _WIDE) / _WIDE


def pack(data: Rounded) -> bytes:
    """A colour of 16 bits goes high byte first."""
    return (data if data.itemsize == 1 else np.rint(data * _WIDE).astype(">u2")).tobytes()


def unpack(frame: bytes, chip: Chip) -> Rounded:
    if chip.bits == 8:
        return np.frombuffer(frame, np.uint8).reshape(-1, len(chip.order))
    return np.frombuffer(frame, ">u2").reshape(-1, len(chip.order)).astype(np.float64) / _WIDE
