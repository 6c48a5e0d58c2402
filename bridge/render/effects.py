"""The effects. Each is a pure function from a segment's shape and the desk's look to a colour for each pixel.

An effect repeats when `look.phase` has grown by one, unless it is made of noise.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]  # one for each pixel
Colours = NDArray[np.float64]  # a row for each pixel: red, green, blue and white, from 0 to 255

_NOISE_SIDE, _NOISE_GRAIN = 256, 16


class Shape(NamedTuple):
    """Where each pixel's middle lies, from 0 to 1. On a line or a ring, `across` and `up` both run along it."""

    across: Values  # from the left
    up: Values  # from the bottom
    columns: int
    rows: int  # the steps of `up`
    is_flat: bool  # a matrix or a map
    cell: NDArray[np.intp]  # pixels that act as one share a number


class Look(NamedTuple):
    a: Colours
    b: Colours
    phase: float  # in cycles, with Position added
    size: float  # 0 to 1
    gamma: float


def colour(shape: Shape, look: Look) -> Colours:
    return _blend(look, np.ones_like(shape.across))


def gradient(shape: Shape, look: Look) -> Colours:
    end_to_end = (shape.across * shape.columns - 0.5) / max(shape.columns - 1, 1)
    return _blend(look, np.abs(_fraction(end_to_end * _repeats(look) / 2 - look.phase) * 2 - 1))


def chase(shape: Shape, look: Look) -> Colours:
    length = 1 + look.size * (shape.columns / 2 - 1)
    return _blocks(look, (shape.across - look.phase) * shape.columns, length, shape.columns)


def marquee(shape: Shape, look: Look) -> Colours:
    count = max(round(shape.columns / 4 / (1 + look.size**2 * (shape.columns / 8 - 1))), 1)
    period = shape.columns / count
    return _blocks(look, shape.across * shape.columns - look.phase * period, period / 2, period)


def scanner(shape: Shape, look: Look) -> Colours:
    eye = 0.5 + (shape.columns - 1) * (1 - np.cos(2 * np.pi * look.phase)) / 2
    reach = 1 + look.size * shape.columns / 4
    return _blend(look, _as_light(look, np.maximum(1 - np.abs(shape.across * shape.columns - eye) / reach, 0)))


def wave(shape: Shape, look: Look) -> Colours:
    return _blend(look, 0.5 + 0.5 * np.cos(2 * np.pi * (shape.across * _repeats(look) - look.phase % 1)))


def sparkle(shape: Shape, look: Look) -> Colours:
    time = look.phase * 2 + _random(shape.cell)
    turn = np.floor(time)
    age = time - turn
    is_chosen = _random(shape.cell * 7 + turn.astype(np.intp) * 7919 + 1) < 0.1 + 0.9 * look.size
    return _blend(look, np.minimum(age * 10, (1 - age) / 0.9) ** 2 * is_chosen)


def level(shape: Shape, look: Look) -> Colours:
    height = look.size * (1 + np.cos(2 * np.pi * look.phase)) / 2
    return _blend(look, _as_light(look, ((height - shape.up) * shape.rows + 0.5).clip(0, 1)))


def rainbow(shape: Shape, look: Look) -> Colours:
    sixths = _fraction(shape.across * _repeats(look) - look.phase) * 6
    return _rgb(np.abs(sixths - 3) - 1, 2 - np.abs(sixths - 2), 2 - np.abs(sixths - 4))


def fire(shape: Shape, look: Look) -> Colours:
    across = shape.across * shape.is_flat * min(shape.columns / shape.rows, 8)
    flames = (
        _noise(across * 5, shape.up * 3 - look.phase * 4) + _noise(across * 11 + 5, shape.up * 9 - look.phase * 7) / 2
    )
    heat = 3 * (0.75 * flames + 0.2 - shape.up / (0.45 + 1.3 * look.size))
    return _rgb(heat, (heat - 0.8) * 0.45, (heat - 2.6) * 0.4)


def comet(shape: Shape, look: Look) -> Colours:
    """Its tail lies towards the start, so it trails while the speed is forward."""
    behind = _fraction(look.phase - shape.across) * shape.columns
    tail = np.maximum(1 - behind / (2 + look.size * (shape.columns * 0.9 - 2)), 0) ** 2
    head = _as_light(look, np.maximum(behind - (shape.columns - 1), 0))
    return _blend(look, np.maximum(tail, head))


