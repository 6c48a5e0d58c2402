"""The GDTF fixture type of one pixel, with a mode for each desk layout.

Written with ElementTree: pygdtf's writer is made for editing a type that it has read.
"""

import io
import uuid
import zipfile
from collections.abc import Collection, Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from bridge.patch.model import Patch

DIMMER = "dimmer"
NAMESPACE = uuid.UUID("6f1f0d5e-3c53-4d0b-9a55-7069786c6272")
_SIZE_M = "0.01"


def modes(patch: Patch) -> list[str]:
    segments = [segment for output in patch.outputs for segment in output.segments]
    dimmed = any(segment.dimmer is not None for segment in segments)
    return sorted({segment.channels for segment in segments}) + [DIMMER] * dimmed


def type_name(layouts: Collection[str]) -> str:
    """Types with different modes get different names and IDs, or a desk would take one for the other."""
    return f"Pixel {' '.join(layouts).upper()}"[:100]


def archive(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as bundle:
        for name, content in files.items():
            bundle.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def document(root: Element) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def fixture_type(layouts: Collection[str]) -> bytes:
    root = Element("GDTF", DataVersion="1.2")
    name = type_name(layouts)
    fixture = SubElement(
        root,
        "FixtureType",
        Name=name,
        ShortName="Pixel",
        LongName=name,
        Manufacturer="Pixelbridge",
        Description="One pixel of a strip, or a segment's master dimmer",
        FixtureTypeID=str(uuid.uuid5(NAMESPACE, " ".join(layouts))).upper(),
    )
    _attributes(SubElement(fixture, "AttributeDefinitions"))
    sizes = dict.fromkeys(("Length", "Width", "Height"), _SIZE_M)
    SubElement(SubElement(fixture, "Models"), "Model", sizes, Name="Pixel", PrimitiveType="Cube")
    beam = {"LampType": "LED", "BeamType": "Glow", "BeamAngle": "120", "FieldAngle": "120", "BeamRadius": "0.005"}
    SubElement(SubElement(fixture, "Geometries"), "Beam", beam, Name="Pixel", Model="Pixel", LuminousFlux="10")
    all_modes = SubElement(fixture, "DMXModes")
    for layout in layouts:
        _channels(
            SubElement(SubElement(all_modes, "DMXMode", Name=layout.upper(), Geometry="Pixel"), "DMXChannels"), layout
        )
    return archive({"description.xml": document(root)})


def _attributes(definitions: Element) -> None:
    SubElement(SubElement(definitions, "ActivationGroups"), "ActivationGroup", Name="ColorRGB")
    groups = SubElement(definitions, "FeatureGroups")
    for group, feature in (("Dimmer", "Dimmer"), ("Color", "RGB")):
        SubElement(SubElement(groups, "FeatureGroup", Name=group, Pretty=group), "Feature", Name=feature)
    attributes = SubElement(definitions, "Attributes")
    SubElement(attributes, "Attribute", Name="Dimmer", Pretty="Dim", Feature="Dimmer.Dimmer")
    for colour in "RGBW":
        shared = {"ActivationGroup": "ColorRGB", "Feature": "Color.RGB", "PhysicalUnit": "ColorComponent"}
        SubElement(attributes, "Attribute", shared, Name=f"ColorAdd_{colour}", Pretty=colour)


def _channels(channels: Element, layout: str) -> None:
    depth = 2 if layout.endswith("16") else 1
    names = ["Dimmer"] if layout == DIMMER else [f"ColorAdd_{colour}" for colour in layout.removesuffix("16").upper()]
    for place, name in enumerate(names):
        channel = SubElement(
            channels,
            "DMXChannel",
            DMXBreak="1",
            Offset=",".join(str(place * depth + byte + 1) for byte in range(depth)),
            Geometry="Pixel",
            Highlight=f"{256**depth - 1}/{depth}",
            InitialFunction=f"Pixel_{name}.{name}.{name}",
        )
        function = {"DMXFrom": f"0/{depth}", "Default": f"0/{depth}", "PhysicalFrom": "0", "PhysicalTo": "1"}
        SubElement(
            SubElement(channel, "LogicalChannel", Attribute=name),
            "ChannelFunction",
            function,
            Name=name,
            Attribute=name,
        )
