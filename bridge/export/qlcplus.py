"""A QLC+ workspace: the fixtures, a group with each segment's grid, and the outputs."""

import contextlib
import zlib
from collections import defaultdict
from collections.abc import Callable
from ipaddress import IPv4Address
from typing import BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import NDArray

from bridge import __version__
from bridge.common.dmx import MAX_PORT_ADDRESS, SLOTS
from bridge.export.pixels import DeskPixels, by_node, desk_pixels, title
from bridge.hardware.chips import COLOUR_NAMES
from bridge.patch.chart import CHART, Range
from bridge.patch.model import DEFAULT_PORTS, Input, Patch, Segment, address_of

_PANEL_MODES = "rgb", "rbg", "grb", "gbr", "brg", "bgr", "rgbw"  # of its built-in RGB panel
# QLC+ numbers the computer's addresses in alphabetical order. So one of the first two is 127.0.0.1, or neither is.
_LINES = "0", "1"
_FIXTURE = "fixture"
_GROUPS = {"Strobe": "Shutter", "Speed": "Speed", "Size": "Beam"}
_LAST_OLD_GROUP = 255  # QLC+ 4.12.6 can multicast only to 239.255.0.x


def _fields(parent: Element, **fields: object) -> Element:
    for tag, value in fields.items():
        SubElement(parent, tag).text = str(value)
    return parent


def _root(tag: str) -> Element:
    root = Element(tag, xmlns=f"http://www.qlcplus.org/{tag}")
    _fields(SubElement(root, "Creator"), Name="Pixelbridge", Version=__version__, Author="Pixelbridge")
    return root


def _document(root: Element) -> bytes:
    ElementTree.indent(root, " ")
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE {root.tag}>\n'
    return f"{head}{ElementTree.tostring(root, encoding='unicode')}\n".encode()


def _packed(group: Element) -> bytes:
    ElementTree.indent(group, " ", level=2)
    return zlib.compress(f"  {ElementTree.tostring(group, encoding='unicode')}\n".encode(), 1)


