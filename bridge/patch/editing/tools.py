"""The page's changes, with those that need the patch worked out: several outputs at once, addresses and repairs."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.adding import BoardOf, add_outputs
from bridge.patch.editing.addressing import address_from
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.repairs import Repair
from bridge.patch.model import Patch
from bridge.patch.reading import values
from bridge.patch.reading.faults import PatchError

Change = Mapping[str, Any]


class Tools:
    def __init__(self, editor: Editor, load: Callable[[str], Patch], board_of: BoardOf) -> None:
        self.notes: list[str] = []
        self.faults: list[str] = []  # why a tool has done nothing
        self._editor = editor
        self._load = load
        self._board_of = board_of
        self._counted: set[tuple[str, int]] = set()  # tables whose length the user has typed

    def apply(self, change: Change) -> None:
        if "tool" not in change:
            for index in sorted(change["indexes"], reverse=True) if "indexes" in change else [change.get("index", 0)]:
                self._apply_to_one({**change, "index": index})
            return
        tool = {"add": self._add, "address": self._address, "skip": self._repair, "cut": self._repair}[change["tool"]]
        try:
            tool(change, self._load(self._editor.text))
        except PatchError:
            self.faults.append("mend the patch's faults first")
        except UsageError as error:
            self.faults.append(str(error))

    def _apply_to_one(self, change: Change) -> None:
        keys, place = change.get("set", {}), {"table": change.get("table", ""), "index": change["index"]}
        if "pixels" in keys:
            self._counted.add((place["table"], place["index"]))
        if keys.keys() in ({"skip"}, {"missing"}) and (place["table"], place["index"]) not in self._counted:
            with contextlib.suppress(UsageError, ValueError):  # then the key is set as it is, and its fault is told
                return self._keep_desk_patch(place, *next(iter(keys.items())))
        return self._editor.apply(change)

    def _keep_desk_patch(self, place: Change, key: str, text: object) -> None:
        show, numbers = self._load(self._editor.text), values.pixel_numbers(text or "")
        for index in range(len(show.outputs)):
            if place in (places := self._editor.segment_places(index)):
                repair = Repair(self._editor, show, index, places.index(dict(place)))
                return repair.set_skip(numbers) if key == "skip" else repair.set_missing(numbers)
        raise ValueError

    def _add(self, change: Change, show: Patch) -> None:
        pixels = values.whole_or_zero(change["pixels"]) or None
        number = values.whole_or_zero(change["count"])
        self.notes += add_outputs(self._editor, show, number, pixels, bool(change["pio"]), self._board_of)
        with contextlib.suppress(PatchError):  # the copies' own faults are told with the rest
            added = range(len(show.outputs), len(show.outputs) + number)
            address_from(self._editor, self._load(self._editor.text), added, max(show.universes) + 1, "fresh")

    def _address(self, change: Change, show: Patch) -> None:
        chosen = sorted(change["indexes"]) or range(len(show.outputs))
        address_from(self._editor, show, chosen, values.whole_or_zero(change["universe"]), change["way"])

    def _repair(self, change: Change, show: Patch) -> None:
        """`pixel` counts along the output's whole chain."""
        index = [each.name for each in show.outputs].index(change["output"])
        for at, segment in enumerate(show.outputs[index].segments):
            pixel = int(change["pixel"]) - segment.start + 1
            if 0 < pixel <= segment.pixels:
                repair = Repair(self._editor, show, index, at)
                is_skip = change["tool"] == "skip"
                return repair.skip_pixel(pixel) if is_skip else repair.cut_before(pixel, int(change["count"]))
        raise UsageError("that pixel is in no segment, so it is dark already")
