"""Gives each segment its pixels on the chain and its slots on the desk."""

from bisect import bisect_left, bisect_right
from dataclasses import replace

from bridge.dmx import MAX_UNIVERSE, SLOTS
from bridge.patch.faults import Faults, Place
from bridge.patch.model import Output, Segment, label, slot_at
from bridge.patch.schema import MappingTable, SegmentTable, is_sound

_MATRIX_KEYS = "serpentine", "vertical", "corner"
_KEYS = (*SegmentTable.model_fields,)


class Layout:
    """Takes segments in the file's order, since each may follow on from the one before."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._placed: dict[str, list[tuple[Segment, Place]]] = {}
        self._next_slot: int | None = None
        self._unsure: set[str | None] = set()  # outputs on which a faulty segment hides where the next one starts

    def skip(self, output: str | None) -> None:
        """Pass over a faulty segment without blaming those that follow it. None: its output is not known."""
        self._unsure.add(output)
        self._next_slot = self._next_slot or 0

    def add(self, output: Output, table: MappingTable, name: str, pixels: int | None, place: Place) -> None:
        """`pixels` is None for the rest of the chain."""
        first_slot = self._first_slot(table, place) if is_sound(table, place, _KEYS) else None
        if first_slot is None or (self._unsure & {output.name, None} and not table.start):
            return self.skip(output.name)
        before = self._placed.setdefault(output.name, [])
        start = table.start or (before[-1][0].on_chain.stop + 1 if before else 1)
        segment = Segment(
            name=name,
            start=start,
            pixels=pixels or max(output.pixels - start + 1, 1),
            first_slot=first_slot,
            channels=table.channels or "rgbw"[: len(output.order)],
            span=table.span,
            reverse=table.reverse,
            group=table.group,
            width=table.width or None,
            serpentine=table.serpentine,
            corner=table.corner,
            vertical=table.vertical,
            dimmer=table.dimmer,
        )
        if segment.slot_of(0) != first_slot:
            segment = replace(segment, first_slot=segment.slot_of(0))
            if table.address:
                self._faults.warn(place, "address", f"no pixel fits there, so it starts at {label(segment.first_slot)}")
        self._next_slot = segment.last_slot + 1
        if self._is_valid(segment, output, table, place):
            return before.append((segment, place))
        return self.skip(output.name)

    def _first_slot(self, table: MappingTable, place: Place) -> int | None:
        universe, address = table.universe, table.address
        if isinstance(universe, tuple) and not address:
            return slot_at(*universe)
        if isinstance(address, tuple) and universe in (0, address[0], address):
            return slot_at(*address)
        if isinstance(universe, tuple) or isinstance(address, tuple):
            self._faults.add(place, "address", f"disagrees with universe = {place.values['universe']}; give it once")
        elif universe:
            return slot_at(universe, address or 1)
        elif address:
            self._faults.add(place, "address", 'needs a universe: add one, or write "universe/address"')
        elif self._next_slot is None:
            self._faults.add(place, "universe", f"is missing; the first segment needs one, from 1 to {MAX_UNIVERSE}")
        else:
            return self._next_slot
        return None

    def _is_valid(self, segment: Segment, output: Output, table: MappingTable, place: Place) -> bool:
        found = []
        if segment.on_chain.stop > output.pixels:
            message = f'runs to pixel {segment.on_chain.stop}, but "{output.name}" has only {output.pixels}'
            found.append(("start" if table.start else "pixels", message))
        if segment.last_slot >= MAX_UNIVERSE * SLOTS:
            found.append(("universe", f"runs past universe {MAX_UNIVERSE}, the last one"))
        if segment.width is None:
            changed = [key for key in _MATRIX_KEYS if getattr(table, key) != MappingTable.model_fields[key].default]
            found += [(key, "describes a matrix, so it needs a width") for key in changed]
        elif segment.pixels % segment.width:
            found.append(("width", f"must divide the segment's {segment.pixels} pixels into whole rows"))
        else:
            run = segment.pixels // segment.width if segment.vertical else segment.width
            if run % segment.group:
                found.append(("group", f"must divide each {'column' if segment.vertical else 'row'} of {run} pixels"))
        for key, message in found:
            self._faults.add(place, key, message)
        return not found

    def check_shared_slots(self) -> None:
        placed = [pair for pairs in self._placed.values() for pair in pairs]
        self._check_overlaps(placed)
        self._check_dimmers(placed)

    def _check_overlaps(self, placed: list[tuple[Segment, Place]]) -> None:
        """A mirror begins on the same slot. One that begins inside another is more often a miscount."""
        reach: tuple[Segment, Place] | None = None
        for segment, place in sorted(placed, key=lambda pair: (pair[0].first_slot, -pair[0].last_slot)):
            if reach and reach[0].first_slot < segment.first_slot <= reach[0].last_slot:
                message = f"begins at {label(segment.first_slot)}, inside {reach[1].title}, which runs to "
                self._faults.warn(place, None, f"{message}{label(reach[0].last_slot)}; they mirror each other there")
            if reach is None or segment.last_slot > reach[0].last_slot:
                reach = segment, place

    def _check_dimmers(self, placed: list[tuple[Segment, Place]]) -> None:
        dimmers = {segment.dimmer: place for segment, place in reversed(placed) if segment.dimmer is not None}
        slots = sorted(dimmers)
        for segment, place in placed:
            for slot in slots[bisect_left(slots, segment.first_slot) : bisect_right(slots, segment.last_slot)]:
                if slot in dimmers and _is_colour(segment, slot):
                    at = dimmers.pop(slot)
                    owner = "this segment" if at is place else place.title
                    self._faults.warn(at, "dimmer", f"is also a colour slot of {owner}")

    def finish(self, output: Output, place: Place) -> Output:
        placed = self._placed.get(output.name, [])
        if not placed and not self._unsure & {output.name, None}:
            self._faults.add(place, "universe", "is missing; give the output a universe, or a [[segment]]")
        taken_to, owner = 0, ""
        for segment, at in sorted(placed, key=lambda pair: pair[0].start):
            if segment.start <= taken_to:
                shared = f"{segment.start}-{min(taken_to, segment.on_chain.stop)}"
                self._faults.add(at, "start", f'pixels {shared} of "{output.name}" are taken by {owner}')
            if segment.on_chain.stop > taken_to:
                taken_to, owner = segment.on_chain.stop, "the output's own universe keys" if at is place else at.title
        return replace(output, segments=tuple(segment for segment, _ in placed))


def _is_colour(segment: Segment, slot: int) -> bool:
    """For a slot between the segment's first and last: whole pixels may leave the end of a universe spare."""
    began = max(segment.first_slot, slot - slot % SLOTS)
    pixel_at = slot - (slot - began) % segment.footprint
    return segment.span or pixel_at % SLOTS + segment.footprint <= SLOTS
