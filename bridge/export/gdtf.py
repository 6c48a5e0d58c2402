"""The GDTF fixture type of one pixel, with a mode for each desk layout.

Written with ElementTree: pygdtf's writer is made for editing a type that it has read.
"""

import io
import uuid
import zipfile
from collections.abc import Collection, Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from bridge.export import gdtf_block
from bridge.patch.model import Patch

DIMMER, FIXTURE = "dimmer", "fixture"
NAMESPACE = uuid.UUID("6f1f0d5e-3c53-4d0b-9a55-7069786c6272")
_SIZE_M = "0.01"
_ATTRIBUTES = {"r": "R", "g": "G", "b": "B", "w": "W", "c": "CW"}
# The specification's own, as CIE x, y and Y. A patch does not know its LEDs' true colours.
_CIE = {
    "R": "0.64,0.33,21.3",
    "G": "0.3,0.6,71.5",
    "B": "0.15,0.06,7.2",
    "W": "0.313,0.329,100.0",
    "CW": "0.306,0.329,97.9",
}


def modes(patch: Patch) -> tuple[dict[str, float], list[str]]:
    """The watts of one desk pixel at full, by layout; and what the user should know of them."""
    watts: dict[str, set[float]] = {}
    blocks = []
    for output in patch.outputs:
        each = output.chip.white_ma / 1000 * output.chip.volts
        for segment in output.pixel_segments:
            watts.setdefault(segment.channels, set()).add(round(each * min(segment.group, segment.pixels), 4))
        # Where a segment has pixels on the desk too, those already state its power.
        blocks += [round(each * one.pixels * (not one.has_pixel_data), 4) for one in output.segments if one.block]
    notes = [
        f"{layout.upper()} pixels draw from {min(each):g} to {max(each):g} W; the fixture type states the most"
        for layout, each in watts.items()
        if len(each) > 1
    ]
    dimmed = any(segment.dimmer is not None for output in patch.outputs for segment in output.segments)
    others = ({DIMMER: 0.0} if dimmed else {}) | ({FIXTURE: max(blocks)} if blocks else {})
    return {layout: max(watts[layout]) for layout in sorted(watts)} | others, notes


def type_name(layouts: Collection[str]) -> str:
    """Types with different modes get different names and IDs, or a desk would take one for the other."""
    return f"Pixel {' '.join(layouts).upper()}"[:100]


def fixture_type(layouts: Mapping[str, float]) -> bytes:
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
    _attributes(SubElement(fixture, "AttributeDefinitions"), FIXTURE in layouts)
    emitters = SubElement(SubElement(fixture, "PhysicalDescriptions"), "Emitters")
    for colour, cie in _CIE.items():
        SubElement(emitters, "Emitter", Name=colour, Color=cie)
    sizes = dict.fromkeys(("Length", "Width", "Height"), _SIZE_M)
    SubElement(SubElement(fixture, "Models"), "Model", sizes, Name="Pixel", PrimitiveType="Cube")
    beam = {"LampType": "LED", "BeamType": "Glow", "BeamAngle": "120", "FieldAngle": "120", "BeamRadius": "0.005"}
    geometries, all_modes = SubElement(fixture, "Geometries"), SubElement(fixture, "DMXModes")
    for layout, watts in layouts.items():
        geometry = f"Pixel {layout.upper()}"
        power = f"{watts:g}"
        body = SubElement(
            geometries, "Beam", beam, Name=geometry, Model="Pixel", LuminousFlux="10", PowerConsumption=power
        )
        mode = SubElement(all_modes, "DMXMode", Name=layout.upper(), Geometry=geometry)
        if layout == FIXTURE:
            gdtf_block.add_mode(mode, body)
        else:
            _mode(mode, geometry, layout)
    for function in root.iter("ChannelFunction"):
        if (attribute := function.attrib["Attribute"]).startswith("ColorAdd_"):
            function.set("Emitter", attribute.removeprefix("ColorAdd_"))
    ElementTree.indent(root)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as bundle:
        description = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)
        bundle.writestr(zipfile.ZipInfo("description.xml"), description, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _attributes(definitions: Element, has_block: bool) -> None:
    SubElement(SubElement(definitions, "ActivationGroups"), "ActivationGroup", Name="ColorRGB")
    groups = SubElement(definitions, "FeatureGroups")
    for group, feature in (("Dimmer", "Dimmer"), ("Color", "RGB")):
        SubElement(SubElement(groups, "FeatureGroup", Name=group, Pretty=group), "Feature", Name=feature)
    attributes = SubElement(definitions, "Attributes")
    SubElement(attributes, "Attribute", Name="Dimmer", Pretty="Dim", Feature="Dimmer.Dimmer")
    for colour in _ATTRIBUTES.values():
        shared = {"ActivationGroup": "ColorRGB", "Feature": "Color.RGB", "PhysicalUnit": "ColorComponent"}
        SubElement(attributes, "Attribute", shared, Name=f"ColorAdd_{colour}", Pretty=colour, Color=_CIE[colour])
    if has_block:
        gdtf_block.add_attributes(groups, attributes)


def _mode(mode: Element, geometry: str, layout: str) -> None:
    channels = SubElement(mode, "DMXChannels")
    colours, depth = layout.removesuffix("16"), 2 if layout.endswith("16") else 1

    def channel(name: str, place: int | None, master: str, default: int) -> None:
        offset = "None" if place is None else ",".join(str(place * depth + byte + 1) for byte in range(depth))
        full, initial = 256**depth - 1, f"{geometry}_{name}.{name}.{name}"
        keys = {"DMXBreak": "1", "Offset": offset, "Geometry": geometry, "Highlight": f"{full}/{depth}"}
        parent = SubElement(channels, "DMXChannel", keys, InitialFunction=initial)
        logical = SubElement(parent, "LogicalChannel", Attribute=name, Master=master)
        function = {
            "DMXFrom": f"0/{depth}",
            "Default": f"{default * full}/{depth}",
            "PhysicalFrom": "0",
            "PhysicalTo": "1",
        }
        SubElement(logical, "ChannelFunction", function, Name=name, Attribute=name)

    if colours in (DIMMER, "w"):
        # The grand master already acts on each pixel, and would act twice through their master dimmer.
        return channel("Dimmer", 0, "None" if colours == DIMMER else "Grand", 0)
    # A dimmer with no slot scales the colours. They rest at full, so that raising it alone gives light.
    relations = SubElement(mode, "Relations")
    for place, name in enumerate(f"ColorAdd_{_ATTRIBUTES[colour]}" for colour in colours):
        channel(name, place, "None", 1)
        ends = {"Master": f"{geometry}_Dimmer", "Follower": f"{geometry}_{name}.{name}.{name}"}
        SubElement(relations, "Relation", ends, Name=f"Dimmer {name}", Type="Multiply")
    return channel("Dimmer", None, "Grand", 0)
