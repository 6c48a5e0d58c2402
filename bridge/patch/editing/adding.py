"""Adds copies of the last output, on pins that work together and on fresh universes."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any

from bridge.common.errors import UsageError
from bridge.hardware.boards import BOARDS, Board
from bridge.patch.editing.edit import Editor
from bridge.patch.model import Output, Patch
from bridge.patch.reading.schema import MappingTable
from bridge.patch.wires.advice import Advisor, IsFree
from bridge.patch.wires.picking import pick_pins
from bridge.patch.wires.plan import possible_boards

MOST_AT_ONCE = 24
_NOT_COPIED = {"name", "gpio", "driver", "device", "skip", "missing", "output", "first_channel", "ddp_start"}
_OF_ANY_LENGTH = {"universe", "address", "channels", "span", "reverse", "group", "white", "dimmer", "fixture"}
# The board of a node, if it is this machine; and which of its pins are free.
BoardOf = Callable[[str | None], tuple[Board | None, IsFree | None]]


def add_outputs(
    editor: Editor, show: Patch, number: int, pixels: int | None, pio: bool, board_of: BoardOf
) -> list[str]:
    """They get the addresses of the last one. Returns what the user must know."""
    if not 1 <= number <= MOST_AT_ONCE:
        raise UsageError(f"add from 1 to {MOST_AT_ONCE} outputs at once")
    index, last = len(show.outputs) - 1, show.outputs[-1]
    if show.nodes and last.node is None:
        raise UsageError(f'"{last.name}" is on every node; give it a node, so that its copies can get free pins')
    places = editor.segment_places(index)
    own = editor.keys_at({"table": "output", "index": index})
    segments = [editor.keys_at(each) for each in places if each["table"] == "segment"]
    length = last.pixels + sum(each.shape_pixels - each.pixels for each in last.segments)
    is_alike = pixels in (None, length) and len(places) == len(last.segments)
    if is_alike and segments and length != last.pixels:  # its segments' places count the repairs in
        is_alike = False
    if not is_alike:
        segments = []
        own = {
            key: value for key, value in own.items() if key in _OF_ANY_LENGTH or key not in MappingTable.model_fields
        }
        own |= {} if "fixture" in own else {"universe": 1, "address": None}
    wanting = [replace(last, name=name, pixels=pixels or length) for name in islice(_names(show, last.name), number)]
    placed = show.share(last.node or "").outputs
    moved, picked = _pins(placed, wanting, pio, *board_of(last.node))
    for output in moved:
        editor.apply({"output": output.name, "set": _pin_keys(output) | {"device": None}})
    for output in picked:
        keys = {"name": output.name, **_pin_keys(output), **_copied(own), "pixels": output.pixels}
        editor.apply({"add": "output", "set": keys})
        for segment in segments:
            editor.apply({"add": "segment", "splits": False, "set": {"output": output.name, **_copied(segment)}})
    before = {each.name: each for each in placed}
    is_plainer = not is_alike and len(last.segments) > 1
    notes = [f'Each copy is one run of pixels, without the segments of "{last.name}"'] if is_plainer else []
    return notes + [
        f'"{each.name}" moves from {before[each.name].pin} to {each.pin}, so move its wire'
        for each in moved
        if each.gpio != before[each.name].gpio
    ]


def _copied(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in _NOT_COPIED}


def _pin_keys(output: Output) -> dict[str, Any]:
    return {"gpio": output.gpio, "driver": "pio" if output.driver == "pio" else None}


def _names(show: Patch, last: str) -> Iterator[str]:
    """After "truss 3" comes "truss 4", and after "truss" comes "truss 2"."""
    found = re.fullmatch(r"(.*?)([0-9]{1,6})", last)
    stem, digits = found.groups() if found else (f"{last[:190]} ", "1")
    taken = {each.name.casefold() for each in show.outputs}
    names = (f"{stem}{number:0{len(digits)}}" for number in count(int(digits) + 1))
    return (each for each in names if each.casefold() not in taken)


def _pins(
    placed: Sequence[Output], wanting: Sequence[Output], pio: bool, known: Board | None, is_free: IsFree | None
) -> tuple[list[Output], list[Output]]:
    """The outputs that move to PIO, and the new ones."""
    pio = pio or any(each.driver == "pio" for each in placed)
    boards = [known] if known else list(BOARDS) if pio else possible_boards(placed, None)
    for board in boards:
        moved = _onto_pio(placed, board, is_free) if pio and board.has_pio else []
        staying = [each for each in placed if each.name not in {other.name for other in moved}]
        picked = pick_pins([*staying, *moved], wanting, board, is_free)
        if picked and all((each.driver == "pio") == (pio and not each.chip.clocked) for each in picked):
            return moved, picked
    offers_pio = not pio and any(each.has_pio for each in boards)
    remedy = "tick PIO, which drives up to 24" if offers_pio else "add fewer, or give them another node"
    raise UsageError(
        f"a {' or '.join(each.name for each in boards) or 'Pi'} has no pins for {len(wanting)} more; {remedy}"
    )


def _onto_pio(placed: Sequence[Output], board: Board, is_free: IsFree | None) -> list[Output]:
    """Each keeps its pin if PIO can have that."""
    movers = [each for each in placed if each.driver != "pio" and not each.chip.clocked]
    settled = [each for each in placed if each not in movers]
    moved: list[Output] = []
    for output in movers:
        options = [each.output for each in Advisor([*settled, *moved], board, is_free).places(output, board)]
        held = {each.gpio for each in movers if each is not output}
        on_pio = [each for each in options if each.driver == "pio" and each.gpio not in held]
        if not on_pio:
            raise UsageError(f'PIO cannot drive "{output.name}" beside the others')
        moved.append(next((each for each in on_pio if each.gpio == output.gpio), on_pio[0]))
    return moved