class Workspace:
    def __init__(self, patch: Patch, advance: Callable[[int], None]) -> None:
        """`advance` is told of each so many pixels done."""
        self.notes: list[str] = []
        self.definitions: dict[str, bytes] = {}  # by name: files that QLC+ looks for beside the workspace
        self._root = _root("Workspace")
        self._engine = SubElement(self._root, "Engine")
        self._universes = {number: index for index, number in enumerate(sorted(patch.universes))}
        self._taken = np.zeros(max(patch.universes) * SLOTS, bool)  # QLC+ drops a fixture that overlaps another
        # By layout, then by slot: the fixture that has a head there, or -1; and which of its heads that is.
        self._heads: dict[str, NDArray[np.int32]] = defaultdict(lambda: np.full((len(self._taken), 2), -1, np.int32))
        self._groups: list[bytes] = []  # each is packed at once, since a tree of a million heads fills a Pi's memory
        self._fixtures = 0
        self._outputs(patch.input)
        segments = [(output, segment) for output in by_node(patch) for segment in output.segments]
        for output, segment in segments:
            if segment.block and not self._taken[segment.block].any():
                self._fixture(title(output, segment), _FIXTURE, segment.block.start, len(segment.block))
        for output, segment in (each for each in segments if each[1].has_pixel_data):
            name, pixels = title(output, segment), desk_pixels(output, segment, "QLC+")
            self._pixels(name, segment, pixels)
            self._groups.append(_packed(self._group(len(self._groups), name, segment, pixels)))
            advance(segment.pixels)
        for output, segment in segments:
            if segment.dimmer is not None and not self._taken[segment.dimmer]:
                self._fixture(f"{title(output, segment)} dimmer", "w", segment.dimmer, 1)
                self.notes.append(f'"{title(output, segment)}" stays dark until its dimmer is raised in QLC+')

    def write(self, file: BinaryIO) -> None:
        head, end, tail = _document(self._root).rpartition(b" </Engine>")
        file.write(head)
        for group in self._groups:
            file.write(zlib.decompress(group))
        file.write(end + tail)

    def _outputs(self, settings: Input) -> None:
        patched, last = SubElement(self._engine, "InputOutputMap"), max(self._universes)
        for number, index in self._universes.items():
            universe = SubElement(patched, "Universe", Name=f"Universe {number}", ID=str(index))
            plugin, parameters = _output(settings, number, last)
            for line in _LINES if plugin else ():
                output = SubElement(universe, "Output", Plugin=plugin, Line=line)
                SubElement(output, "PluginParameters", parameters, transmitMode="Full")
        if "mcastFullIP" in parameters:
            self.notes.append(
                f"QLC+ 4.12.6 cannot multicast universes above {_LAST_OLD_GROUP}; use a later one, or unicast"
            )
        elif not plugin:
            self.notes.append(
                "the workspace has no outputs, so set them in QLC+. To have them set, the patch must take sACN by "
                "multicast or on an interface given as an address, or Art-Net on its usual port"
            )

    def _pixels(self, name: str, segment: Segment, pixels: DeskPixels) -> None:
        layout, step = segment.channels, segment.footprint
        slots = pixels.slots[~self._taken[pixels.slots[:, None] + np.arange(step)].any(axis=1)]
        ends = (np.diff(slots) != step) | (np.diff(slots // SLOTS) != 0) | (layout not in (*_PANEL_MODES, "w"))
        for part, run in enumerate(np.split(slots, np.flatnonzero(ends) + 1) if len(slots) else [], 1):
            self._heads[layout][run, 0] = self._fixtures
            self._heads[layout][run, 1] = np.arange(len(run))
            self._fixture(f"{name} {part}", layout, int(run[0]), len(run) * step)

    def _fixture(self, name: str, layout: str, slot: int, channels: int) -> None:
        if layout == "w":
            kind = {"Manufacturer": "Generic", "Model": "Generic", "Mode": f"{channels} Channel"}
        elif layout in _PANEL_MODES:
            kind = {"Manufacturer": "Generic", "Model": "RGBPanel", "Mode": layout.upper()}
        else:
            kind = {"Manufacturer": "Pixelbridge", "Model": layout.upper(), "Mode": layout.upper()}
            if (file := f"Pixelbridge-{layout.upper()}.qxf") not in self.definitions:
                self.definitions[file] = _block_definition() if layout == _FIXTURE else _definition(layout)
        universe, address = address_of(slot)
        where = {"Universe": self._universes[universe], "Address": address - 1, "Channels": channels}
        _fields(SubElement(self._engine, "Fixture"), **kind, ID=self._fixtures, Name=name, **where)
        self._taken[slot : slot + channels] = True
        self._fixtures += 1

    def _group(self, index: int, name: str, segment: Segment, pixels: DeskPixels) -> Element:
        if segment.map:
            width, height = segment.map.width, segment.map.height
            columns, rows = np.floor(pixels.columns).astype(int), np.floor(pixels.rows).astype(int)
        else:
            width = segment.width or segment.desk_pixels
            width //= segment.group if segment.width and not segment.vertical else 1
            height, (rows, columns) = segment.desk_pixels // width, np.divmod(pixels.numbers, width)
        group = _fields(Element("FixtureGroup", ID=str(index)), Name=name)
        SubElement(group, "Size", X=str(width), Y=str(height))
        overlapping = 0
        heads = self._heads[segment.channels][pixels.slots].tolist()
        for (fixture, head), column, row in zip(heads, columns.tolist(), rows.tolist(), strict=True):
            overlapping += fixture < 0
            if min(fixture, column, row) >= 0:
                SubElement(group, "Head", X=str(column), Y=str(row), Fixture=str(fixture)).text = str(head)
        if overlapping:
            self.notes.append(f'{overlapping} pixels of "{name}" are left out: they overlap other fixtures\' slots')
        return group


def _output(settings: Input, universe: int, last: int) -> tuple[str, dict[str, str]]:
    """The plugin, which is the same up to the `last` universe, and its parameters."""
    ports, address, sacn = settings.ports, None, {"universe": str(universe)}
    with contextlib.suppress(ValueError):
        address = str(IPv4Address(settings.interface))
    multicasts = ports.get("sacn") == DEFAULT_PORTS["sacn"] and settings.multicast
    if multicasts and last <= _LAST_OLD_GROUP:
        return "E1.31", sacn | {"multicast": "1", "mcastIP": str(universe)}
    if "sacn" in ports and address:
        return "E1.31", sacn | {"multicast": "0", "ucastIP": address, "ucastPort": str(ports["sacn"])}
    if ports.get("artnet") == DEFAULT_PORTS["artnet"] and settings.port_address(last) <= MAX_PORT_ADDRESS:
        return "ArtNet", {"outputUni": str(settings.port_address(universe))} | (
            {"outputIP": address} if address else {}
        )
    if multicasts:
        return "E1.31", sacn | {"multicast": "1", "mcastFullIP": f"239.255.{universe >> 8}.{universe & 255}"}
    return "", {}


def _definition(layout: str) -> bytes:
    """One pixel, for a layout that the built-in panel lacks."""
    root = _fields(_root("FixtureDefinition"), Manufacturer="Pixelbridge", Model=layout.upper(), Type="Color Changer")
    names = []
    for colour in layout.removesuffix("16"):
        preset = {"w": "White", "c": "White"}.get(colour, COLOUR_NAMES[colour].title())
        for fine in ("", "Fine")[: 1 + layout.endswith("16")]:
            names.append(f"{COLOUR_NAMES[colour].capitalize()} {fine.lower()}".strip())
            SubElement(
                root,
                "Channel",
                Name=names[-1],
                Preset=f"Intensity{'MasterDimmer' if layout == 'w16' else preset}{fine}",
            )
    return _with_mode(root, layout, names)


def _block_definition() -> bytes:
    root = _fields(_root("FixtureDefinition"), Manufacturer="Pixelbridge", Model=_FIXTURE.upper(), Type="Effect")
    for each in CHART:
        channel = SubElement(root, "Channel", Name=each.name, Default=str(each.default))
        side, _, rest = each.name.partition(" ")
        if side in ("Dimmer", "A", "B"):
            channel.set("Preset", f"Intensity{'MasterDimmer' * (side == 'Dimmer')}{rest.title()}")
            continue
        SubElement(channel, "Group", Byte="0").text = _GROUPS.get(each.name, "Effect")
        for first, last, name in each.ranges or [Range(0, 255, each.name)]:
            SubElement(channel, "Capability", Min=str(first), Max=str(last)).text = name
    return _with_mode(root, _FIXTURE, [each.name for each in CHART])


def _with_mode(root: Element, layout: str, names: list[str]) -> bytes:
    mode = SubElement(root, "Mode", Name=layout.upper())
    for number, name in enumerate(names):
        SubElement(mode, "Channel", Number=str(number)).text = name
    return _document(root)
