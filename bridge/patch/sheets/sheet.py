"""Segments from a CSV file or a workbook, as crews lay them out."""

import contextlib
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from bridge.patch.reading import cells, synonyms
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.files import read_text
from bridge.patch.reading.schema import SegmentTable
from bridge.patch.sheets.ambiguous_columns import doubts
from bridge.patch.sheets.columns import KEYS, LAST_SLOT, Column, key_of, read_header
from bridge.patch.sheets.rows import RowReader

Rows = list[list[str]]
_HEADER_WITHIN_ROWS = 50


class Sheet:
    def __init__(self, faults: Faults, outputs: Collection[str], skipped: Collection[str]) -> None:
        """`outputs` are their names, case-folded. `skipped` are the headings of columns to pass over."""
        self.optional: list[str] = []  # the headings without which the sheet may still load
        self._skipped = skipped
        self.columns: tuple[tuple[str, str], ...] = ()  # each heading that is not a key's name, with its key
        self._faults, self._outputs = faults, outputs
        self._delimiter = ""
        self._is_cut_short = False  # or it may be: its last line has no end

    def read(self, path: Path, code_page: str) -> Iterator[Place]:
        found = self._workbook(path) if cells.is_workbook(path) else self._csv(path, code_page)
        if not found:
            return
        header_row, rows = found
        headings, header = rows[header_row - 1], Place(path, f"row {header_row}")
        body = {
            number: row for number, row in enumerate(rows[header_row:], header_row + 1) if not _is_filler(row, headings)
        }
        columns = read_header(headings, list(body.values()), self._skipped, header, self._faults)
        self.columns = tuple((each.heading, each.key) for _, each in sorted(columns.items()) if each.is_alias)
        self.optional = [each for each in headings if (key := key_of(each)) and Column(each, key).is_optional]
        segments = []
        for segment in self._segments(path, headings, columns, body):
            segments.append(segment)
            yield segment
        for doubt in doubts(columns.values(), segments) if LAST_SLOT not in headings else ():
            self._faults.warn(header, None, doubt)
        if self._is_cut_short and len(rows) in body and len(rows[-1]) < len(headings):
            message = "has fewer cells than the header and no line end; is the file cut short?"
            self._faults.warn(Place(path, f"row {len(rows)}"), None, message)

    def _csv(self, path: Path, code_page: str) -> tuple[int, Rows] | None:
        remedy = ', or name its code page in the patch: sheet_encoding = "cp1251"'
        text = read_text(path, self._faults, code_page, remedy)
        if text is None:
            return None
        tops: dict[str, Rows] = {delimiter: [] for delimiter in cells.DELIMITERS}
        for delimiter, top in tops.items():
            with contextlib.suppress(cells.BadRow):
                top.extend(itertools.islice(cells.csv_rows(text, delimiter, strict=False), _HEADER_WITHIN_ROWS))
        found = self._headers(path, tops)
        if not found:
            return None
        (header_row, self._delimiter), self._is_cut_short = min(found), not text.endswith("\n")
        try:
            return header_row, list(cells.csv_rows(text, self._delimiter))
        except cells.BadRow as error:
            self._faults.add(Place(path, f"row {error.number}"), None, str(error))
            return None

    def _workbook(self, path: Path) -> tuple[int, Rows] | None:
        books = cells.read_workbook(path, self._faults)
        found = [] if books is None else self._headers(path, books)
        if not (books and found):
            return None
        (header_row, title), *others = found
        for _, other in others:
            self._faults.warn(Place(path), None, f'only the worksheet "{title}" is read, and "{other}" is skipped')
        return header_row, books[title]

    def _headers(self, path: Path, tables: dict[str, Rows]) -> list[tuple[int, str]]:
        """The header's row in each table that has one. The keys' own names count before other words for them."""
        for read in (lambda cell: KEYS.get(synonyms.plain(cell)), key_of):
            found = []
            for title, rows in tables.items():
                keys = ({read(cell) for cell in row[:1000]} for row in rows[:_HEADER_WITHIN_ROWS])
                numbers = (number for number, each in enumerate(keys, 1) if each >= set(SegmentTable.required))
                found += [(number, title) for number in itertools.islice(numbers, 1)]
            if found:
                return found
        message = 'has no header row with the columns "output" and "pixels"'
        tops = (row for rows in tables.values() for row in rows[:_HEADER_WITHIN_ROWS])
        self._faults.add(Place(path), None, message + _nearest(tops))
        return []

    def _segments(
        self, path: Path, headings: list[str], columns: dict[int, Column], body: dict[int, list[str]]
    ) -> Iterator[Place]:
        rows = RowReader(self._faults, self._outputs)
        # A leading column with no heading is a row number; anywhere else the cells have slipped.
        headed = next(index for index, heading in enumerate(headings) if synonyms.plain(heading))
        for number, row in body.items():
            place = Place(path, f"row {number}")
            if self._delimiter and (doubt := _slip(row, len(headings), self._delimiter)):
                self._faults.warn(place, None, doubt)
            pairs = itertools.zip_longest(headings[headed:], row[headed:], fillvalue="")
            if stray := [cell for heading, cell in pairs if cell and not heading]:
                cause = "; the header must be one row" + ", and a comma in a cell needs quotes" * bool(self._delimiter)
                self._faults.add(place, None, f'"{stray[0][:60]}" stands under no heading{cause}')
                continue
            given, following = (_given(each, columns) for each in (row, body.get(number + 1, [])))
            if number - 1 not in body:
                rows.start_block()
            if values := rows.read(given, row, following, place):
                yield Place(path, place.title, values=values)


def _given(row: list[str], columns: dict[int, Column]) -> dict[str, str]:
    return {each.key: each.value(row[at]) for at, each in columns.items() if at < len(row) and row[at]}


def _nearest(rows: Iterable[list[str]]) -> str:
    for row in rows:
        for key, other in itertools.permutations(SegmentTable.required):
            if key in map(key_of, row[:1000]) and len(row) > 1:
                doubtful = [cell for cell in row if synonyms.DOUBTFUL.get(synonyms.plain(cell)) == other]
                cause = f'; it has "{doubtful[0][:60]}"{synonyms.hint(other)}' if doubtful else ""
                return f"; one row names {key} but not {other}{cause}"
    return ""


def _is_filler(row: list[str], headings: list[str]) -> bool:
    """An empty row, a comment, or the header again at the top of a new page."""
    filled = [cell for cell in row if cell]
    if not filled or (len(filled) == 1 and filled[0].startswith("#")):
        return True
    pairs = zip(row, headings, strict=False)
    return len(row) == len(headings) and all(synonyms.plain(cell) == synonyms.plain(heading) for cell, heading in pairs)


def _slip(row: list[str], width: int, delimiter: str) -> str | None:
    """Slips of a hand that still make valid CSV."""
    lines = (line for cell in row for line in cell.split("\n"))
    if any(line.count(delimiter) >= width - 1 and re.search(rf"{re.escape(delimiter)} *\d", line) for line in lines):
        return "a quoted cell runs on over what looks like another row; look for a stray quote"
    if delimiter == "," and len(row) > width:
        for pair in map(",".join, itertools.pairwise(row)):
            if re.fullmatch(r"[1-9]\d?,\d{3}", pair):
                return f"has more cells than the header; if {pair} is one number, write it with no comma"
    return None
