"""Hints for a desk that puts more pixels into a universe than the patch expects, or fewer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from bridge.common.dmx import SLOTS
from bridge.engine import Engine
from bridge.patch.model import Output, Patch, Segment, address_of
from bridge.status.hints.hint import Hint, in_segment


def winning_levels(engine: Engine, universe: int) -> bytes:
    for source in engine.merger.universes[universe].sources.values():
        if source.winning:
            return source.levels or b""
    return b""


@dataclass(slots=True)
class _Seam:
    """Where a segment runs on into the next universe, and the two packings part ways."""

    output: Output
    span: bool
    universe: int
    footprint: int
    first: int  # the segment's first slot in that universe
    tail: slice  # the slots that whole-pixel packing leaves empty
    cleared: bool = False  # the levels have shown that the desk packs as the patch does


class Packing:
    def __init__(self, patch: Patch) -> None:
        segments = [(output, segment) for output in patch.outputs for segment in output.segments]
        ends: dict[int, int] = {}  # by universe: where its last pixel ends
        for _, each in segments:
            ends |= {number: max(ends.get(number, 0), each.slots_in(number).stop) for number in each.universes}
        controls = [patch.playback.control, *(slot for output in patch.outputs for slot in output.control_slots)]
        controlled = {address_of(slot)[0] for slot in controls if slot is not None}
        self._seams = []
        for output, segment in segments:
            for number in segment.universes[:-1]:
                offset = segment.first_slot % SLOTS if number == segment.universes[0] else 0
                spare = (SLOTS - offset) % segment.footprint
                if (
                    spare
                    and segment.slots_per_universe == SLOTS
                    and offset + 2 * segment.footprint <= SLOTS
                    and not segment.pixels_per_universe
                    and number not in controlled
                    and (segment.span or ends[number] <= SLOTS - spare)
                ):
                    self._seams.append(
                        _Seam(output, segment.span, number, segment.footprint, offset, slice(SLOTS - spare, SLOTS))
                    )

    def hints(self, engine: Engine) -> Iterator[Hint]:
        verdicts = [(seam, _judge(seam, engine)) for seam in self._seams]
        cleared = {seam.output.name for seam in self._seams if seam.cleared and seam.span}
        told = set(cleared)
        for wanted in ("sure", "possible"):
            for seam, verdict in verdicts:
                if verdict == wanted and seam.output.name not in told:
                    told.add(seam.output.name)
                    yield _other_packing(seam) if verdict == "sure" else _lit_tail(seam)


def _other_packing(seam: _Seam) -> Hint:
    name, whole = seam.output.name, SLOTS // seam.footprint * seam.footprint
    desk, patch = (whole, SLOTS) if seam.span else (SLOTS, whole)
    message = (
        f'The desk seems to pack {desk} slots into a universe, but "{name}" is patched for {patch}: '
        f"the end of universe {seam.universe} is {'empty' if seam.span else 'lit'}. Colours shift from there."
    )
    fix = f"Set span = {str(not seam.span).lower()} in the patch, or have the desk send {patch} slots a universe."
    spanning = (each for each in seam.output.segments if each.universes[1:])
    changes = tuple(in_segment(seam.output, each, span=not seam.span)[0] for each in spanning)
    return Hint("packing", name, "warning", message, fix, changes)


def _lit_tail(seam: _Seam) -> Hint:
    name = seam.output.name
    message = (
        f'The desk lights the end of universe {seam.universe}, from slot {seam.tail.start + 1}, which "{name}" skips.'
    )
    fix = (
        "That is fine if another fixture is there. If the strip's colours shift from there on, compare the desk's "
        "first address, its colours and its slots a universe with the patch's address, channels and span."
    )
    return Hint("packing", name, "info", message, fix)


def _judge(seam: _Seam, engine: Engine) -> Literal["sure", "possible"] | None:
    """Whether the desk packs its universes the other way."""
    levels, following = winning_levels(engine, seam.universe), winning_levels(engine, seam.universe + 1)
    is_lit = any(levels[seam.tail])
    if seam.span:
        seam.cleared |= is_lit
        return "sure" if not seam.cleared and _skips_tail(seam, levels, following) else None
    if seam.cleared or not is_lit:
        return None
    # Neighbouring pixels are mostly alike. So read the next pixel both ways, and see which goes on from the last.
    step, tail = seam.footprint, levels[seam.tail].ljust(SLOTS - seam.tail.start, b"\0")
    last = levels[seam.tail.start - step : seam.tail.start]
    following = following.ljust(2 * step, b"\0")
    spanned = _distance(last * 2, (tail + following)[: 2 * step])
    whole = _distance(last * 2, following[: 2 * step])
    if 2 * spanned < whole:
        return "sure"
    if 2 * whole < spanned:
        seam.cleared = any(last) and whole == 0
        return None
    # Pixels that begin a slot or two late run into the tail as well, and leave the first slot dark.
    begins_late = not levels[seam.first] and levels[seam.first + step] and not tail[-1]
    return None if begins_late else "possible"


def _distance(one: bytes, other: bytes) -> int:
    return sum(abs(a - b) for a, b in zip(one, other, strict=False))


def _skips_tail(seam: _Seam, levels: bytes, following: bytes) -> bool:
    if not levels:
        return False
    if len(levels) <= seam.tail.start and following:
        return len(levels) > int(seam.tail.start) - seam.footprint
    # Dark slots prove nothing unless the same colours are lit in the pixels on both sides.
    before = slice(seam.tail.start - seam.footprint, SLOTS - seam.footprint)
    return any(levels[before]) and any(following[: 2 * seam.footprint])


class ShortUniverses:
    """Mappers that keep rows whole leave the end of each universe out, or dark."""

    def __init__(self, patch: Patch) -> None:
        self._segments = [(output, each) for output in patch.outputs for each in output.segments if each.universes[1:]]
        self._filled: set[Segment] = set()  # the slots after their last whole row have been lit

    def hints(self, engine: Engine) -> Iterator[Hint]:
        for output, segment in self._segments:
            sent = {number: winning_levels(engine, number) for number in segment.universes}
            # Only a universe that the desk goes on from shows where the desk ends one.
            ended = {number: levels for number, levels in sent.items() if levels and sent.get(number + 1)}
            count = ended and (_by_length(segment, ended) or self._by_darkness(segment, ended))
            if count:
                name = segment.name or output.name
                message = (
                    f"The desk seems to put {count} pixels ({count * segment.footprint} slots) into a universe, but "
                    f'"{name}" is patched for {segment.room()}. '
                    f"The picture is scrambled from universe {min(ended) + 1} on."
                )
                fix = f'Give "{name}" pixels_per_universe = {count} in the patch{", in place of span" * segment.span}.'
                yield Hint(
                    "packing",
                    (output.name, segment.start, count),
                    "warning",
                    message,
                    fix,
                    in_segment(output, segment, pixels_per_universe=count, span=None),
                )

    def _by_darkness(self, segment: Segment, ended: dict[int, bytes]) -> int | None:
        if not segment.width or segment.pixels_per_universe or segment.span or segment.first_slot % SLOTS:
            return None
        row = segment.width if segment.vertical else segment.width // segment.group
        end, step = segment.room() // row * row * segment.footprint, segment.footprint
        if not 0 < end < segment.room() * step or (segment.map and segment.map_addressing != "grid"):
            return None
        if any(any(levels[end:]) for levels in ended.values()):
            self._filled.add(segment)
        # Dark slots prove nothing unless the pixel before them is lit, in one universe after another.
        is_lit = len(ended) > 1 and all(any(levels[end - step : end]) for levels in ended.values())
        return end // step if is_lit and segment not in self._filled else None


def _by_length(segment: Segment, ended: dict[int, bytes]) -> int | None:
    counts = set()
    for number, levels in ended.items():
        length, patched = len(levels), segment.slots_in(number)
        if length + segment.footprint > patched.stop:
            return None
        counts.add((length - patched.start) // segment.footprint)
    return max(min(counts), 0) if len(counts) == 1 else None
