"""A patch sheet for the crew, which `sheet` reads back."""

import csv
import io

from bridge.patch.model import Output, Patch, Segment, address_of, label
from bridge.patch.sheet import FORMULA_STARTS


def _text(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def _row(output: Output, segment: Segment) -> dict[str, object]:
    universe, address = address_of(segment.first_slot)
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
        "info: last slot": f"U{label(segment.last_slot)}",
        "info: node": _text(output.node or ""),
        "info: pin": output.pin,
        "info: chip": _text(output.chip.name),
    }


def sheet(patch: Patch) -> bytes:
    outputs = sorted(patch.outputs, key=lambda output: output.node or "")
    rows = [_row(output, segment) for output in outputs for segment in output.segments]
    text = io.StringIO()
    writer = csv.DictWriter(text, rows[0])
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel assumes its code page
