"""The keys of a segment that cannot go together, each with the reason."""

from collections.abc import Iterator

from bridge.common.dmx import SLOTS
from bridge.hardware.chips import Chip
from bridge.patch.geometry import desk_numbers
from bridge.patch.model import Segment
from bridge.patch.numbers import members
from bridge.patch.reading.schema import MappingTable

Conflicts = Iterator[tuple[str, str]]  # the key, and what to say of it
_MATRIX_KEYS = "serpentine", "vertical", "corner", "panel"
_PANEL_KEYS = "panel_serpentine", "panel_vertical", "panel_corner"


def conflicts(segment: Segment, chip: Chip) -> Conflicts:
    of_shape = list(_shape(segment.whole))
    if segment.whole is not segment:
        counted = f" ({segment.pixels} on the wire, less skip, plus missing)"
        of_shape = [(key, text.replace(" pixels into", f" pixels{counted} into")) for key, text in of_shape]
    yield from of_shape or _missing(segment)
    yield from _colours(segment, chip)
    if segment.slots_per_universe < segment.footprint:
        yield "slots_per_universe", f"must hold at least one pixel of {segment.footprint} slots"
    elif segment.first_slot % SLOTS >= segment.slots_per_universe:
        yield "address", f"lies past the {segment.slots_per_universe} slots of slots_per_universe"
    if segment.pixels_per_universe and segment.span:
        yield "pixels_per_universe", "keeps pixels whole, and span = true fills all 512 slots; give one of them"
    elif (segment.pixels_per_universe or 0) > SLOTS // segment.footprint:
        most = f"at most {SLOTS // segment.footprint}, since a pixel takes {segment.footprint} slots"
        yield "pixels_per_universe", f"counts pixels, not slots, and must be {most}"


def _missing(segment: Segment) -> Conflicts:
    if segment.missing:
        known = set(desk_numbers(segment).tolist())
        if unknown := [each for each in members(segment.missing) if each not in known]:
            cause = "a hole of the map, or past its end" if segment.map else f"past the desk's {segment.shape_pixels}"
            yield "missing", f"names pixel {unknown[0]}, which is {cause}; pixels counts only those on the wire"


def _refuse(segment: Segment, keys: tuple[str, ...], reason: str) -> Conflicts:
    yield from ((key, reason) for key in keys if getattr(segment, key) != MappingTable.model_fields[key].default)


def _shape(segment: Segment) -> Conflicts:
    if not segment.panel:
        yield from _refuse(segment, _PANEL_KEYS, 'orders the panels, so it needs a panel, such as panel = "16x16"')
    if abs(segment.rotate) >= segment.pixels:
        yield "rotate", f"counts pixels, not degrees, and must be less than the segment's {segment.pixels}"
    if segment.map:
        yield from _refuse(segment, _MATRIX_KEYS, "cannot go with a map, which places each pixel itself")
        if segment.map_addressing != "wire":
            yield from _refuse(segment, ("group",), 'lies along the wire, so on a map it needs map_addressing = "wire"')
        return
    yield from _refuse(segment, ("map_addressing",), "needs a map")
    if segment.width is None:
        yield from _refuse(segment, _MATRIX_KEYS, "describes a matrix, so it needs a width")
        return
    yield from _refuse(segment, ("rotate",), "is for a ring; corner and vertical turn a matrix")
    width, height = segment.panel or (segment.width, segment.height)
    run, line = (height, "column") if segment.vertical else (width, "row")
    if segment.pixels % segment.width:
        yield "width", f"must divide the segment's {segment.pixels} pixels into whole rows"
    elif segment.width % width or segment.height % height:
        yield "panel", f"must divide the matrix of {segment.width}x{segment.height} into whole panels"
    elif run % segment.group:
        yield "group", f"must divide each {line} of {run} pixels" + " in a panel" * bool(segment.panel)


def _colours(segment: Segment, chip: Chip) -> Conflicts:
    if len(segment.order) != len(chip.order):
        yield "order", f'must have the {len(chip.order)} colours of {chip.name}, as in "{chip.order}"'
    if "c" in segment.colours and "c" not in chip.order:
        yield "channels", f"has c for a cool white, which {chip.name} lacks"
    if "w" not in chip.order:
        yield from _refuse(segment, ("white",), f"needs a chip with a white LED, and {chip.name} has none")
    elif "w" in segment.colours:
        reason = f'is for RGB from the desk, and channels is "{segment.channels}"; set channels = "rgb"'
        yield from _refuse(segment, ("white",), reason)
