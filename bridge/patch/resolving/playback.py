"""Reads `[playback]`, and the looks, schedule and timecode cues that go with it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.common.text import did_you_mean
from bridge.patch.channels import ddp_bytes
from bridge.patch.model import Input, Output, Patch, label
from bridge.patch.playback import DAY_S, Label, NamedLook, PlaybackSettings, ScheduleEntry, TimecodeCue, same_name
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.profiles import beside
from bridge.patch.reading.schema import LookTable, PlaybackTable, ScheduleTable, TimecodeTable, read_table
from bridge.recordings.fseq import MAX_FRAME_BYTES


def settings(table: PlaybackTable, patch: Path) -> PlaybackSettings:
    return PlaybackSettings(
        folder=beside(patch, table.folder).absolute(),
        osc_port=table.osc_port or None,
        timezone=table.timezone or None,
        first_channel=table.first_channel or None,
        has_universes=bool(table.model_fields_set & {"first_universe", "universe_size"}),
        **table.model_dump(exclude={"folder", "osc_port", "timezone", "first_channel"}),
    )


def looks(places: Sequence[Place], outputs: Iterable[Output], complete: bool, faults: Faults) -> tuple[NamedLook, ...]:
    """`complete` says that no output or segment was left out for a fault of its own."""
    names = (name for output in outputs for name in (output.name, *(each.name for each in output.segments)))
    known = {name.casefold() for name in names if name}
    found: list[NamedLook] = []
    for place in places:
        table = read_table(LookTable, place, faults)
        look = NamedLook(**table.model_dump())
        look = replace(look, outputs=tuple(each.casefold() for each in table.outputs))
        if look.name and any(same_name(look.name, other.name) for other in found):
            faults.add(place, "name", "another look has this name")
        for name in (each for each in look.outputs if complete and each not in known):
            faults.add(place, "outputs", f'no output or segment is named "{name}"{did_you_mean(name, known)}')
        found.append(look)
    return tuple(found)


def schedule(places: Sequence[Place], faults: Faults) -> Iterator[ScheduleEntry]:
    for place in places:
        table = read_table(ScheduleTable, place, faults)
        yield ScheduleEntry(table.days, table.from_, (table.to - table.from_) % DAY_S or DAY_S, table.play)


def timecode(places: Sequence[Place], known: Sequence[NamedLook], faults: Faults) -> Iterator[TimecodeCue]:
    taken = set()
    for place in places:
        table = read_table(TimecodeTable, place, faults)
        if any(same_name(table.play, each.name) for each in known):
            faults.add(place, "play", "is a look, and timecode plays only recordings")
        if table.at in taken:
            faults.add(place, "at", "another recording begins there")
        if table.at:
            taken.add(table.at)
            yield TimecodeCue(Label(*table.at), table.play)


def check_channels(patch: Patch, place: Place, faults: Faults) -> None:
    segments = [segment for output in patch.outputs for segment in output.pixel_segments]
    if patch.playback.has_universes and (patch.playback.first_channel or any(each.first_channel for each in segments)):
        key = "first_universe" if "first_universe" in place.values else "universe_size"
        faults.add(place, key, "cannot go with first_channel; give only one way to place a sequence")
    for node in patch.nodes or [""] if any(each.ddp_start is not None for each in segments) else ():
        slots, numbers = ddp_bytes(patch.share(node))
        if (backwards := np.flatnonzero(np.diff(numbers) < 1)).size:
            slot, least = int(slots[backwards[0] + 1]), numbers[backwards[0]] + 1
            faults.add(
                Place(place.file), None, f"the ddp_start of the segment at {label(slot)} must be at least {least}"
            )
        elif len(numbers) and numbers[-1] - numbers[0] > MAX_FRAME_BYTES:
            faults.add(
                Place(place.file), None, f"one node's ddp_start keys lie more than {MAX_FRAME_BYTES:,} bytes apart"
            )


def check_input(playback: PlaybackSettings, listening: Input, place: Place, faults: Faults) -> None:
    for protocol, port in listening.ports.items():
        if port == playback.osc_port:
            faults.add(place, "osc_port", f"must differ from {protocol}_port")
    if "artnet" not in listening.protocols:
        if playback.art_trigger:
            faults.warn(place, "art_trigger", 'does nothing until protocols names "artnet"')
        if playback.timecode:
            faults.warn(Place(place.file), None, '[[timecode]] does nothing until protocols names "artnet"')
