"""The page's changes, with those that need the patch worked out: several outputs at once, addresses and repairs."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.adding import BoardOf, add_outputs
from bridge.patch.editing.addressing import address_from, lay_out
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.repairs import Repair
from bridge.patch.editing.tables import Table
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
        self._counted: set[Table] = set()  # those whose length the user has typed
        # Repairs that have not changed the lengths yet, since the draft has had faults; with the key's old value.
        self._waiting: dict[tuple[Table, str], object] = {}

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
        keys = change.get("set", {}) if "table" in change else {}
        if "pixels" in keys:
            self._counted.add(self._editor.find(change))
        if keys.keys() in ({"skip"}, {"missing"}):
            table, (key,) = self._editor.find(change), keys
            self._waiting.setdefault((table, key), table.keys.get(key))
        self._editor.apply(change)
        with contextlib.suppress(UsageError, ValueError):  # then the keys stand as typed, and their faults are told
            self._settle_repairs()

    def _settle_repairs(self) -> None:
        editor = self._editor
        waiting = [each for each in self._waiting if each[0] in editor.tables and each[0] not in self._counted]
        if not waiting:
            return
        typed = [table.keys.get(key) for table, key in waiting]
        with editor.all_or_nothing():
            for table, key in waiting:
                table.set({key: self._waiting[table, key]})
            for (table, key), text in zip(waiting, typed, strict=True):
                self._keep_desk_patch(editor.place_of(table), key, text)
            self._load(editor.text)
        self._waiting.clear()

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
            grown, universe = self._load(self._editor.text), max(show.universes) + 1
            for index in range(len(show.outputs), len(grown.outputs)):  # one by one, so that they share no slot
                universe = lay_out(self._editor, grown, [index], universe, is_packed=False)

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
