"""Where each pixel of a segment lies, and which slots it shows.

A segment with `skip` or `missing` is worked out as if it were whole, and `on_wire` then picks what is on its wire.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.patch.model import NOWHERE, Corner, Output, Segment
from bridge.patch.numbers import members

Index = NDArray[np.intp]


def _along(segment: Segment) -> Index:
    """Each pixel's place, from 0, on a wire that enters where the segment's shape has it enter."""
    return np.roll(np.arange(segment.pixels)[:: -1 if segment.reverse else 1], segment.rotate)


def visit(
    along: Index, width: int, height: int, corner: Corner, serpentine: bool, vertical: bool
) -> tuple[Index, Index]:
    run = height if vertical else width
    line, step = np.divmod(along, run)
    if serpentine:
        step = np.where(line % 2, run - 1 - step, step)
    column, row = (line, step) if vertical else (step, line)
    return (
        width - 1 - column if corner.endswith("right") else column,
        height - 1 - row if corner.startswith("bottom") else row,
    )


def _cells(segment: Segment) -> Index:
    assert segment.map
    return np.frombuffer(segment.map.cells, np.int32)[_along(segment)].astype(np.intp)


def positions(segment: Segment) -> tuple[Index, Index]:
    """The column and row of each pixel in wire order, as the desk sees them from the top left."""
    if segment.whole is not segment:
        column, row = positions(segment.whole)
        return on_wire(segment, column), on_wire(segment, row)
    if segment.map:
        cells = _cells(segment)
        return np.where(cells < 0, NOWHERE, cells % segment.map.width), cells // segment.map.width
    along = _along(segment)
    if segment.width is None:
        return along, np.zeros_like(along)
    width, height = segment.panel or (segment.width, segment.height)
    panel, step = np.divmod(along, width * height)
    column, row = visit(step, width, height, segment.corner, segment.serpentine, segment.vertical)
    wiring = segment.panel_corner, segment.panel_serpentine, segment.panel_vertical
    across, down = visit(panel, segment.width // width, segment.height // height, *wiring)
    return across * width + column, down * height + row


def groups(segment: Segment) -> Index:
    """The group of each pixel, counted along the wire."""
    return _along(segment) // segment.group


def desk_pixels(segment: Segment) -> Index:
    """Which desk pixel, from 0, each pixel shows. A group lies along the wire."""
    if segment.whole is not segment:
        return on_wire(segment, desk_pixels(segment.whole))
    if not segment.has_pixel_data:
        return np.full(segment.pixels, NOWHERE)
    if segment.width is None or segment.map_addressing == "wire":
        return groups(segment)
    if segment.map:
        cells = _cells(segment)
        if segment.map_addressing == "grid":
            return cells
        return np.where(cells < 0, NOWHERE, np.searchsorted(np.sort(cells[cells >= 0]), cells))
    column, row = positions(segment)
    if segment.vertical:
        return row // segment.group * segment.width + column
    return (row * segment.width + column) // segment.group


def desk_numbers(segment: Segment) -> Index:
    """What `missing` calls each pixel of the whole segment, in wire order. It counts pixels, not groups; 0 is none."""
    return desk_pixels(replace(segment.whole, group=1, has_pixel_data=True)) + 1


def wire_places(segment: Segment) -> Index:
    """For each pixel on the wire, its place in the whole segment, or NOWHERE if it is skipped."""
    places = np.full(segment.pixels, NOWHERE)
    is_used = np.ones(segment.pixels, bool)
    is_used[np.array(members(segment.skip), np.intp) - 1] = False
    places[is_used] = np.flatnonzero(~np.isin(desk_numbers(segment), members(segment.missing)))
    return places


def on_wire(segment: Segment, of_whole: Index) -> Index:
    places = wire_places(segment)
    return np.where(places == NOWHERE, NOWHERE, of_whole[places])


def slots_of(segment: Segment, shown: Any) -> Index:
    """The first slot of each of these desk pixels."""
    return np.asarray(segment.slot_of(shown), np.intp)


def first_slots(segment: Segment) -> Index:
    shown = desk_pixels(segment)
    return np.where(shown < 0, NOWHERE, slots_of(segment, shown))


def pixel_slots(outputs: Iterable[Output]) -> Index:
    """Every slot of a desk pixel, once each and ascending."""
    parts = [
        segment.after(slots_of(segment, np.arange(segment.desk_pixels))[:, None], np.arange(segment.footprint)).ravel()
        for output in outputs
        for segment in output.segments
    ]
    return np.unique(np.concatenate([np.zeros(0, np.intp), *parts]))
