"""Reads a map: a grid from a spreadsheet, an xLights custom model, or a WLED ledmap."""

import contextlib
import json
import re
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from bridge.common.dmx import SLOTS
from bridge.common.text import runs
from bridge.patch.model import MAX_CHAIN_PIXELS, NOWHERE, PixelMap
from bridge.patch.reading import cells, values, xml_text
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.files import read_text
from bridge.patch.reading.profiles import beside
from bridge.patch.reading.schema import MappingTable
from bridge.patch.reading.xlights_model import Model

MAX_CELLS = 1_000_000


class _Grid(NamedTuple):
    width: int
    height: int
    places: dict[int, tuple[int, int]]  # the row and column of each pixel, all from 0
    first: int = 1  # what the file calls the first pixel
    unlisted: range = range(0)  # cells past a ledmap's list, which WLED gives to the pixel of the same number
    sent_as: str | None = None  # by xLights, if it is a model of that


class _Fault(ValueError):
    def __init__(self, message: str, cell: tuple[int, int] | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.title, self.line = cells.name(*cell) if cell else "", line


class MapShelf:
    """Reads each file once, so that its faults are told once."""

    def __init__(self, patch: Path, faults: Faults) -> None:
        self._patch, self._faults = patch, faults
        self._read: dict[tuple[Path, int], _Grid | None] = {}

    def find(self, name: str, width: int, pixels: int, place: Place) -> PixelMap | None:
        """`width` is the segment's key, or 0."""
        path = beside(self._patch, name)
        if (path, width) not in self._read:
            self._read[path, width] = self._load(path, width)
        if not (grid := self._read[path, width]):
            return None
        implied = {cell: divmod(cell, grid.width) for cell in grid.unlisted[: max(pixels - grid.unlisted.start, 0)]}
        grid = grid._replace(places=grid.places | implied)
        last = max(grid.places)
        if width and width != grid.width:
            self._faults.add(place, "width", f"disagrees with the map, which is {grid.width} wide; leave it out")
        elif last >= pixels:
            message = f"pixel {last + grid.first} lies past the {pixels} pixels of {place.title}"
            self._faults.add(Place(path, cells.name(*grid.places[last])), None, message)
        else:
            if len(grid.places) < pixels:
                self._warn_of_gaps(grid, pixels, place)
            packed = array("i", [NOWHERE]) * pixels
            for pixel, (row, column) in grid.places.items():
                packed[pixel] = row * grid.width + column
            return PixelMap(name, grid.width, grid.height, len(grid.places), packed.tobytes())
        return None

    def check_sending(self, table: MappingTable, usual_channels: str, pixels: int, place: Place) -> None:
        """xLights sends a model otherwise than the defaults expect. They stay, so that no released patch moves."""
        grid = self._read[beside(self._patch, table.map), table.width]
        if grid is None or grid.sent_as is None:
            return
        if not table.channels and grid.sent_as != usual_channels:
            remedy = f'set channels = "{grid.sent_as}" for that, or "{usual_channels}" for a desk'
            self._faults.warn(place, "map", f"xLights sends this model as {grid.sent_as.upper()}; {remedy}")
        if "map_addressing" not in table.model_fields_set:
            room = SLOTS // len(grid.sent_as)
            taken, sent = -(-grid.width * grid.height // room), -(-pixels // room)
            remedy = 'set map_addressing = "wire" for xLights, or "grid" for a desk that sends every cell'
            message = "is addressed as a whole grid, where xLights sends it in the wire's order"
            if taken > sent:
                message += f", so it takes {taken} universes and not {sent}"
            self._faults.warn(place, "map", f"{message}; {remedy}")

    def _warn_of_gaps(self, grid: _Grid, pixels: int, place: Place) -> None:
        gaps = runs(set(range(pixels)) - grid.places.keys())
        listed = ", ".join("-".join(str(end + grid.first) for end in dict.fromkeys(gap)) for gap in gaps[:8])
        message = f"has no cell for {pixels - len(grid.places)} of the {pixels} pixels: {listed}"
        self._faults.warn(place, "map", message + " and more" * (len(gaps) > 8))

    def _load(self, path: Path, width: int) -> _Grid | None:
        try:
            grid = self._grid(path, width)
            if grid is None:
                return None
            if not grid.places:
                raise _Fault("places no pixel")
            _check_size(grid.width, grid.height)
        except _Fault as fault:
            self._faults.add(Place(path, fault.title, fault.line), None, str(fault))
            return None
        return grid

    def _grid(self, path: Path, width: int) -> _Grid | None:
        if cells.is_workbook(path):
            books = cells.read_workbook(path, self._faults)
            return None if books is None else _spreadsheet(next(iter(books.values()), []))
        text = read_text(path, self._faults)
        if text is None:
            return None
        if text.lstrip().startswith("<") or path.suffix.lower() == ".xmodel":
            return _xmodel(text)
        if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
            return _ledmap(text, width)
        return self._csv(path, text)

    def _csv(self, path: Path, text: str) -> _Grid:
        text = re.sub(r"(?m)\Asep=.\n|^ +$", "", text).strip("\n")
        try:
            rows = list(cells.csv_rows(text, max(cells.DELIMITERS, key=text.count)))
        except cells.BadRow as error:
            raise _Fault(str(error), line=error.number) from None
        grid = _spreadsheet(rows)
        if [] in rows and grid.width > 1:
            place = Place(path, f"row {rows.index([]) + 1}")
            self._faults.warn(place, None, "is an empty line, and counts as a row of holes")
        filled = {row for row, _ in grid.places.values()}
        for end, row in (("begins with", 0), ("ends in", grid.height - 1)):
            if filled and row not in filled and rows[row]:
                self._faults.warn(Place(path), None, f"{end} an empty row, which counts: it is {grid.height} high")
        if {0, grid.width - 1} & {column for _, column in grid.places.values()} == {0} and grid.width > 1:
            self._faults.warn(Place(path), None, f"ends in an empty column, which counts: it is {grid.width} wide")
        return grid


def _check_size(width: int, height: int) -> None:
    if width * height > MAX_CELLS:
        raise _Fault(f"has {width} x {height} cells, more than the limit of {MAX_CELLS:,}")


def _numbered(texts: Iterable[tuple[object, int, int]]) -> Iterator[tuple[int, tuple[int, int]]]:
    """From each cell's text, row and column to its pixel, from 0, and its place."""
    for text, row, column in texts:
        try:
            number = values.whole(_plain(text))
        except values.Ambiguous as error:
            raise _Fault(f'"{text}" {error}', (row, column)) from None
        if not isinstance(number, int) or not 0 < number <= MAX_CHAIN_PIXELS:
            allowed = (
                f"a pixel's number, from 1 to {MAX_CHAIN_PIXELS}; a hole is an empty cell, and a map has no headings"
            )
            raise _Fault(f'"{str(text)[:60]}" must be {allowed}', (row, column))
        yield number - 1, (row, column)


def _plain(text: object) -> object:
    """A spreadsheet may write 12 as 1.2E+01."""
    is_scientific = isinstance(text, str) and re.fullmatch(r"\s*[0-9]([.,][0-9]{1,15})?[eE]\+?[0-9]{1,2}\s*", text)
    return float(str(text).replace(",", ".")) if is_scientific else text


def _filled(rows: Iterable[list[str]]) -> Iterator[tuple[str, int, int]]:
    return ((text, row, column) for row, texts in enumerate(rows) for column, text in enumerate(texts) if text.strip())


def _spreadsheet(rows: list[list[str]]) -> _Grid:
    places: dict[int, tuple[int, int]] = {}
    for pixel, place in _numbered(_filled(rows)):
        if places.setdefault(pixel, place) != place:
            raise _Fault(f"pixel {pixel + 1} already stands in {cells.name(*places[pixel])}", place)
    return _Grid(max(map(len, rows), default=0), len(rows), places)


def _xmodel(text: str) -> _Grid:
    try:
        root = xml_text.parse(text)
        models = [Model(each) for each in root.iter() if each.get("CustomModel") or each.get("CustomModelCompressed")]
        if len(models) != 1:
            raise _Fault(_not_one_map(root, len(models)))
        (model,) = models
        width, height, depth = model.layer_size
        # A node may cover several cells, and then shows the first.
        places = dict(sorted(_numbered(model.cells()), key=lambda each: each[1], reverse=True))
    except xml_text.BadXml as error:
        raise _Fault(str(error), line=error.line) from None
    return _Grid(width * depth, height, places, sent_as=model.colours or "w")


def _not_one_map(root: Element, count: int) -> str:
    if count or root.find("models") is not None:
        return f"holds {count} custom models, and a map is one; for a whole show, use pixelbridge import"
    model = next((Model(each) for each in root.iter() if each.get("DisplayAs")), Model(root))
    if not model.is_known or model.kind == "custom":
        return "holds no xLights model whose pixels are known"
    strings = model.strings
    split = f" in {len(strings)} strings of {strings[0]}" if strings[1:] else ""
    keys = f"pixels = {sum(strings)}" + (
        f', channels = "{model.colours}"' if model.colours not in (None, "rgb") else ""
    )
    remedy = f"xLights sends those in the wire's order, so it needs no map: take map out, and write {keys}"
    each = f", or pixels = {strings[0]} on an output for each string" if strings[1:] else ""
    return f'is a "{model.display[:40]}" of {sum(strings)} pixels{split}, and not a custom model. {remedy}{each}'


def _whole(value: object) -> Any:
    with contextlib.suppress(values.Ambiguous):
        return values.signed(value)
    return value


def _ledmap(text: str, width: int) -> _Grid:
    """`width` serves a map that states none."""
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise _Fault(f"is not valid JSON: {error}", line=getattr(error, "lineno", None)) from None
    if not (isinstance(found, dict) and isinstance(listed := found.get("map"), list)):
        raise _Fault('has no "map" list, so it is not a WLED ledmap')
    for key in ("width", "height"):
        found[key] = _whole(found.get(key, 0))
        if type(found[key]) is not int or found[key] < 0:
            raise _Fault(f'"{key}" must be a whole number')
    height = found.get("height", 0)
    width = found.get("width") or width or -(-len(listed) // (height or 1)) or 1
    height = height or -(-len(listed) // width)
    _check_size(width, height)
    if len(listed) > width * height:
        raise _Fault(f"lists {len(listed)} cells, and its width and height make {width * height}")
    places = {}
    for cell, pixel in enumerate(map(_whole, listed)):  # as in WLED, a pixel listed twice shows the later cell
        if type(pixel) is not int or pixel >= MAX_CHAIN_PIXELS:
            allowed = f"a pixel's number from 0 to {MAX_CHAIN_PIXELS - 1}, or -1 for a hole"
            raise _Fault(f"{json.dumps(pixel)[:60]} must be {allowed}", divmod(cell, width))
        if pixel >= 0:
            places[pixel] = divmod(cell, width)
    return _Grid(width, height, places, first=0, unlisted=range(len(listed), width * height))
