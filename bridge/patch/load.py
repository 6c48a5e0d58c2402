"""Reads a patch file and all that it names. Either everything is right, or PatchError lists what is not."""

import contextlib
import hashlib
import itertools
import json
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bridge.common.dmx import MAX_PORT_ADDRESS
from bridge.common.text import did_you_mean, printable
from bridge.hardware.boards import Driver
from bridge.hardware.chips import COLOUR_NAMES
from bridge.patch.model import USUAL_BIT_RATE, Input, Output, Patch, Web
from bridge.patch.reading import schema, values
from bridge.patch.reading.confinement import Confinement
from bridge.patch.reading.faults import Faults, PatchError, Place
from bridge.patch.reading.files import WEB_TABLE, TomlFile, read_text, read_toml
from bridge.patch.reading.profiles import PROFILES, ChipShelf, beside
from bridge.patch.reading.schema import (
    BIT_RATES,
    InputTable,
    OutputTable,
    PlaybackTable,
    SegmentTable,
    SupplyTable,
    TopTable,
    WebTable,
    read_table,
)
from bridge.patch.resolving import playback, supplies
from bridge.patch.resolving.segments import Layout
from bridge.patch.sheets.sheet import Sheet
from bridge.patch.wires.pins import Pins

LIMITS = {"outputs": 1024, "segments": 10_000, "supplies": 1024, "pixels": 2_000_000, "universes": 16_384}
LIMITS |= {"looks": 1000, "schedule entries": 100, "timecode cues": 1000}
_USUAL_BIT_RATES = {None: USUAL_BIT_RATE, "apa102": 4_000_000, "ws2801": 1_000_000}
_PROTOCOL_SPELLINGS = {"art-net": "artnet", "e1.31": "sacn", "e131": "sacn"}


def load(path: Path, given: Mapping[Path, bytes] | None = None, confinement: Confinement | None = None) -> Patch:
    """`given` holds contents to read in place of those on the disk."""
    attempt = partial(_attempt, path, given, confinement)
    patch, optional = attempt(())
    if isinstance(patch, Patch):
        return patch
    # A crew's own column may share its heading with a key. If the sheet is sound without it, it is skipped.
    if optional and isinstance(attempt(optional)[0], Patch):
        for skipped in [*([each] for each in optional), optional]:
            if isinstance(lesser := attempt(skipped)[0], Patch):
                names = " and ".join(f'"{printable(each[:60])}"' for each in skipped)
                return replace(
                    lesser, warnings=(*lesser.warnings, f"{patch.faults[0]}. So the column {names} is skipped")
                )
    raise patch


def _attempt(
    path: Path, given: Mapping[Path, bytes] | None, confinement: Confinement | None, skipped: Collection[str]
) -> tuple[Patch | PatchError, list[str]]:
    """Also returns the sheet's optional columns."""
    faults = Faults(given, confinement)
    file = read_toml(path, faults)
    reader = _Reader(file, faults, skipped) if file else None
    try:
        patch = reader.read() if reader else None
        faults.raise_any()
    except PatchError as error:
        return error, reader.sheet.optional if reader else []
    assert patch
    return patch, []


def web_settings(path: Path, given: Mapping[Path, bytes]) -> Web | None:
    """Those of a patch that has faults elsewhere, even in its syntax."""
    text = read_text(path, Faults(given)) or ""
    for part in (text, *WEB_TABLE.findall(text)[:1]):
        with contextlib.suppress(ValueError, RecursionError, AttributeError, StopIteration):
            table = next(value for key, value in tomllib.loads(part).items() if key.lower() == "web")
            return _web(WebTable.model_validate({key.lower(): value for key, value in table.items()}))
    return None


def confinement_for(path: Path, running: Patch) -> Confinement:
    files = frozenset([*running.contents, *(PROFILES / "chips").glob("*.toml")])
    devices = frozenset(each.device for each in running.outputs if each.device)
    return Confinement(path, files, running.playback.folder, devices)


def blank() -> Patch:
    """Every default, and no outputs."""
    return Patch(TopTable().name, _input(InputTable()), _web(WebTable()), playback.settings(PlaybackTable(), Path()))


def _input(table: InputTable) -> Input:
    return Input(
        protocols=tuple(sorted({_PROTOCOL_SPELLINGS.get(name, name) for name in table.protocols})),
        interface=table.interface or None,
        allow=tuple(table.allow),
        **table.model_dump(exclude={"protocols", "interface", "allow", "on_loss", "fade_seconds"}),
    )


def _web(table: WebTable) -> Web:
    return Web(table.listen, table.token or None, tuple(host.lower() for host in table.hosts), table.edit)


def _digest(file: TomlFile, contents: Mapping[Path, bytes]) -> str:
    """Of the show's keys and files. Comments do not count, nor does what belongs to one machine."""
    keys = {key.lower(): value for key, value in file.values.items() if key.lower() != "web"}
    playing = keys.pop("playback", {})
    if isinstance(playing, dict):
        keys["playback"] = {key: value for key, value in playing.items() if key.lower() != "folder"}
    named = sorted(hashlib.sha256(data).hexdigest() for path, data in contents.items() if path != file.path)
    return hashlib.sha256(json.dumps([keys, named], sort_keys=True, default=str).encode()).hexdigest()[:16]


