"""A patch sheet for the crew, which `sheet` reads back."""

import csv
import io

from bridge.common.dmx import SLOTS
from bridge.export.pixels import by_node
from bridge.patch.model import Output, Patch, Segment, address_of, label
from bridge.patch.numbers import Numbers, written
from bridge.patch.reading.cells import FORMULA_STARTS
from bridge.patch.sheets.columns import HEADINGS, LAST_SLOT


def _text(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def _pixel_numbers(numbers: Numbers) -> str:
    """A spreadsheet would take a lone 3-4 for a date."""
    is_like_date = len(numbers) == 1 and numbers[0][0] < numbers[0][1] and numbers[0][0] <= 31
    return f"px {written(numbers)}" if is_like_date else written(numbers)


def _row(output: Output, segment: Segment) -> dict[str, object]:
    universe, address = address_of(segment.first_slot) if segment.has_pixel_data else (None, None)
    flags = {key: "yes" if getattr(segment, key) else "no" for key in ("span", "reverse", "serpentine", "vertical")}
    return {
        "output": _text(output.name),
        "name": _text(segment.name),
        "start": segment.start,
        "pixels": segment.pixels,
        "universe": universe,
        "address": address,
        "channels": segment.channels,
        "group": segment.group,
        "width": segment.width,
        "corner": segment.corner if segment.width else None,
        **flags,
        # The U keeps a spreadsheet from taking 2/17 for a date.
        "dimmer": None if segment.dimmer is None else f"U{label(segment.dimmer)}",
        LAST_SLOT: f"U{label(segment.last_slot if segment.has_pixel_data else segment.block[-1])}",
        "info: node": _text(output.node or ""),
        "info: pin": output.pin,
        "info: chip": _text(output.chip.name),
    }


def _rarer(output: Output, segment: Segment) -> dict[str, object]:
    """Columns that stand last, and only in a sheet that needs them. An empty cell is the default."""
    return {
        "order": segment.order != output.order and segment.order,
        "white": segment.white != "extract" and segment.white,
        "pixels_per_universe": segment.pixels_per_universe,
        "rotate pixels": segment.rotate,  # "rotate" over 90 would be taken for degrees
        "panel": segment.panel and "{}x{}".format(*segment.panel),
        "panel_serpentine": segment.panel_serpentine and "yes",
        "panel_corner": segment.panel and segment.panel_corner,
        "panel_vertical": segment.panel_vertical and "yes",
        "map": segment.map and _text(segment.map.name),
        "map_addressing": segment.map and segment.map_addressing,
        "fixture": segment.block and f"U{label(segment.block.start)}",
        "slots_per_universe": segment.slots_per_universe != SLOTS and segment.slots_per_universe,
        HEADINGS["brightness"]: segment.brightness != 1 and f"{segment.brightness:g}",
        HEADINGS["first_channel"]: segment.first_channel,
        HEADINGS["ddp_start"]: segment.ddp_start is not None and str(segment.ddp_start),
        "skip": _pixel_numbers(segment.skip),
        "missing": _pixel_numbers(segment.missing),
    }


def sheet(patch: Patch) -> bytes:
    segments = [(output, segment) for output in by_node(patch) for segment in output.segments]
    rarer = [_rarer(*each) for each in segments]
    used = [key for key in rarer[0] if any(row[key] for row in rarer)]
    rows = [_row(*each) | {key: row[key] or None for key in used} for each, row in zip(segments, rarer, strict=True)]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes its code page
