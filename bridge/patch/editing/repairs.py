"""Changes `skip` and `missing`, and with them the lengths on the wire, so that the desk's patch stays."""

from collections.abc import Iterable

import numpy as np

from bridge.common.errors import UsageError
from bridge.patch import geometry
from bridge.patch.editing.addressing import placed_segments
from bridge.patch.editing.edit import Editor
from bridge.patch.model import NOWHERE, Patch
from bridge.patch.numbers import Numbers, count, members, numbers_of, written


class Repair:
    """Of one segment, given by its output's index and its own."""

    def __init__(self, editor: Editor, show: Patch, output: int, segment: int) -> None:
        self._editor = editor
        self._index = output
        self._output = show.outputs[output]
        self._placed = list(placed_segments(editor, show, output))
        self._place, self._segment = self._placed[segment]

    def set_skip(self, skip: Numbers) -> None:
        self._write(skip, self._segment.missing)

    def set_missing(self, missing: Numbers) -> None:
        """Each skipped pixel keeps its neighbours."""
        segment = self._segment
        places = geometry.wire_places(segment)
        follows = np.maximum.accumulate(places)[places == NOWHERE]
        left = np.flatnonzero(~np.isin(geometry.desk_numbers(segment), members(missing)))
        skip = np.searchsorted(left, follows, "right") + np.arange(len(follows)) + 1
        self._write(numbers_of(skip.tolist()), missing)

    def skip_pixel(self, pixel: int) -> None:
        """`pixel` counts along the segment's wire, from 1."""
        self.set_skip(_joined(self._segment.skip, [pixel]))

    def cut_before(self, pixel: int, cut: int) -> None:
        """So many pixels are gone just before this one, which the patch takes for the first of them."""
        later = geometry.wire_places(self._segment)[pixel - 1 :]
        numbers = geometry.desk_numbers(self._segment)[later[later != NOWHERE][: max(cut, 0)]]
        if not 0 < len(numbers) == cut or not numbers.all():
            raise UsageError(f"the desk does not have {cut} pixels from there on")
        self.set_missing(_joined(self._segment.missing, numbers.tolist()))

    def _write(self, skip: Numbers, missing: Numbers) -> None:
        segment, editor = self._segment, self._editor
        growth = segment.shape_pixels + count(skip) - count(missing) - segment.pixels
        wanted = {"skip": (segment.skip, skip), "missing": (segment.missing, missing)}
        editor.apply(
            self._place | {"set": {key: written(new) or None for key, (old, new) in wanted.items() if new != old}}
        )
        editor.apply({"table": "output", "index": self._index, "set": {"pixels": self._output.pixels + growth}})
        if self._place["table"] == "segment":
            editor.apply(self._place | {"set": {"pixels": segment.pixels + growth}})
        for place, other in self._placed:
            if other.start > segment.start and "start" in editor.keys_at(place):
                editor.apply(place | {"set": {"start": other.start + growth}})


def _joined(numbers: Numbers, more: Iterable[int]) -> Numbers:
    return numbers_of([*members(numbers), *more])
