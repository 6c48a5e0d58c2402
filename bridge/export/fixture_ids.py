"""Fixture IDs that depend on nothing but a segment's name, so that changes elsewhere leave them alone."""

import re
import zlib
from collections import Counter
from collections.abc import Iterator

from bridge.patch.model import Output, Patch, Segment

BLOCK = 10_000  # an ID is its block times this, plus the pixel's number; 0 is the dimmer
CONTROL_BLOCK = -BLOCK  # in place of a pixel's number: a control block beside pixels has a block of IDs to itself
_BLOCKS = 99_999  # keeps an ID within nine digits
Key = tuple[str | int, ...]


def keyed(output: Output) -> Iterator[tuple[Key, Segment]]:
    """Each segment, with what tells it from the others even after they have grown."""
    seen = Counter[str]()
    for segment in output.segments:
        seen[segment.name] += 1
        yield (output.name, *[segment.name] * bool(segment.name), seen[segment.name]), segment


def _hashed(key: Key, part: int) -> int:
    return zlib.crc32(repr((key, part)).encode()) % _BLOCKS + 1


def blocks(patch: Patch) -> dict[tuple[Key, int], int]:
    """By a segment's key and its pixel's number // BLOCK."""
    wishes = []
    for output in patch.outputs:
        for key, segment in keyed(output):
            chosen = re.match(r"([1-9]\d{0,4})\b", segment.name or output.name)
            for part in range(-(bool(segment.block) and segment.has_pixel_data), segment.shape_pixels // BLOCK + 1):
                wish = int(chosen[1]) if chosen and not part else _hashed(key, part)
                wishes.append((not chosen, wish, repr(key), part, key))
    # Every first wish is granted before any clash is settled, so that one clash moves only one segment.
    owners: dict[int, tuple[Key, int]] = {}
    losers = [
        (key, part) for _, wish, _, part, key in sorted(wishes) if owners.setdefault(wish, (key, part)) != (key, part)
    ]
    for loser in losers:
        block = _hashed(*loser)
        while owners.setdefault(block, loser) != loser:
            block = block % _BLOCKS + 1
    return {owner: block for block, owner in owners.items()}