def water(shape: Shape, look: Look) -> Colours:
    """Two swells that drift through each other, and are brightest where they meet."""
    scale = 2 + 14 * look.size
    across, up = shape.across * scale, shape.up * shape.is_flat * scale * shape.rows / shape.columns
    one = _noise(up + 1, across - look.phase * 2)
    other = _noise(up * 1.7 + 7, across * 1.7 + look.phase * 1.3)
    return _blend(look, (1 - np.abs(one - other)) ** 4)


def flames(shape: Shape, look: Look) -> Colours:
    """Each few pixels burn by themselves. On a line they stand side by side, as along a hearth."""
    place = shape.across * shape.columns / (2 + 10 * look.size * (not shape.is_flat))
    rise = look.phase * 9 - shape.up * shape.is_flat * shape.rows / 5
    tongues = _noise(place * 0.8, rise) * 0.6 + _noise(place * 1.9 + 3, rise * 2.3) * 0.4
    flicker = _noise(_random(shape.cell) * 16, np.full_like(place, look.phase * 31))
    heat = (tongues - 0.15) * 3.2 * (0.7 + 0.3 * flicker)
    if shape.is_flat:
        heat += 0.9 - shape.up * 2.6 / (0.4 + look.size)
    return _rgb(heat, (heat - 0.55) * 0.5, (heat - 1.7) * 0.35)


def breathe(shape: Shape, look: Look) -> Colours:
    return _blend(look, 0.5 + 0.5 * np.cos(2 * np.pi * (look.phase % 1 - np.abs(shape.across - 0.5) * look.size / 2)))


EFFECTS: dict[str, Callable[[Shape, Look], Colours]] = {
    each.__name__: each
    for each in (
        colour,
        gradient,
        chase,
        scanner,
        wave,
        sparkle,
        level,
        rainbow,
        fire,
        marquee,
        comet,
        water,
        flames,
        breathe,
    )
}


def _blend(look: Look, share_of_a: Values) -> Colours:
    return (np.outer(look.a - look.b, share_of_a) + look.b[:, None]).T


def _rgb(*colours: Values) -> Colours:
    rows: Colours = np.stack([*colours, np.zeros_like(colours[0])]).clip(0, 1) * 255
    return rows.T


def _repeats(look: Look) -> int:
    """A whole number, so that a ring has no seam."""
    return 1 + int(look.size * 15.99)


def _fraction(values: Values) -> Values:
    return values - np.floor(values)


def _blocks(look: Look, places: Values, length: float, period: float) -> Colours:
    """A block of A on B begins at each multiple of `period`. A pixel that it half covers gets half its light."""

    def covered_up_to(edges: Values) -> Values:
        whole = np.floor(edges / period)
        return whole * length + np.minimum(edges - whole * period, length)

    return _blend(look, _as_light(look, (covered_up_to(places + 0.5) - covered_up_to(places - 0.5)).clip(0, 1)))


def _as_light(look: Look, shares: Values) -> Values:
    """Undoes the gamma that follows, or a light that glides between two pixels would dip on its way."""
    partly = np.flatnonzero((shares > 1e-9) & (shares < 1 - 1e-9))
    shares[partly] **= 1 / look.gamma
    return shares


def _random(numbers: NDArray[np.intp]) -> Values:
    """From 0 to 1, and always the same for a number, so that a cue looks the same every night."""
    mixed = numbers.astype(np.uint32) * np.uint32(0x9E3779B1)
    mixed = (mixed ^ mixed >> np.uint32(15)) * np.uint32(0x85EBCA77)
    values: Values = (mixed ^ mixed >> np.uint32(13)) / 2**32
    return values


def _noise(x: Values, y: Values) -> Values:
    """Smooth, from 0 to 1, with about one bump for each unit."""
    y = y * _NOISE_GRAIN
    row = np.floor(y)
    at = (
        (x * _NOISE_GRAIN).astype(np.intp) * _NOISE_SIDE + (row.astype(np.intp) & _NOISE_SIDE - 1)
    ) & _NOISE_SIDE**2 - 1
    heights, slopes = _noise_tile()
    return heights.take(at) + slopes.take(at) * (y - row)


@functools.cache
def _noise_tile() -> tuple[Values, Values]:
    knots = _NOISE_SIDE // _NOISE_GRAIN
    distances = (np.arange(_NOISE_SIDE)[:, None] / _NOISE_GRAIN - np.arange(knots) + knots / 2) % knots - knots / 2
    weights = 0.5 + 0.5 * np.cos(np.pi * np.abs(distances).clip(0, 1))
    tile = weights @ _random(np.arange(knots**2) + 1).reshape(knots, knots) @ weights.T
    return tile.ravel(), (np.roll(tile, -1, axis=1) - tile).ravel()
