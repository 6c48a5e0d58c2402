"""An MVR scene: a layer for each output, and a fixture for each pixel that the desk controls.

It is written as text, straight into the archive: a tree of 100,000 fixtures would not fit in a Pi's memory.
"""

import io
import uuid
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import BinaryIO
from xml.sax.saxutils import escape, quoteattr

import numpy as np
from numpy.typing import NDArray

from bridge import __version__
from bridge.common.dmx import SLOTS
from bridge.export import fixture_ids, gdtf
from bridge.export.fixture_ids import CONTROL_BLOCK, FixtureIds, Key
from bridge.export.pixels import by_node, desk_pixels, title
from bridge.patch.model import Output, Patch, Segment

_PITCH_MM = 1000 / 60  # a patch has no distances, so this is the commonest strip's
_GAP_MM = 200.0
_HEAD = f"""<?xml version="1.0" encoding="UTF-8"?>
<GeneralSceneDescription verMajor="1" verMinor="6" provider="Pixelbridge" providerVersion="{__version__}">
<Scene><Layers>
"""
_TAIL = "</Layers></Scene>\n</GeneralSceneDescription>\n"


def write(patch: Patch, file: BinaryIO, advance: Callable[[int], None]) -> list[str]:
    """Returns what its user should know. `advance` is told of each so many pixels done."""
    modes, notes = gdtf.modes(patch)
    type_file = f"Pixelbridge@{gdtf.type_name(modes)}.gdtf"
    scene = _Scene(patch, type_file, notes)
    with zipfile.ZipFile(file, "w") as bundle:
        entry = zipfile.ZipInfo("GeneralSceneDescription.xml")
        entry.compress_type = zipfile.ZIP_DEFLATED
        with io.TextIOWrapper(bundle.open(entry, "w"), "utf-8") as text:
            text.writelines(scene.lines(advance))
        bundle.writestr(zipfile.ZipInfo(type_file), gdtf.fixture_type(modes))
    return notes


def _height_mm(segment: Segment) -> float:
    return segment.height * _PITCH_MM + _GAP_MM


class _Scene:
    def __init__(self, patch: Patch, type_file: str, notes: list[str]) -> None:
        self._patch, self._spec, self._notes = patch, escape(type_file), notes
        self._ids = FixtureIds(patch)
        slots = max(patch.universes) * SLOTS
        self._exported: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(slots, bool))  # by mode and slot

    def lines(self, advance: Callable[[int], None]) -> Iterator[str]:
        yield _HEAD
        top = sum(_height_mm(segment) for output in self._patch.outputs for segment in output.segments)
        for output in by_node(self._patch):
            name = f"{output.node}: {output.name}" if output.node else output.name
            yield f'<Layer name={quoteattr(name)} uuid="{self._uuid(output.name)}"><ChildList>\n'
            for key, segment in fixture_ids.keyed(output):
                yield from self._segment(output, segment, key, top)
                top -= _height_mm(segment)
                advance(segment.pixels)
            yield "</ChildList></Layer>\n"
        yield _TAIL

    def _segment(self, output: Output, segment: Segment, key: Key, top: float) -> Iterator[str]:
        name, pixels, exported = (
            title(output, segment),
            desk_pixels(output, segment, "MVR"),
            self._exported[segment.channels],
        )
        fresh = np.flatnonzero(~exported[pixels.slots])
        exported[pixels.slots] = True
        if mirrored := len(pixels.slots) - len(fresh):
            self._notes.append(f'"{name}" mirrors {mirrored} pixels of another segment; each address is exported once')
        parts = fresh + 1, pixels.slots[fresh], pixels.columns[fresh] * _PITCH_MM, top - pixels.rows[fresh] * _PITCH_MM
        for number, slot, x, z in zip(*(each.tolist() for each in parts), strict=True):
            yield self._fixture(f"{name} {number}", key, number, slot, segment.channels, x, z)
        if segment.dimmer is not None and not self._exported[gdtf.DIMMER][segment.dimmer]:
            self._exported[gdtf.DIMMER][segment.dimmer] = True
            yield self._fixture(f"{name} dimmer", key, 0, segment.dimmer, gdtf.DIMMER, -_GAP_MM, top)
        if segment.fixture is not None and not self._exported[gdtf.FIXTURE][segment.fixture]:
            self._exported[gdtf.FIXTURE][segment.fixture] = True
            number = CONTROL_BLOCK if segment.has_pixel_data else 1
            yield self._fixture(name, key, number, segment.fixture, gdtf.FIXTURE, -2 * _GAP_MM, top)

    def _fixture(self, name: str, key: Key, number: int, slot: int, mode: str, x: float, z: float) -> str:
        fixture_id = self._ids.of(key, number)
        return (
            f'<Fixture name={quoteattr(name)} uuid="{self._uuid(*key, number)}">'
            f"<Matrix>{{1,0,0}}{{0,1,0}}{{0,0,1}}{{{x:.2f},0,{z:.2f}}}</Matrix>"
            f"<GDTFSpec>{self._spec}</GDTFSpec><GDTFMode>{mode.upper()}</GDTFMode>"
            f'<Addresses><Address break="0">{slot + 1}</Address></Addresses>'
            f"<FixtureID>{fixture_id}</FixtureID><FixtureIDNumeric>{fixture_id}</FixtureIDNumeric>"
            "<UnitNumber>0</UnitNumber></Fixture>\n"
        )

    def _uuid(self, *parts: object) -> str:
        """The same on every export, so that a desk updates its fixtures and does not add new ones."""
        return str(uuid.uuid5(gdtf.NAMESPACE, repr((self._patch.name, *parts)))).upper()
