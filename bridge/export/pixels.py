"""The pixels of a segment as a desk sees them, for every export that has fixtures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.common.dmx import SLOTS
from bridge.common.errors import UsageError
from bridge.patch import geometry
from bridge.patch.geometry import Index
from bridge.patch.model import NOWHERE, Output, Patch, Segment, label


class DeskPixels(NamedTuple):
    """Those that light something, in the desk's order."""

    numbers: Index  # from 0
    slots: Index  # the first of each
    columns: NDArray[np.float64]  # the middle of the pixels that show it; below 0 if a map gives it no cell
    rows: NDArray[np.float64]


def by_node(patch: Patch) -> list[Output]:
    return sorted(patch.outputs, key=lambda output: output.node or "")


def title(output: Output, segment: Segment) -> str:
    return segment.name or (output.name if len(output.segments) == 1 else f"{output.name} from {segment.start}")


def desk_pixels(output: Output, segment: Segment, export: str) -> DeskPixels:
    segment = segment.whole  # a repair on stage leaves the desk's patch as it is
    shown = geometry.desk_pixels(segment)
    lit = shown != NOWHERE
    numbers, which = np.unique(shown[lit], return_inverse=True)
    slots = geometry.slots_of(segment, numbers)
    if (straddling := slots[slots % SLOTS + segment.footprint > segment.slots_per_universe]).size:
        raise UsageError(
            f'{export} cannot express "{title(output, segment)}": the pixel at {label(int(straddling[0]))} lies across '
            "two universes. Do without span and slots_per_universe, or export a .csv sheet"
        )
    if segment.width is None:  # a ring is drawn from the desk's first pixel
        columns = numbers * segment.group + (np.bincount(which) - 1) / 2
        return DeskPixels(numbers, slots, columns, np.zeros(len(numbers)))
    columns, rows = (np.bincount(which, axis[lit]) / np.bincount(which) for axis in geometry.positions(segment))
    return DeskPixels(numbers, slots, columns, rows)