class _Reader:
    def __init__(self, file: TomlFile, faults: Faults, skipped: Collection[str]) -> None:
        self._file, self._faults = file, faults
        self._chips = ChipShelf(faults)
        self._layout, self._pins = Layout(faults, file.path), Pins(faults)
        self._outputs: dict[str, Output] = {}  # the sound ones, by case-folded name
        self._places: dict[str, Place] = {}  # of all that have a name
        self.sheet = Sheet(faults, self._places, skipped)

    def read(self) -> Patch:
        file, faults = self._file, self._faults
        top_place = file.place("", 0, "", file.values, faults)
        # First the version alone: the rest may be right in that format.
        read_table(TopTable, replace(top_place, values={"version": top_place.values.get("version", 1)}), faults)
        faults.raise_any()
        top = read_table(TopTable, top_place, faults)
        input_place = file.place("input", 0, "[input]", top.input, faults)
        input_table = read_table(InputTable, input_place, faults)
        web = read_table(WebTable, file.place("web", 0, "[web]", top.web, faults), faults)
        playback_place = file.place("playback", 0, "[playback]", top.playback, faults)
        playing = playback.settings(read_table(PlaybackTable, playback_place, faults), file.path)
        if faults.confinement and not faults.confinement.allows_folder(playing.folder):
            faults.add(playback_place, "folder", "lies outside the patch's folder, so the page cannot name it")
        if not top.output and schema.is_sound(top, top_place, ("output",)):
            faults.add(top_place, None, "has no [[output]]; `pixelbridge init` writes a patch to start from")

        segments = self._tables("segment", top.segment, "segments")
        with_segments = (
            None if top.sheet else {str(values.text(each.values.get("output"))).casefold() for each in segments}
        )
        self._read_outputs(self._tables("output", top.output, "outputs"), input_table, with_segments)
        before = len(faults.errors)
        if top.sheet:
            rows = self.sheet.read(beside(file.path, top.sheet), top.sheet_encoding)
            segments += itertools.islice(rows, LIMITS["segments"] + 1)
            self._limit("segments", len(segments))
        if len(faults.errors) > before or not schema.is_sound(top, top_place, ("sheet", "segment")):
            self._layout.skip(None)
        for place in segments:
            self._read_segment(place)
        outputs = {key: self._layout.finish(output, self._places[key]) for key, output in self._outputs.items()}
        self._limit("pixels", sum(each.desk_pixels for output in outputs.values() for each in output.segments))
        self._limit("universes", len(frozenset[int]().union(*(output.universes for output in outputs.values()))))
        self._layout.check_shared_slots(playing.control, playback_place)

        complete = not faults.errors
        tables = [(read_table(SupplyTable, at, faults), at) for at in self._tables("supply", top.supply, "supplies")]
        fed = supplies.resolve(tables, outputs, complete, faults)
        settings = _input(input_table)
        self._check_input(settings, outputs, input_place)
        self._check_smooth(outputs)
        looks = playback.looks(self._tables("look", top.look, "looks"), outputs.values(), complete, faults)
        schedule = playback.schedule(self._tables("schedule", top.schedule, "schedule entries"), faults)
        cues = playback.timecode(self._tables("timecode", top.timecode, "timecode cues"), looks, faults)
        playing = replace(playing, looks=looks, schedule=tuple(schedule), timecode=tuple(cues))
        playing = replace(playing, has_ddp_start="ddp_start" in input_table.model_fields_set)
        playback.check_input(playing, settings, playback_place, faults)
        files, warnings = tuple(faults.files), tuple(faults.warnings)
        parts = tuple(outputs.values()), fed, files, warnings, self.sheet.columns
        own = {file: data for file, data in faults.contents.items() if file.parent != PROFILES / "chips"}
        patch = Patch(top.name, settings, _web(web), playing, *parts, own, _digest(file, own))
        playback.check_channels(patch, playback_place, faults)
        return patch

    def _limit(self, what: str, count: int) -> None:
        if count > LIMITS[what]:
            self._faults.add(Place(self._file.path), None, f"has more than the limit of {LIMITS[what]:,} {what}")
            self._faults.raise_any()

    def _tables(self, kind: str, tables: list[dict[str, Any]], plural: str) -> list[Place]:
        self._limit(plural, len(tables))
        places = []
        for index, table in enumerate(tables):
            name = table.get("name")
            title = f'[[{kind}]] "{name[:60]}"' if isinstance(name, str) else f"[[{kind}]] {index + 1}"
            places.append(self._file.place(kind, index, title, table, self._faults))
        return places

    def _read_outputs(self, places: list[Place], defaults: InputTable, with_segments: set[str] | None) -> None:
        """`with_segments` is None where a sheet may give any output its segments."""
        tables = [(read_table(OutputTable, place, self._faults), place) for place in places]
        self._limit("pixels", sum(table.pixels for table, _ in tables))
        names = {table.name.casefold() for table, _ in tables}
        # A segment with a misspelt output may be meant for any.
        bare = names - with_segments if with_segments is not None and with_segments <= names else set()
        for table, place in tables:
            key = table.name.casefold()
            driver = self._pins.add(table, place)
            output = self._output(table, driver, place, defaults)
            if key in self._places:
                self._faults.add(place, "name", "another output has this name")
                output = None
            elif key:
                self._places[key] = place
            if output:
                self._outputs[key] = output
            is_bare = key in bare
            if is_bare or place.values.keys() & schema.MappingTable.model_fields.keys():
                if output:
                    self._layout.add(output, table, place)
                else:
                    self._layout.skip("")
        self._pins.check(list(self._outputs.values()))

    def _output(self, table: OutputTable, driver: Driver | None, place: Place, defaults: InputTable) -> Output | None:
        faults, given = self._faults, table.model_fields_set
        chip = self._chips.find(table.chip, place) if table.chip else None
        if table.device and faults.confinement and not faults.confinement.allows_device(table.device):
            faults.add(place, "device", 'must be a spidev, such as "/dev/spidev0.0", when the page names it')
        if chip is None:
            return None
        if table.order and len(table.order) != len(chip.order):
            faults.add(place, "order", f'must have the {len(chip.order)} colours of {chip.name}, as in "{chip.order}"')
            table = table.model_copy(update={"order": ""})
        if len(table.white_balance) > len(chip.order):
            names = list(COLOUR_NAMES.values())
            has, lacks = ", ".join(names[: len(chip.order)]), names[len(chip.order)]
            faults.add(place, "white_balance", f"must be [{has}]: {chip.name} has no {lacks}")
        if table.bit_rate and not chip.clocked and table.bit_rate not in BIT_RATES:
            faults.add(place, "bit_rate", f"must be {OutputTable.model_fields['bit_rate'].description}")
            table = table.model_copy(update={"bit_rate": 0})
        if table.invert and chip.clocked:
            faults.add(
                place, "invert", f"is for one line, and {chip.name} has a clock too; use a shifter that does not invert"
            )
        supplies.check_idle(table.max_amps, table.pixels * chip.idle_ma / 1000, place, faults)
        if not (table.name and table.pixels):
            return None
        return Output(
            chip=chip,
            driver=driver or "spi",
            gpio=(table.gpio or None) if driver else None,
            device=table.device or None,
            order=table.order or chip.order,
            white_balance=(*table.white_balance, 1.0, 1.0)[:5],
            bit_rate=table.bit_rate or _USUAL_BIT_RATES[chip.clocked],
            max_amps=table.max_amps or None,
            node=table.node.casefold() or None,
            on_loss=(table if "on_loss" in given else defaults).on_loss,
            fade_seconds=(table if "fade_seconds" in given else defaults).fade_seconds,
            segments=(),
            **table.model_dump(
                include={"name", "pixels", "brightness", "gamma", "dither", "keep_lit", "smooth", "invert"}
            ),
        )

    def _read_segment(self, place: Place) -> None:
        table = read_table(SegmentTable, place, self._faults)
        key = table.output.casefold()
        if key in self._outputs:
            return self._layout.add(self._outputs[key], table, place)
        if key and key not in self._places:
            known = did_you_mean(key, self._places) or f"; the outputs are {', '.join(list(self._places)[:20])}"
            self._faults.add(place, "output", f"no output has this name{known}")
        return self._layout.skip("" if key in self._places else None)

    def _check_smooth(self, outputs: dict[str, Output]) -> None:
        plain = {each.transfer: each.name for each in outputs.values() if not each.smooth}
        for key, output in outputs.items():
            if output.smooth and (other := plain.get(output.transfer)):
                message = f'this output and "{other}" share one transfer, so motion is even only if both have it'
                self._faults.warn(self._places[key], "smooth", message)

    def _check_input(self, settings: Input, outputs: dict[str, Output], place: Place) -> None:
        for (one, port), (other, other_port) in itertools.combinations(settings.ports.items(), 2):
            if port == other_port:
                self._faults.add(place, f"{other}_port", f"must differ from {one}_port")
        if "ddp" not in settings.protocols:
            for key in sorted(place.values.keys() & {"ddp_port", "ddp_start"}):
                self._faults.warn(place, key, 'does nothing until protocols names "ddp"')
        elif settings.protocols == ("ddp",):
            for name in (each.name for each in outputs.values() if each.control_slots):
                self._faults.warn(place, "protocols", f'DDP feeds only pixels, so the dimmer of "{name}" stays at zero')
        last = max((max(output.universes, default=0) for output in outputs.values()), default=0)
        if "artnet" in settings.protocols and settings.port_address(last) > MAX_PORT_ADDRESS:
            tell = self._faults.warn if len(settings.protocols) > 1 else self._faults.add
            tell(
                place,
                "artnet_start",
                f"universe {last} lies past Art-Net's last Port-Address, {MAX_PORT_ADDRESS}",
            )
