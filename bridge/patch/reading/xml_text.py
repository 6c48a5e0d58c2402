"""XML from xLights, within limits."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_MOST_ELEMENTS = 200_000


class BadXml(ValueError):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class _Bounded(ElementTree.TreeBuilder):
    _count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        self._count += 1
        if self._count > _MOST_ELEMENTS:
            raise BadXml(f"has more than the limit of {_MOST_ELEMENTS:,} XML elements")
        return super().start(tag, attributes)


def parse(text: str) -> Element:
    if "<!ENTITY" in text:
        raise BadXml("declares XML entities, which no file of xLights does")
    # The text is decoded already, and xLights takes a declaration however it is spelt.
    body = re.sub(r"\A\s*<\?xml[^>]*>", lambda found: "\n" * found[0].count("\n"), text, flags=re.IGNORECASE)
    try:
        return ElementTree.fromstring(body, ElementTree.XMLParser(target=_Bounded()))
    except ElementTree.ParseError as error:
        raise BadXml(f"is not valid XML: {error}", error.position[0]) from None
