"""Compiles an output's segments into index arrays, once, so that no Python runs per pixel in a show."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.dmx import SLOTS
from bridge.merge.levels import MergedLevels
from bridge.patch.geometry import Index, first_slots
from bridge.patch.model import Output


@dataclass(frozen=True)
class Gather:
    """Where in the merged levels each byte of a chain comes from. Rows are pixels; columns are `colours`."""

    colours: str  # the wire's order, then w if a desk sends white to a chip that has none
    coarse: Index
    fine: Index | None  # the low byte; an 8-bit slot stands in for its own, since 257 x level is exact
    dimmer: Index | None
    extract_white: NDArray[np.bool_] | None


def compile_gather(output: Output, levels: MergedLevels) -> Gather:
    def locate(slots: Any) -> Any:
        return np.searchsorted(levels.numbers, slots // SLOTS + 1) * SLOTS + slots % SLOTS

    segments = output.segments
    spare_white = "w" not in output.order and any("w" in segment.colours for segment in segments)
    colours = output.order + "w" * spare_white
    coarse = np.full((output.pixels, len(colours)), levels.zero, np.intp)
    fine = coarse.copy()
    dimmer = np.full((output.pixels, 1), levels.full, np.intp)
    extract_white = np.zeros(output.pixels, bool)
    for segment in segments:
        first = first_slots(segment)
        for place, colour in enumerate(segment.colours):
            cells = segment.on_chain, colours.index(colour)
            coarse[cells] = locate(first + place * segment.depth)
            fine[cells] = locate(first + (place + 1) * segment.depth - 1)
        if segment.dimmer is not None:
            dimmer[segment.on_chain] = locate(segment.dimmer)
        extract_white[segment.on_chain] = "w" in output.order and "w" not in segment.colours
    return Gather(
        colours,
        coarse,
        fine if any(segment.depth == 2 for segment in segments) else None,
        dimmer if any(segment.dimmer is not None for segment in segments) else None,
        extract_white if extract_white.any() else None,
    )
