"""Segments from a CSV file, as spreadsheets save it."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from bridge.patch.faults import Faults, Place
from bridge.patch.files import read_text
from bridge.patch.schema import SYNONYMS, SegmentTable
from bridge.text import did_you_mean

FORMULA_STARTS = ("=", "+", "-", "@", "'")  # an apostrophe before one of these only keeps it text
_DELIMITERS = ",;\t|"
_NOTE_COLUMNS = ("note", "comment", "info", "remark")
_BLANKS = ("-", "\u2013", "\u2014")
_HEADER_WITHIN_ROWS = 50


def read_sheet(path: Path, code_page: str, faults: Faults) -> Iterator[Place]:
    text = read_text(path, faults, code_page, ', or name its code page in the patch: sheet_encoding = "cp1251"')
    if text is None:
        return
    found = [(row, delimiter) for delimiter in _DELIMITERS if (row := _header_row(text, delimiter))]
    if not found:
        faults.add(Place(path), None, 'has no header row with the columns "output" and "pixels"')
        return
    header_row, delimiter = min(found)
    number = 0
    columns: list[str] = []
    try:
        for number, cells in enumerate(_rows(text, delimiter, strict=True), 1):
            place = Place(path, f"row {number}")
            if number == header_row:
                columns = [_column(cell) for cell in cells]
                _check_header(columns, cells, place, faults)
            elif number > header_row and not _is_filler(cells, columns):
                if doubt := _doubt(cells, len(columns), delimiter):
                    faults.warn(place, None, doubt)
                yield from _segment(columns, cells, place, faults)
        if len(cells) < len(columns) and not text.endswith("\n") and not _is_filler(cells, columns):
            faults.warn(place, None, "has fewer cells than the header and no line end; is the file cut short?")
    except csv.Error as error:
        faults.add(Place(path, f"row {number + 1}"), None, f"is not valid CSV ({error}); look for a stray quote")


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    for cells in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict):
        yield [_cell(cell) for cell in cells]


def _cell(cell: str) -> str:
    cell = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    if literal := re.fullmatch(r'="([^"]*)"', cell):  # how some programs force a cell to be text
        return literal[1]
    if cell in _BLANKS:
        return ""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def _column(cell: str) -> str:
    return re.sub(r"[\s_:*-]", "", cell).lower()


def _header_row(text: str, delimiter: str) -> int | None:
    try:
        for number, cells in enumerate(itertools.islice(_rows(text, delimiter, strict=False), _HEADER_WITHIN_ROWS), 1):
            if {_column(cell) for cell in cells[:1000]} >= set(SegmentTable.required):
                return number
    except csv.Error:
        pass
    return None


def _check_header(columns: list[str], cells: list[str], place: Place, faults: Faults) -> None:
    keys = SegmentTable.model_fields
    for key in keys:
        if columns.count(key) > 1:
            faults.add(place, None, f'the column "{key}" stands twice')
    for column, cell in zip(columns, cells, strict=True):
        if not column or column in keys or column.startswith(_NOTE_COLUMNS):
            continue
        # Skipping a column that was meant as a key would quietly move pixels.
        absent = [key for key in keys if key not in columns]
        related = (key for key in absent if key in column or (len(column) > 2 and key.startswith(column)))
        guess = SYNONYMS[column] if SYNONYMS.get(column) in absent else next(related, column)
        meant = did_you_mean(guess, absent, likeness=0.75)
        if meant:
            faults.add(place, None, f'unknown column "{cell[:60]}"{meant} To have it skipped, begin it with "note"')
        else:
            faults.warn(place, None, f'the column "{cell[:60]}" is not a segment key, and is skipped')


def _is_filler(cells: list[str], columns: list[str]) -> bool:
    """An empty row, a comment, or the header again at the top of a new page."""
    filled = [cell for cell in cells if cell]
    if not filled or (len(filled) == 1 and filled[0].startswith("#")):
        return True
    return len(cells) == len(columns) and all(_column(cell) == key for cell, key in zip(cells, columns, strict=True))


def _doubt(cells: list[str], width: int, delimiter: str) -> str | None:
    """Slips of a hand that still make valid CSV."""
    lines = (line for cell in cells for line in cell.split("\n"))
    if any(line.count(delimiter) >= width - 1 and re.search(rf"{re.escape(delimiter)} *\d", line) for line in lines):
        return "a quoted cell runs on over what looks like another row; look for a stray quote"
    if delimiter == "," and len(cells) > width:
        for pair in map(",".join, itertools.pairwise(cells)):
            if re.fullmatch(r"[1-9]\d?,\d{3}", pair):
                return f"has more cells than the header; if {pair} is one number, write it with no comma"
    return None


def _segment(columns: list[str], cells: list[str], place: Place, faults: Faults) -> Iterator[Place]:
    filled = [(column, cell) for column, cell in itertools.zip_longest(columns, cells) if cell]
    # A leading column with no heading is a row number; anywhere else the cells have slipped.
    headed = next(index for index, column in enumerate(columns) if column)
    stray = [cell for column, cell in itertools.zip_longest(columns[headed:], cells[headed:]) if cell and not column]
    if stray:
        faults.add(place, None, f'"{stray[0][:60]}" stands under no heading; look for a comma that needs quotes')
    elif values := {column: cell for column, cell in filled if column in SegmentTable.model_fields}:
        yield Place(place.file, place.title, values=values)
