"""The GDTF mode of a segment's control block."""

from xml.etree.ElementTree import Element, SubElement

from bridge.patch.chart import CHART, STROBE_FROM, Range, cycles_a_second

_COLOUR_B = "Colour B"  # a geometry has each attribute once, so the second colour needs one of its own
_BEAM_ATTRIBUTES = {
    "Strobe": "Shutter1",
    "Mix": "Effects1Fade",
    "Effect": "Effects1",
    "Speed": "Effects1Rate",
    "Size": "Effects1Adjust1",
    "Position": "Effects1Pos",
}
_UNITS = {"Speed": {"PhysicalUnit": "Frequency"}, "Position": {"PhysicalUnit": "Angle"}}


def add_attributes(groups: Element, attributes: Element) -> None:
    SubElement(SubElement(groups, "FeatureGroup", Name="Beam", Pretty="Beam"), "Feature", Name="Beam")
    for pretty, name in _BEAM_ATTRIBUTES.items():
        SubElement(attributes, "Attribute", _UNITS.get(pretty, {}), Name=name, Pretty=pretty, Feature="Beam.Beam")
    strobe = {"Pretty": "Strobe rate", "MainAttribute": "Shutter1", "PhysicalUnit": "Frequency"}
    SubElement(attributes, "Attribute", strobe, Name="Shutter1Strobe", Feature="Beam.Beam")


def add_mode(mode: Element, body: Element) -> None:
    SubElement(body, "Geometry", Name=_COLOUR_B)
    channels = SubElement(mode, "DMXChannels")
    for slot, channel in enumerate(CHART, 1):
        if channel.name == "Dimmer fine":
            continue
        side, _, colour = channel.name.partition(" ")
        attribute = f"ColorAdd_{colour[0].upper()}" if colour else _BEAM_ATTRIBUTES.get(channel.name, channel.name)
        geometry, depth = _COLOUR_B if side == "B" else body.attrib["Name"], 2 if attribute == "Dimmer" else 1
        is_lit = side == "A" and colour != "white"  # so that raising the dimmer alone gives light
        keys = {
            "DMXBreak": "1",
            "Offset": ",".join(str(slot + byte) for byte in range(depth)),
            "Geometry": geometry,
            "Highlight": f"{256**depth - 1}/{depth}" if is_lit or depth == 2 else "0/1",
            "InitialFunction": f"{geometry}_{attribute}.{attribute}.{channel.name}",
        }
        snaps = "Yes" if channel.name in ("Strobe", "Effect") else "No"
        logical = SubElement(
            SubElement(channels, "DMXChannel", keys),
            "LogicalChannel",
            Attribute=attribute,
            Master="Grand" if depth == 2 else "None",
            Snap=snaps,
        )
        default = f"{255 if is_lit else channel.default}/{depth}"
        if channel.name == "Strobe":
            _function(logical, channel.name, attribute, "0/1", default, channel.ranges[:1], PhysicalFrom="1")
            rate = f"{STROBE_FROM}/1"
            _function(
                logical, "Rate", "Shutter1Strobe", rate, rate, channel.ranges[1:], PhysicalFrom="1", PhysicalTo="20"
            )
        elif channel.name == "Speed":
            fastest = cycles_a_second(channel.ranges[1].last)
            _function(
                logical,
                channel.name,
                attribute,
                "0/1",
                default,
                channel.ranges,
                PhysicalFrom="0",
                PhysicalTo=f"{fastest:g}",
            )
            for each, its_set in zip(channel.ranges, logical.iter("ChannelSet"), strict=True):
                its_set.set("PhysicalFrom", f"{cycles_a_second(each.first):.4g}")
                its_set.set("PhysicalTo", f"{cycles_a_second(each.last):.4g}")
        else:
            physical = {"PhysicalFrom": "0", "PhysicalTo": "360"} if channel.name == "Position" else {}
            _function(logical, channel.name, attribute, f"0/{depth}", default, channel.ranges, **physical)


def _function(
    logical: Element, name: str, attribute: str, first: str, default: str, ranges: tuple[Range, ...], **physical: str
) -> None:
    keys = {"Name": name, "Attribute": attribute, "DMXFrom": first, "Default": default}
    function = SubElement(logical, "ChannelFunction", keys | physical)
    for each in ranges:  # a GDTF name may hold no comma
        SubElement(function, "ChannelSet", Name=each.name.replace(",", ""), DMXFrom=f"{each.first}/1")
