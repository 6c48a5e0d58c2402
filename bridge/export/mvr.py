"""An MVR scene: a layer for each output, and a fixture for each pixel that the desk controls."""

import uuid
from collections.abc import Iterator

import numpy as np
import pymvr

from bridge import __version__
from bridge.dmx import SLOTS
from bridge.errors import UsageError
from bridge.export import gdtf
from bridge.patch import geometry
from bridge.patch.model import Output, Patch, Segment, address_of, label

_PITCH_MM = 1000 / 60  # a patch has no distances, so this is the commonest strip's
_GAP_MM = 200.0


def _title(output: Output, segment: Segment) -> str:
    return segment.name or (output.name if len(output.segments) == 1 else f"{output.name} from {segment.start}")


def _places(output: Output, segment: Segment) -> Iterator[tuple[int, float, float]]:
    """Each desk pixel's first slot, and the middle of the pixels that show it."""
    shown = geometry.desk_pixels(segment)
    slots = np.zeros(segment.desk_pixels, np.intp)
    slots[shown] = geometry.first_slots(segment)
    if (straddling := slots[slots % SLOTS + segment.footprint > SLOTS]).size:
        raise UsageError(
            f'MVR cannot express "{_title(output, segment)}": the pixel at {label(int(straddling[0]))} lies across two '
            "universes. Set span = false, or export a .csv sheet"
        )
    columns, rows = (np.bincount(shown, axis) / np.bincount(shown) * _PITCH_MM for axis in geometry.positions(segment))
    return zip(slots.tolist(), columns.tolist(), rows.tolist(), strict=True)


def scene(patch: Patch) -> tuple[bytes, list[str]]:
    """The file, and what its user should know about it."""
    layouts = gdtf.modes(patch)
    type_file = f"Pixelbridge@{gdtf.type_name(layouts)}.gdtf"
    patched: set[tuple[int, str]] = set()
    notes = []

    def identity(*parts: object) -> str:
        """The same on every export, so that a desk updates its fixtures and does not add new ones."""
        return str(uuid.uuid5(gdtf.NAMESPACE, repr((patch.name, *parts)))).upper()

    def fixture(name: str, key: tuple[object, ...], slot: int, mode: str, x: float, z: float) -> object:
        patched.add((slot, mode))
        universe, address = address_of(slot)
        return pymvr.Fixture(
            name=name,
            uuid=identity(*key),
            gdtf_spec=type_file,
            gdtf_mode=mode.upper(),
            fixture_id=str(len(patched)),
            fixture_id_numeric=len(patched),
            unit_number=0,
            matrix=pymvr.Matrix([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [round(x, 2), 0, round(z, 2), 0]]),
            addresses=pymvr.Addresses([pymvr.Address(0, universe, address)]),
        )

    outputs = sorted(patch.outputs, key=lambda output: output.node or "")
    heights = {s: (s.pixels // s.width if s.width else 1) * _PITCH_MM + _GAP_MM for o in outputs for s in o.segments}
    top = sum(heights[segment] for output in outputs for segment in output.segments)
    layers = pymvr.Layers()
    for output in outputs:
        fixtures = []
        for segment in output.segments:
            title, mirrored = _title(output, segment), 0
            for number, (slot, x, down) in enumerate(_places(output, segment), 1):
                if (slot, segment.channels) in patched:
                    mirrored += 1
                else:
                    key = output.name, segment.start, number
                    fixtures.append(fixture(f"{title} {number}", key, slot, segment.channels, x, top - down))
            if mirrored:
                notes.append(f'"{title}" mirrors {mirrored} pixels of another segment; each address is exported once')
            if segment.dimmer is not None and (segment.dimmer, gdtf.DIMMER) not in patched:
                key = output.name, segment.start, 0
                fixtures.append(fixture(f"{title} dimmer", key, segment.dimmer, gdtf.DIMMER, -_GAP_MM, top))
            top -= heights[segment]
        name = f"{output.node}: {output.name}" if output.node else output.name
        layers.append(pymvr.Layer(name, identity(output.name), child_list=pymvr.ChildList(fixtures=fixtures)))
    writer = pymvr.GeneralSceneDescriptionWriter()
    writer.xml_root.attrib.update(provider="Pixelbridge", providerVersion=__version__)
    writer.serialize_scene(pymvr.Scene(layers))
    files = {"GeneralSceneDescription.xml": gdtf.document(writer.xml_root), type_file: gdtf.fixture_type(layouts)}
    return gdtf.archive(files), notes
