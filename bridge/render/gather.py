"""Compiles an output's segments into index arrays, once, so that no Python runs per pixel in a show."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.hardware.chips import COLOURS
from bridge.merge.levels import MergedLevels
from bridge.patch.geometry import Index, first_slots
from bridge.patch.model import NOWHERE, Output


class WhiteRule(NamedTuple):
    """How the pixels of one wire order make white from red, green and blue."""

    rgb: list[int]  # columns
    white: int
    extracts: bool  # or it only adds
    pixels: NDArray[np.bool_]


@dataclass(frozen=True)
class Gather:
    """Where in the merged levels each colour of a chain comes from. Rows are pixels; columns follow the wire."""

    coarse: Index  # with one more column if a desk sends white to a chip that has none
    fine: Index | None  # the low byte; an 8-bit slot stands in for its own, since 257 x level is exact
    dimmer: Index | None
    whites: list[WhiteRule]


def colours_on_wire(output: Output) -> Index:
    """For each pixel and each place on the wire, the colour's index in COLOURS."""
    colours = np.tile([COLOURS.index(colour) for colour in output.order], (output.pixels, 1))
    for segment in output.segments:
        colours[segment.on_chain] = [COLOURS.index(colour) for colour in segment.order]
    return colours


def compile_gather(output: Output, levels: MergedLevels) -> Gather:
    segments, locate = output.segments, levels.locate
    spare_white = "w" not in output.order and any(len(segment.colours) > 3 or segment.block for segment in segments)
    coarse = np.full((output.pixels, len(output.order) + spare_white), levels.zero, np.intp)
    fine = coarse.copy()
    dimmer = np.full((output.pixels, 1), levels.full, np.intp)
    whites: dict[tuple[str, str], NDArray[np.bool_]] = {}
    for segment in segments:
        first = first_slots(segment)
        pixels = np.flatnonzero(first != NOWHERE)
        first, pixels = first[pixels], pixels + segment.on_chain.start
        for column, colour in enumerate(segment.order if segment.colours == "w" else segment.order + "w" * spare_white):
            place = 0 if segment.colours == "w" else segment.colours.find(colour)
            if place >= 0:
                coarse[pixels, column] = locate(segment.after(first, place * segment.depth))
                fine[pixels, column] = locate(segment.after(first, (place + 1) * segment.depth - 1))
        if segment.dimmer is not None:
            dimmer[segment.on_chain] = locate(segment.dimmer)
        pixels = np.r_[segment.on_chain] if segment.block else pixels
        if "w" in output.order and "w" not in segment.colours and segment.white != "off":
            whites.setdefault((segment.order, segment.white), np.zeros(output.pixels, bool))[pixels] = True
    return Gather(
        coarse,
        fine if any(segment.depth == 2 for segment in segments) else None,
        dimmer if any(segment.dimmer is not None for segment in segments) else None,
        [
            WhiteRule([order.index(colour) for colour in "rgb"], order.index("w"), white == "extract", pixels)
            for (order, white), pixels in whites.items()
        ],
    )
