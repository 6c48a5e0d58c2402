"""DDP and a sequencer's files have no universes, but one row of channels. This says which feeds each pixel's slot."""

from collections.abc import Iterable

import numpy as np

from bridge.patch.geometry import Index, pixel_slots
from bridge.patch.model import Patch, Segment


def ddp_bytes(patch: Patch) -> tuple[Index, Index]:
    """The slots of its pixels, ascending; and the byte of each."""
    starts = {each.first_slot: each.ddp_start for each in _segments(patch) if each.ddp_start is not None}
    return _numbered(patch, patch.input.ddp_start, starts)


def sequence_channels(patch: Patch) -> tuple[Index, Index] | None:
    """The same for a sequence, with channels from 0. None if it is laid over whole universes."""
    settings = patch.playback
    starts = {each.first_slot: each.first_channel - 1 for each in _segments(patch) if each.first_channel}
    if starts or settings.first_channel:
        return _numbered(patch, (settings.first_channel or 1) - 1, starts)
    return ddp_bytes(patch) if follows_ddp(patch) else None


def follows_ddp(patch: Patch) -> bool:
    return not patch.playback.has_universes and (_has_ddp_start(patch) or patch.input.protocols == ("ddp",))


def is_placed(patch: Patch) -> bool:
    """Whether the patch says which of a sequence's channels are its own."""
    settings = patch.playback
    has_channel = bool(settings.first_channel) or any(each.first_channel for each in _segments(patch))
    return has_channel or _has_ddp_start(patch) or settings.has_universes


def _has_ddp_start(patch: Patch) -> bool:
    return patch.playback.has_ddp_start or any(each.ddp_start is not None for each in _segments(patch))


def _segments(patch: Patch) -> Iterable[Segment]:
    return (segment for output in patch.outputs for segment in output.pixel_segments)


def _numbered(patch: Patch, first: int, starts: dict[int, int]) -> tuple[Index, Index]:
    """The count begins at `first`, and again at each slot of `starts`."""
    slots = pixel_slots(patch.outputs)
    numbers = np.arange(first, first + len(slots))
    for slot, number in sorted(starts.items()):
        at = int(slots.searchsorted(slot))
        numbers[at:] += number - numbers[at]
    return slots, numbers
