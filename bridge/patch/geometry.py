"""Where each pixel of a segment lies, and which slots it shows."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.patch.model import Output, Segment

Index = NDArray[np.intp]


def positions(segment: Segment) -> tuple[Index, Index]:
    """The column and row of each pixel in wire order, as the desk sees them from the top left."""
    along = np.arange(segment.pixels)[:: -1 if segment.reverse else 1]
    if segment.width is None:
        return along, np.zeros_like(along)
    width, height = segment.width, segment.pixels // segment.width
    run = height if segment.vertical else width
    line, step = np.divmod(along, run)
    if segment.serpentine:
        step = np.where(line % 2, run - 1 - step, step)
    column, row = (line, step) if segment.vertical else (step, line)
    return (
        width - 1 - column if segment.corner.endswith("right") else column,
        height - 1 - row if segment.corner.startswith("bottom") else row,
    )


def desk_pixels(segment: Segment) -> Index:
    """Which desk pixel, from 0, each pixel shows. A group lies along the wire."""
    column, row = positions(segment)
    width = segment.width or segment.pixels
    if segment.vertical:
        return row // segment.group * width + column
    return (row * width + column) // segment.group


def first_slots(segment: Segment) -> Index:
    shown: Any = desk_pixels(segment)
    return np.asarray(segment.slot_of(shown), np.intp)


def pixel_slots(outputs: Iterable[Output]) -> Index:
    """Every slot that a pixel shows, once each and ascending."""
    parts = [
        (first_slots(segment)[:, None] + np.arange(segment.footprint)).ravel()
        for output in outputs
        for segment in output.segments
    ]
    return np.unique(np.concatenate([np.zeros(0, np.intp), *parts]))
