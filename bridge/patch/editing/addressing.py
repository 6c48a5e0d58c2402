"""Gives outputs new addresses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.errors import UsageError
from bridge.patch.chart import BLOCK_SLOTS
from bridge.patch.editing.edit import Editor
from bridge.patch.model import Patch, Segment, address_of, label, slot_at

WAYS = "kept", "fresh", "packed"
Place = dict[str, Any]


def address_from(editor: Editor, show: Patch, chosen: Sequence[int], universe: int, way: str) -> None:
    """`chosen` are indexes of outputs. They keep their layout, or each begins a universe, or all are packed."""
    if not 1 <= universe <= MAX_UNIVERSE or way not in WAYS:
        raise UsageError(f"the first universe must be from 1 to {MAX_UNIVERSE}")
    outputs = [list(placed_segments(editor, show, index)) for index in chosen]
    if way == "kept":
        first = min(min(show.outputs[index].universes) for index in chosen)
        is_all = len(chosen) == len(show.outputs)
        _shift(editor, [each for output in outputs for each in output], (universe - first) * SLOTS, is_all)
        control = show.playback.control
        if is_all and control is not None and universe != first:
            editor.apply({"table": "playback", "set": {"control": label(control + (universe - first) * SLOTS)}})
        return
    slot = slot_at(universe, 1)
    for output in outputs:
        if way == "fresh":
            slot = -(-slot // SLOTS) * SLOTS
        for place, segment in output:
            slot = _put(editor, place, segment, slot)


def placed_segments(editor: Editor, show: Patch, index: int) -> Iterator[tuple[Place, Segment]]:
    output, places = show.outputs[index], editor.segment_places(index)
    if len(places) != len(output.segments):
        raise UsageError(f'"{output.name}" has segments from the sheet; change those there')
    return zip(places, output.segments, strict=True)


def _shift(editor: Editor, segments: list[tuple[Place, Segment]], slots: int, is_all: bool) -> None:
    for place, segment in segments if slots else ():
        controls = {"dimmer": segment.dimmer, "fixture": segment.fixture}
        editor.apply(place | {"set": {key: label(slot + slots) for key, slot in controls.items() if slot is not None}})
        follows_on = not editor.keys_at(place).keys() & {"universe", "address"}
        if segment.has_pixel_data and not (follows_on and is_all):
            _set_first(editor, place, segment.first_slot + slots)


def _put(editor: Editor, place: Place, segment: Segment, slot: int) -> int:
    """Returns the next free slot."""
    if not segment.has_pixel_data:
        if slot % SLOTS + BLOCK_SLOTS > SLOTS:
            slot += -slot % SLOTS
        editor.apply(place | {"set": {"fixture": label(slot)}})
        return slot + BLOCK_SLOTS
    if segment.pixels_per_universe or slot % SLOTS >= segment.slots_per_universe:  # it needs a fresh universe
        slot += -slot % SLOTS
    moved = replace(segment, first_slot=replace(segment, first_slot=slot).slot_of(0))
    _set_first(editor, place, moved.first_slot)
    return moved.last_slot + 1


def _set_first(editor: Editor, place: Place, slot: int) -> None:
    universe, address = address_of(slot)
    is_written = address > 1 or editor.keys_at(place).get("address") == 1
    editor.apply(place | {"set": {"universe": universe, "address": address if is_written else None}})
