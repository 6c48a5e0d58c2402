"""The cells of an .xlsx file as text, within limits: a small archive can unpack to a great deal."""

import contextlib
import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from bridge.patch.reading.cell_marks import UNSOLVED, Merged

MAX_UNPACKED_BYTES = 20_000_000
MAX_CELLS = 2_000_000  # as many as the largest CSV file could hold
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')

Rows = list[list[str]]


class _Refused(ValueError):
    pass


def read(raw: bytes) -> dict[str, Rows]:
    """Raises ValueError with the cause."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _Refused(f"unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
            return _Reader(raw, archive).worksheets()
    except _Refused:
        raise
    except Exception as error:  # openpyxl raises whatever the damage leads to
        cause = f"{type(error).__name__}: {str(error)[:100]}"
        raise ValueError(f"is damaged, has a password, or is no .xlsx workbook ({cause}); save it as CSV") from None


class _Reader:
    def __init__(self, raw: bytes, archive: zipfile.ZipFile) -> None:
        self._raw, self._archive, self._cells = raw, archive, 0

    def worksheets(self) -> dict[str, Rows]:
        with self._open(data_only=True) as results, self._open(data_only=False) as formulas:
            visible = (each for each in results.worksheets if each.sheet_state == "visible")
            return {each.title: self._rows(each, formulas[each.title]) for each in visible}

    def _open(self, data_only: bool) -> contextlib.closing[Any]:
        source = io.BytesIO(self._raw)
        return contextlib.closing(openpyxl.load_workbook(source, read_only=True, data_only=data_only, keep_links=False))

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise _Refused(f"has more than the limit of {MAX_CELLS:,} cells")

    def _rows(self, results: Any, formulas: Any) -> Rows:
        for each in (results, formulas):
            each.reset_dimensions()  # some programs state a wrong size
        rows: Rows = []
        for values, sources in zip(results.iter_rows(), formulas.iter_rows(), strict=True):
            self._count(len(values) + 1)
            rows.append([_text(*pair) for pair in zip(values, sources, strict=True)])
            while rows[-1] and not rows[-1][-1]:
                rows[-1].pop()
        while rows and not rows[-1]:
            rows.pop()
        # A cell that is merged down over several rows holds for each of them.
        for area in _MERGED.findall(self._archive.read(results._worksheet_path)):
            column, top, _, bottom = (each or 1 for each in range_boundaries(area.decode()))
            if top <= len(rows) and column <= len(rows[top - 1]):
                self._count((min(bottom, len(rows)) - top) * column)
                for row in filter(None, rows[top:bottom]):
                    row += [""] * (column - len(row))
                    row[column - 1] = Merged(rows[top - 1][column - 1])
        return rows


def _text(result: Any, source: Any) -> str:
    value = result.value
    if value is None:
        return UNSOLVED if source.data_type == "f" and result.data_type != "str" else ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
