"""Gives each segment its pixels on the chain and its slots on the desk."""

from bisect import bisect_left, bisect_right
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.hardware.chips import COLOURS
from bridge.patch.model import Output, Segment, address_of, label, slot_at
from bridge.patch.numbers import count
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.maps import MapShelf
from bridge.patch.reading.schema import MappingTable, SegmentTable, is_sound
from bridge.patch.resolving.conflicts import conflicts

_AS_WRITTEN = {"reverse", "group", "serpentine", "corner", "vertical", "dimmer", "white", "rotate"}
_AS_WRITTEN |= {"panel", "panel_serpentine", "panel_corner", "panel_vertical", "map_addressing", "fixture"}
_AS_WRITTEN |= {"skip", "missing", "slots_per_universe"}
_KEYS = (*SegmentTable.model_fields,)


class _Claim(NamedTuple):
    """Slots that are not a pixel's, and the key that names them."""

    slots: range
    key: str
    place: Place


class Layout:
    """Takes segments in the file's order, since each may follow on from the one before."""

    def __init__(self, faults: Faults, patch: Path) -> None:
        self._faults = faults
        self._maps = MapShelf(patch, faults)
        self._placed: dict[str, list[tuple[Segment, Place]]] = {}
        self._next_slot: int | None = None
        self._unsure: set[str | None] = set()  # outputs on which a faulty segment hides where the next one starts

    def skip(self, output: str | None) -> None:
        """Pass over a faulty segment without blaming those that follow it. None: its output is not known."""
        self._unsure.add(output)
        self._next_slot = self._next_slot or 0

    def add(self, output: Output, table: MappingTable, place: Place) -> None:
        """`table` is a segment's, or the output's own, which takes the rest of the chain."""
        has_pixel_data = table.fixture is None or bool(table.universe or table.address)
        first_slot = None
        if is_sound(table, place, _KEYS):
            first_slot = self._first_slot(table, place) if has_pixel_data else 0
        if first_slot is None or (self._unsure & {output.name, None} and not table.start):
            return self.skip(output.name)
        before = self._placed.setdefault(output.name, [])
        start = table.start or (before[-1][0].on_chain.stop + 1 if before else 1)
        own = table if isinstance(table, SegmentTable) else SegmentTable()
        pixels = own.pixels or max(output.pixels - start + 1, 1)
        if table.skip and (table.skip[-1][1] > pixels or count(table.skip) == pixels):
            self._faults.add(place, "skip", f"must lie within the {pixels} pixels on the wire, and leave one")
            return self.skip(output.name)
        shape_pixels = pixels - count(table.skip) + count(table.missing)
        found = self._maps.find(table.map, table.width, shape_pixels, place) if table.map else None
        if table.map and not found:
            return self.skip(output.name)
        if found and has_pixel_data:
            self._maps.check_sending(table, COLOURS[: len(output.order)], shape_pixels, place)
        segment = Segment(
            name=own.name,
            start=start,
            pixels=pixels,
            first_slot=first_slot,
            channels=table.channels or COLOURS[: len(output.order)],
            order=own.order or output.order,
            width=found.width if found else table.width or None,
            map=found,
            has_pixel_data=has_pixel_data,
            span=table.span or "slots_per_universe" in table.model_fields_set,
            brightness=own.brightness,
            first_channel=table.first_channel or None,
            ddp_start=table.ddp_start if "ddp_start" in table.model_fields_set else None,
            pixels_per_universe=table.pixels_per_universe or None,
            **{key: getattr(table, key) for key in _AS_WRITTEN},
        )
        is_full = segment.pixels_per_universe and first_slot % SLOTS >= segment.room() * segment.footprint
        if is_full and not (table.universe or table.address):
            segment = replace(segment, first_slot=first_slot - first_slot % SLOTS + SLOTS)
        if segment.slot_of(0) != segment.first_slot:
            segment = replace(segment, first_slot=segment.slot_of(0))
            if table.address:
                self._faults.warn(place, "address", f"no pixel fits there, so it starts at {label(segment.first_slot)}")
        self._next_slot = segment.last_slot + 1 if has_pixel_data else self._next_slot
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
        found += conflicts(segment, output.chip)
        for key, message in found:
            self._faults.add(place, key, message)
        return not found

    def check_shared_slots(self, control: int | None, control_place: Place) -> None:
        placed = [pair for pairs in self._placed.values() for pair in pairs]
        with_pixels = [pair for pair in placed if pair[0].has_pixel_data]
        self._check_overlaps(with_pixels)
        claims = [
            _Claim(range(each.dimmer, each.dimmer + 1), "dimmer", at) for each, at in placed if each.dimmer is not None
        ]
        claims += [_Claim(each.block, "fixture", at) for each, at in placed if each.block]
        claims += [_Claim(range(control, control + 2), "control", control_place)] if control is not None else []
        self._check_claims(claims, with_pixels)

    def _check_overlaps(self, placed: list[tuple[Segment, Place]]) -> None:
        """A mirror begins on the same slot. One that begins inside another is more often a miscount."""
        reach: tuple[Segment, Place] | None = None
        for segment, place in sorted(placed, key=lambda pair: (pair[0].first_slot, -pair[0].last_slot)):
            if reach and reach[0].first_slot < segment.first_slot <= reach[0].last_slot:
                message = f"begins at {label(segment.first_slot)}, inside {reach[1].title}, which runs to "
                self._faults.warn(
                    place, None, f"{message}{label(reach[0].last_slot)}; they mirror each other there", "address"
                )
            if reach is None or segment.last_slot > reach[0].last_slot:
                reach = segment, place

    def _check_claims(self, claims: list[_Claim], placed: list[tuple[Segment, Place]]) -> None:
        """Segments may share a dimmer or a control block. Any other overlap is most likely a slip."""
        owners: dict[int, _Claim] = {}
        for claim in claims:
            if address_of(claim.slots[0])[0] != address_of(claim.slots[-1])[0]:
                last = SLOTS + 1 - len(claim.slots)
                self._faults.add(claim.place, claim.key, f"takes {len(claim.slots)} slots, so it must begin by {last}")
            others = (owners.setdefault(slot, claim) for slot in claim.slots)
            # A dimmer on the first slot of a block follows that block's own.
            rivals = [
                each for each in others if each.slots.start != claim.slots.start or "control" in (each.key, claim.key)
            ]
            if other := next((each for each in rivals if each is not claim), None):
                message = f"overlaps the {other.key} of {other.place.title} at {label(other.slots.start)}"
                self._faults.warn(claim.place, claim.key, message)
        slots, told = sorted(owners), set()
        for segment, place in placed:
            for slot in slots[bisect_left(slots, segment.first_slot) : bisect_right(slots, segment.last_slot)]:
                claim = owners[slot]
                if claim.slots not in told and slot % SLOTS in segment.slots_in(address_of(slot)[0]):
                    told.add(claim.slots)
                    owner = "this segment" if claim.place is place else place.title
                    self._faults.warn(claim.place, claim.key, f"is also a colour slot of {owner}")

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
