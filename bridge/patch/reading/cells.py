"""Rows of text from a CSV file or a workbook, cleaned of what spreadsheets add."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.files import read_bytes

FORMULA_STARTS = ("=", "+", "-", "@", "'")  # an apostrophe before one of these only keeps it text
DELIMITERS = ",;\t|"
_BLANKS = ("-", "\u2013", "\u2014")


class BadRow(ValueError):
    def __init__(self, number: int, error: csv.Error) -> None:
        super().__init__(f"is not valid CSV ({error}); look for a stray quote")
        self.number = number


def name(row: int, column: int) -> str:
    """From 0."""
    return f"row {row + 1}, column {column + 1}"


def _clean(cell: str) -> str:
    cell = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    if literal := re.fullmatch(r'="([^"]*)"', cell):  # how some programs force a cell to be text
        return literal[1]
    if cell in _BLANKS:
        return ""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def csv_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    number = 1
    try:
        for cells in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict):
            yield [_clean(cell) for cell in cells]
            number += 1
    except csv.Error as error:
        raise BadRow(number, error) from None


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def read_workbook(path: Path, faults: Faults) -> dict[str, list[list[str]]] | None:
    """The rows of each visible worksheet, by its name."""
    from bridge.patch.reading import workbook  # openpyxl is slow to import, and most patches have no use for it

    raw = read_bytes(path, faults)
    if raw is None:
        return None
    try:
        return {
            title: [[type(cell)(_clean(cell)) for cell in row] for row in rows]
            for title, rows in workbook.read(raw).items()
        }
    except ValueError as error:
        faults.add(Place(path), None, str(error))
        return None
