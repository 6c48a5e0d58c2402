"""What a sheet's row means among its neighbours: a segment, a total, or a title; and what its merged cells hold."""

import re
from collections.abc import Collection

from bridge.common.dmx import SLOTS
from bridge.patch.reading.cell_marks import UNSOLVED, Merged
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.values import whole_or_zero

_DITTO = {'"', "''", "\u3003", "\u201d"}
_TOTAL = re.compile(r"(sub[ -]?|grand )?(totals?|sum)( pixels| leds)?:?", re.IGNORECASE)


class RowReader:
    def __init__(self, faults: Faults, outputs: Collection[str]) -> None:
        """`outputs` are their names, case-folded."""
        self._faults, self._outputs = faults, outputs
        self._above: dict[str, str] = {}
        self._output = ""
        self._counts: list[int] = []  # the pixels of each row so far on that output
        self._in_all = 0

    def start_block(self) -> None:
        """After an empty row, a blank cell may as well be forgotten as merged."""
        self._above = {}

    def read(self, given: dict[str, str], row: list[str], following: dict[str, str], place: Place) -> dict[str, str]:
        """The segment's keys, or none. `given` and `following` hold the cells of this row and the next, by key."""
        if unsolved := [key for key, cell in given.items() if cell == UNSOLVED]:
            self._faults.add(place, unsolved[0], f"is {UNSOLVED}; open the workbook in a spreadsheet, and save it")
            return {}
        own = {key: cell for key, cell in given.items() if not isinstance(cell, Merged)}
        is_named, pixels = own.get("output", "").casefold() in self._outputs, whole_or_zero(given.get("pixels"))
        if not own or (not is_named and any(map(_TOTAL.fullmatch, row))):
            return {}
        # A place that is merged over several rows is where the first begins, and the others follow on.
        given = {key: cell for key, cell in given.items() if key in own or key not in ("universe", "address", "start")}
        may_add_up = own.keys() <= {"name", "pixels"} and len(self._counts) + any(map(_TOTAL.match, row)) > 1
        if may_add_up and pixels in (sum(self._counts), self._in_all):
            self._faults.add(place, None, 'may be a total or a segment; give it its output, or write "Total" there')
            return {}
        is_title = is_named and given.keys() == {"output"} and following and "output" not in following
        given = self._above = self._filled_down(given)
        if "output" not in given and self._output:
            self._faults.add(
                place, "output", "is missing, and the one above does not carry past an empty row; repeat it"
            )
            return {}
        if given.get("output") != self._output:
            self._output, self._counts = given.get("output", ""), []
        if is_title:
            return {}
        self._counts.append(pixels)
        self._in_all += pixels
        return {key: str(cell) for key, cell in given.items()}

    def _filled_down(self, given: dict[str, str]) -> dict[str, str]:
        """A cell that is merged over several rows is saved as blank in all but the first."""
        above = self._above
        given = {key: above.get(key, cell) if cell in _DITTO and key != "name" else cell for key, cell in given.items()}
        wanted = ["output"]
        address = whole_or_zero(given.get("address"))
        # An address that does not rise may as well begin the next universe.
        if whole_or_zero(above.get("address", 1)) < address <= SLOTS and whole_or_zero(above.get("universe")):
            wanted.append("universe")
        return {key: above[key] for key in wanted if key in above} | given
