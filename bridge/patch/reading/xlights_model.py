"""What an xLights model is: its nodes, their channels, and how they are split into strings."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, pairwise
from xml.etree.ElementTree import Element

from bridge.patch.reading.xml_text import BadXml

_MOST_STRINGS = 4096
_PLAIN_CHANNELS = "channel", "dmx", "image"
# By the first word of DisplayAs: today's names for parm1, parm2 and parm3.
_STRINGS = "NumStrings", "NodesPerString", "StrandsPerString"
_PARMS = {
    **dict.fromkeys(("single", "circle", "star", "wreath", "icicles", "matrix", "tree", "sphere"), _STRINGS),
    **dict.fromkeys(("poly", "multipoint"), _STRINGS),
    "arches": ("NumArches", "NodesPerArch", ""),
    "candy": ("NumCanes", "NodesPerCane", ""),
    "spinner": ("NumStrings", "NodesPerArm", "ArmsPerString"),
    "window": ("TopNodes", "SideNodes", "BottomNodes"),
    "cube": ("CubeWidth", "CubeHeight", "CubeDepth"),
    "custom": ("CustomWidth", "CustomHeight", ""),
    "image": ("", "", ""),
    "channel": ("NumChannels", "", ""),
    "dmx": ("DmxChannelCount", "", ""),
}
# How many strings it has, and the names of the keys that give each one's first node.
_SPLITS = {
    "custom": ("CustomStrings", "NodeStart", "String"),
    "poly": ("PolyStrings", "PolyNode"),
    "multipoint": ("MultiStrings", "MultiNode"),
    "cube": ("Strings",),
}


def number(element: Element, *names: str, default: int = 0) -> int:
    """Under the first of these names that holds one."""
    found = (re.fullmatch(r"\s*([0-9]{1,9})(\.0*)?\s*", element.get(name, "")) for name in names)
    return next((int(each[1]) for each in found if each), default)


class Model:
    def __init__(self, element: Element) -> None:
        self.element = element
        self.name = element.get("name", "").strip()
        is_custom = element.get("CustomModel") or element.get("CustomModelCompressed")
        self.display = element.get("DisplayAs") or ("Custom" if is_custom else element.tag.removesuffix("model"))
        word = re.sub(r"^(vert|horiz) ", "", self.display.lower()).partition(" ")[0]
        self.kind = "dmx" if word.startswith("dmx") else word
        self._string_type = element.get("StringType", "RGB Nodes")

    @property
    def is_known(self) -> bool:
        return self.kind in _PARMS

    @cached_property
    def colours(self) -> str | None:
        """One node's channels, as they are sent. None if it is not lit in colour by a pixel chip."""
        if self.kind in _PLAIN_CHANNELS:
            return None
        if self._string_type.startswith("RGBWW"):
            return "rgbwc"
        found = re.fullmatch(r"([RGBW]{3,4}) Nodes|[34] Channel ([RGBW]{3,4})", self._string_type)
        colours = (found[1] or found[2]).lower() if found else ""
        return colours if sorted(colours) in (sorted("rgb"), sorted("rgbw")) else None

    @property
    def node_channels(self) -> int:
        if self._string_type == "Superstring":
            return max(sum(key.startswith("SuperStringColour") for key in self.element.attrib), 1)
        return len(self.colours or "w")

    @property
    def has_own_starts(self) -> bool:
        """Whether String1, String2 and so on are start channels. On a custom model they are nodes."""
        return self.element.get("Advanced") == "1" and self.kind != "custom"

    @property
    def is_on_one_port(self) -> bool:
        return self.kind in ("arches", "candy")

    @property
    def strings(self) -> list[int]:
        """The nodes of each."""
        return [nodes for _, nodes in self.spans]

    @cached_property
    def spans(self) -> list[tuple[int, int]]:
        """Of each string: its first node from 0, and how many it has."""
        one, two, three = (
            number(self.element, name, f"parm{at}", default=1) for at, name in enumerate(_PARMS[self.kind], 1)
        )
        if self.kind == "custom":
            return self._split(self._highest_node())
        has_nodes = "Node" in self._string_type
        if self.kind in _SPLITS:
            return self._split(1 if not has_nodes else one * two * three if self.kind == "cube" else two)
        lengths = self._lengths(one, two, three, has_nodes)
        return list(zip(accumulate(lengths, initial=0), lengths, strict=False))

    def _lengths(self, one: int, two: int, three: int, has_nodes: bool) -> list[int]:
        if self.kind in _PLAIN_CHANNELS:
            return [1 if self.kind == "image" else one]
        if self.kind == "window":
            return [one + 2 * two + three if has_nodes else 1]
        if self.kind == "arches" and self.element.get("LayerSizes"):
            one = 1
        if self.is_on_one_port and not self.has_own_starts:
            return [one * (two if has_nodes else 1)]
        if one > _MOST_STRINGS:
            raise BadXml(f"has more than the limit of {_MOST_STRINGS:,} strings")
        if self.kind in ("matrix", "tree", "sphere") and 0 < three <= two:
            two -= two % three
        return [(two * three if self.kind == "spinner" else two) if has_nodes else 1] * one

    def _split(self, nodes: int) -> list[tuple[int, int]]:
        """Strings may start in any order, and each runs up to the next higher start."""
        counted_by, *start_names = _SPLITS[self.kind]
        count = min(max(number(self.element, counted_by), 1), _MOST_STRINGS)
        firsts = []
        for at in range(count):
            stated = number(self.element, *(f"{name}{at + 1}" for name in start_names)) if count > 1 else 0
            firsts.append(stated - 1 if 0 < stated <= nodes else at * nodes // count)
        stops = dict(pairwise([*sorted(set(firsts)), nodes]))
        return [(first, stops.pop(first, first) - first) for first in firsts]

    def doubt(self) -> str | None:
        """What may not have been read as xLights reads it."""
        texts = [self.element.get(f"String{at}", "").strip() for at in range(2, len(self.spans) + 1)]
        is_node = [not each or (each.isdecimal() and int(each[:10]) <= sum(self.strings)) for each in texts]
        if self.kind == "custom" and not all(is_node):
            return "the start channels of its strings; they are now equally long, and follow on"
        if self.kind == "poly" and self.element.get("DropPattern", "1") != "1":
            return "its drop pattern; check its length"
        return None

    def _highest_node(self) -> int:
        return max((int(text) for text, _, _ in self.cells() if re.fullmatch(r"\s*[0-9]{1,9}\s*", text)), default=0)

    def cells(self) -> Iterator[tuple[str, int, int]]:
        """Of a custom model: the text, row and column of each that holds a node. Layers lie side by side."""
        filled = [each for each in self._cells() if each[0].strip().strip("0")]
        width = self.layer_size[0]
        return ((text, row, layer * width + column) for text, row, column, layer in filled)

    @cached_property
    def layer_size(self) -> tuple[int, int, int]:
        """Its width and height, and how many layers it has."""
        stated = number(self.element, "CustomWidth", "parm1"), number(self.element, "CustomHeight", "parm2"), 1
        width, height, depth = stated
        for _, row, column, layer in self._cells():
            width, height, depth = max(width, column + 1), max(height, row + 1), max(depth, layer + 1)
        return width, height, max(depth, number(self.element, "Depth")) if depth > 1 else 1

    def _cells(self) -> Iterator[tuple[str, int, int, int]]:
        if compressed := self.element.get("CustomModelCompressed"):
            for entry in filter(None, compressed.split(";")):
                if not (parts := re.fullmatch(r"(\d{1,9}),(\d{1,9}),(\d{1,9})(?:,(\d{1,9}))?", entry.strip())):
                    raise BadXml(f'"{entry[:60]}" in CustomModelCompressed must be node,row,column')
                yield parts[1], int(parts[2]), int(parts[3]), int(parts[4] or 0)
            return
        for layer, rows in enumerate(self.element.get("CustomModel", "").split("|")):
            for row, line in enumerate(rows.split(";")):
                texts = line.split(",")
                yield from ((text, row, column, layer) for column, text in enumerate(texts) if text)
                yield "", row, len(texts) - 1, layer
