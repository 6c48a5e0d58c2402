"""Gives outputs new addresses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, product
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
    is_all, control = len(chosen) == len(show.outputs), show.playback.control
    if way == "kept":
        placed = [each for index in chosen for each in placed_segments(editor, show, index)]
        first = min(each.first_slot if each.has_pixel_data else each.fixture or 0 for _, each in placed)
        slots = slot_at(universe, 1) - first // SLOTS * SLOTS
        controls = [control if is_all else None, *(slot for _, each in placed for slot in (each.dimmer, each.fixture))]
        if any(each is not None and each + slots < 0 for each in controls):
            raise UsageError("a dimmer or control slot would fall below universe 1; lay them out afresh")
        _shift(editor, placed, slots, is_all)
        moved = None if control is None else control + slots
    else:
        moved = slot_at(lay_out(editor, show, chosen, universe, way == "packed"), 1)
    if is_all and control is not None and moved is not None and moved != control:
        editor.apply({"table": "playback", "set": {"control": label(moved)}})


def lay_out(editor: Editor, show: Patch, chosen: Sequence[int], universe: int, is_packed: bool) -> int:
    """Dimmers and control blocks come after the pixels. Returns the next free universe."""
    outputs = [list(placed_segments(editor, show, index)) for index in chosen]
    slot = slot_at(universe, 1)
    moved: dict[tuple[str, int], int] = {}  # so that controls which were shared stay shared
    for together in [list(chain(*outputs))] if is_packed else outputs:
        slot += -slot % SLOTS
        slot = _put_pixels(editor, together, slot)
        for (place, segment), (key, size) in product(together, (("fixture", BLOCK_SLOTS), ("dimmer", 1))):
            if (old := getattr(segment, key)) is None:
                continue
            if (key, old) not in moved:
                if slot % SLOTS + size > SLOTS:
                    slot += -slot % SLOTS
                moved[key, old] = slot
                slot += size
            editor.apply(place | {"set": {key: label(moved[key, old])}})
    return -(-slot // SLOTS) + 1


def placed_segments(editor: Editor, show: Patch, index: int) -> Iterator[tuple[Place, Segment]]:
    output, places = show.outputs[index], editor.segment_places(index)
    if len(places) != len(output.segments):
        raise UsageError(f'"{output.name}" has segments from the sheet, so change its rows there')
    return zip(places, output.segments, strict=True)


def _shift(editor: Editor, segments: list[tuple[Place, Segment]], slots: int, is_all: bool) -> None:
    for place, segment in segments if slots else ():
        controls = {"dimmer": segment.dimmer, "fixture": segment.fixture}
        editor.apply(place | {"set": {key: label(slot + slots) for key, slot in controls.items() if slot is not None}})
        if segment.has_pixel_data and not (is_all and _follows_on(editor, place)):
            _set_first(editor, place, segment.first_slot + slots)


def _put_pixels(editor: Editor, output: list[tuple[Place, Segment]], slot: int) -> int:
    """Returns the next free slot."""
    follower = None  # the place of a table that would start at `slot` by itself
    for place, segment in (each for each in output if each[1].has_pixel_data):
        if segment.pixels_per_universe or slot % SLOTS >= segment.slots_per_universe:  # it needs a fresh universe
            slot += -slot % SLOTS
            follower = None
        moved = replace(segment, first_slot=replace(segment, first_slot=slot).slot_of(0))
        if place != follower or not _follows_on(editor, place):
            _set_first(editor, place, moved.first_slot)
        slot = moved.last_slot + 1
        is_plain = place["table"] == "segment" and not segment.pixels_per_universe
        follower = place | {"index": place["index"] + 1} if is_plain else None
    return slot


def _follows_on(editor: Editor, place: Place) -> bool:
    return not editor.keys_at(place).keys() & {"universe", "address"}


def _set_first(editor: Editor, place: Place, slot: int) -> None:
    universe, address = address_of(slot)
    is_written = address > 1 or editor.keys_at(place).get("address") == 1
    editor.apply(place | {"set": {"universe": universe, "address": address if is_written else None}})
