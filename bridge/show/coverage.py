"""Which of a patch's slots a recording holds."""

from functools import cached_property

import numpy as np

from bridge.common.dmx import SLOTS
from bridge.common.text import name_universes
from bridge.patch.channels import is_placed, sequence_channels
from bridge.patch.geometry import Index, first_slots, pixel_slots
from bridge.patch.model import NOWHERE, Output, Patch
from bridge.recordings import fseq
from bridge.recordings.fseq import Header


class Coverage:
    def __init__(self, header: Header, patch: Patch) -> None:
        self.header = header
        self.patch = patch
        # The patched slots that it holds, as places in the merged levels; and the place of each in its frames.
        self.held, self.places = _held(header, patch)
        self.outputs: set[str] = set()  # those that it gives any levels
        self.lacking: dict[str, set[int]] = {}  # by output: the universes in which it lacks some of its pixels
        numbers = np.array(sorted(patch.universes))
        is_held = np.zeros(len(numbers) * SLOTS, bool)
        is_held[self.held] = True
        for output in patch.outputs:
            slots = _slots_of(output)
            universes = slots // SLOTS + 1
            found = is_held[np.searchsorted(numbers, universes) * SLOTS + slots % SLOTS]
            if found.any():
                self.outputs.add(output.name)
            if not found.all():
                self.lacking[output.name] = set(universes[~found].tolist())

    def holds(self) -> str:
        """In words that follow the recording's name."""
        ranges = [(start, start + length - 1) for start, length in self.header.ranges if length]
        if universes := self.header.universes:
            rows = {row for first, last in ranges for row in range(first // SLOTS, last // SLOTS + 1)}
            return f"holds {name_universes(universes[row] for row in rows)}"
        ends = [min(first for first, _ in ranges), max(last for _, last in ranges)] if ranges else [0, 0]
        if sequence_channels(self.patch):
            return f"holds channels {ends[0] + 1}-{ends[1] + 1}"
        settings = self.patch.playback
        first, last = (settings.first_universe + each // settings.universe_size for each in ends)
        return f"holds {name_universes(range(first, last + 1))}"

    def miss(self) -> str:
        """For one that gives no output any levels."""
        placed = None if self.header.universes else sequence_channels(self.patch)
        if placed and len(channels := placed[1]):
            return f"{self.holds()}, and the patch takes channels {channels.min() + 1}-{channels.max() + 1}"
        return f"{self.holds()}, and the patch takes {name_universes(self.patch.output_universes)}"

    def gap(self, outputs: list[str]) -> str:
        """For outputs that it lacks in part or in whole."""
        names = ", ".join(f'"{name}"' for name in outputs[:3])
        if outputs[3:]:
            names += f" and {len(outputs) - 3} more"
        universes = set[int]().union(*(self.lacking[name] for name in outputs))
        return f"{self.holds()}, and lacks pixels of {names} in {name_universes(universes)}"

    def remedy(self) -> str:
        if self.header.universes:
            return "record it again with this patch, or give the outputs the universes that they had"
        if self.patch.playback.has_universes:
            return "set first_universe and universe_size under [playback] to match the program that made it"
        return fseq.PLACE_IT

    @cached_property
    def doubt(self) -> str | None:
        return fseq.doubt(self.header, unplaced_slots(self.patch))


def unplaced_slots(patch: Patch) -> int | None:
    """How many its pixels take; None if the patch says which channels of a sequence they get."""
    return None if is_placed(patch) else len(pixel_slots(patch.outputs))


def _slots_of(output: Output) -> Index:
    """The first and last of each pixel, and those that dim or control it."""
    found = [np.array(output.control_slots, np.intp)]
    for segment in output.pixel_segments:
        first = first_slots(segment)
        first = first[first != NOWHERE]
        found += [first, segment.after(first, segment.footprint - 1)]
    return np.concatenate(found)


def _channels(header: Header, patch: Patch) -> Index:
    """For each of the merged levels: its channel in the file from 0, or less if it has none."""
    numbers = np.array(sorted(patch.universes))
    if header.universes:
        size = SLOTS
        row_of = {number: row for row, number in enumerate(header.universes)}
        rows = np.array([row_of.get(number, -1) for number in numbers.tolist()])
    elif placed := sequence_channels(patch):
        slots, own = placed
        channels = np.full(len(numbers) * SLOTS, -1)
        channels[np.searchsorted(numbers, slots // SLOTS + 1) * SLOTS + slots % SLOTS] = own
        return channels
    else:
        size = patch.playback.universe_size
        rows = numbers - patch.playback.first_universe
    return np.where(np.arange(SLOTS) < size, rows[:, None] * size + np.arange(SLOTS), -1).ravel()


def _held(header: Header, patch: Patch) -> tuple[Index, Index]:
    channels = _channels(header, patch)
    starts, lengths = np.array(header.ranges).T
    by_start = np.argsort(starts)
    # Of the ranges that begin before a channel, the one that reaches furthest: they may be empty, or lie in each other.
    ends = (starts + lengths)[by_start]
    furthest = np.maximum.accumulate(np.where(ends == np.maximum.accumulate(ends), np.arange(len(ends)), 0))
    which = by_start[furthest[np.searchsorted(starts[by_start], channels, "right") - 1]]
    within = channels - starts[which]
    held = np.flatnonzero((channels >= 0) & (within >= 0) & (within < lengths[which]))
    range_starts_in_frame = np.cumsum(lengths) - lengths
    return held, (range_starts_in_frame[which] + within)[held]
