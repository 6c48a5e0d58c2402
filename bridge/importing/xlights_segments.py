"""From one string of xLights to the segments that show it, in universes of any size."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bridge.common.dmx import SLOTS
from bridge.importing.rig import Keys, Run
from bridge.importing.xlights_ports import String
from bridge.patch.model import label, slot_at
from bridge.patch.numbers import numbers_of, written


class Stretch(NamedTuple):
    """Channels that lie in universes of one size, numbered one after another. The last may be shorter."""

    first: int
    stop: int
    universe: int  # as a patch counts them
    size: int

    def slot(self, channel: int) -> int:
        step, offset = divmod(channel - self.first, self.size)
        return slot_at(self.universe + step, offset + 1)


def runs_of(string: String, stretches: Sequence[Stretch], ddp_first: int | None, left_out: list[str]) -> list[Run]:
    """`ddp_first` is the channel that is sent as DDP's byte 0."""
    width, group = len(string.colours), string.group or 1
    pieces = list(_pieces(string, stretches))
    if dark := sum(nodes for stretch, _, nodes in pieces if stretch is None):
        left_out.append(
            f'{dark} pixels of "{string.name}" lie outside the controller, or across unlike universes, and stay dark'
        )
    shape = _shape(string, len(pieces) == 1, left_out)
    runs: list[Run] = []
    skipped = string.nulls[0]
    for stretch, first, nodes in reversed(pieces) if string.reverse else pieces:
        if stretch is None:
            skipped += nodes * group
            continue
        slot = stretch.slot(first)
        keys: Keys = {"name": string.name, "pixels": skipped + nodes * group, "address": label(slot)}
        keys |= {"skip": list(range(1, skipped + 1)), **_packing(slot % SLOTS, nodes, width, stretch.size), **shape}
        runs.append(Run(keys, slot, nodes * width, first, None if ddp_first is None else first - ddp_first))
        skipped = 0
    for at, run in enumerate(runs, 1):
        after = skipped + string.nulls[1] if run is runs[-1] else 0
        pixels = run.keys["pixels"]
        skip = numbers_of([*run.keys["skip"], *range(pixels + 1, pixels + after + 1)])
        run.keys |= {"pixels": pixels + after, "skip": written(skip) or None}
        run.keys["name"] += f", part {at}" if runs[1:] else ""
    return runs


def _pieces(string: String, stretches: Sequence[Stretch]) -> Iterator[tuple[Stretch | None, int, int]]:
    """Each with its first channel and its nodes. No stretch holds those that have None."""
    width, channel = len(string.colours), string.first
    firsts = [each.first for each in stretches]
    while channel < string.stop:
        at = bisect_right(firsts, channel) - 1
        stretch = stretches[at] if at >= 0 and stretches[at].size >= width else None
        nodes = (min(stretch.stop, string.stop) - channel) // width if stretch else 0
        if nodes <= 0:
            resumes = min(firsts[at + 1] if at + 1 < len(firsts) else string.stop, string.stop)
            stretch, nodes = None, max(-((channel - resumes) // width), 1)
        yield stretch, channel, nodes
        channel += nodes * width


def _packing(offset: int, nodes: int, width: int, size: int) -> Keys:
    """The plainest keys that put each pixel where the sender does."""
    is_usual = size == SLOTS // width * width and offset % width == 0
    if offset + nodes * width <= size or is_usual:
        return {}
    return {"span": True} if size == SLOTS else {"slots_per_universe": size}


def _shape(string: String, is_whole: bool, left_out: list[str]) -> Keys:
    group = string.group or 1
    keys: Keys = {"reverse": string.reverse or None, "group": group if group > 1 else None}
    if string.zigzag > 1:
        if is_whole and not (string.nodes * group % string.zigzag or string.zigzag % group):
            return keys | {"width": string.zigzag, "serpentine": True}
        left_out.append(f'the zigzag of "{string.name}", which is not whole rows')
    return keys
