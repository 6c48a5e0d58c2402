"""Draws an effect on one segment, for a fixture and for a look."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.patch import geometry
from bridge.patch.model import NOWHERE, Output, Segment
from bridge.render.effects import EFFECTS, Colours, Look, Shape


class Painter:
    def __init__(self, output: Output, segment: Segment) -> None:
        self._gamma = output.gamma
        self._shape = shape = _shape(segment.whole)
        if segment.whole is not segment:
            places = geometry.wire_places(segment)
            self._shape = shape._replace(across=shape.across[places], up=shape.up[places], cell=shape.cell[places])
        self._holes = np.flatnonzero(geometry.positions(segment)[0] == NOWHERE)
        # A chip with no white LED has one more column, which the curve adds to the other three.
        columns = segment.order + "w" * ("w" not in segment.order)
        self._to_wire = np.array([[colour == column for column in columns] for colour in "rgbw"], np.float64)

    def paint(self, effect: str, colours: Sequence[int], phase: float, size: int, share: float) -> Colours:
        """Levels in the wire's order, before the curve. `colours` has the four of A, and then those of B."""
        a, b = np.array(colours, np.float64).reshape(2, 4)
        drawn = EFFECTS[effect](self._shape, Look(a, b, phase, size / 255, self._gamma))
        drawn[self._holes] = 0
        return drawn @ (self._to_wire * share)


def _shape(segment: Segment) -> Shape:
    column, row = geometry.positions(segment)
    if segment.map and segment.group > 1:  # a group lies along the wire, so it takes the place of its first pixel
        _, first, group = np.unique(geometry.groups(segment), return_index=True, return_inverse=True)
        column, row, segment = column[first][group], row[first][group], replace(segment, group=1)
    is_flat = segment.width is not None and min(segment.width, segment.height) > 1
    if not is_flat:  # a line, a ring, or a matrix of one row or column
        along = (np.maximum(column, 0) + np.maximum(row, 0)) // segment.group
        count = -(-(segment.width * segment.height if segment.width else segment.pixels) // segment.group)
        return Shape((along + 0.5) / count, (along + 0.5) / count, count, count, False, along)
    wide, high = (1, segment.group) if segment.vertical else (segment.group, 1)
    column, row, columns, rows = column // wide, row // high, (segment.width or 1) // wide, segment.height // high
    return Shape((column + 0.5) / columns, 1 - (row + 0.5) / rows, columns, rows, True, row * columns + column)
