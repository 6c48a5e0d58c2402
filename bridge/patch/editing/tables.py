"""A patch's text, cut into its tables. Joined again, they are the same text byte for byte."""

import functools
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import tomlkit

from bridge.patch.reading import values

_HEADING = re.compile(r"""[ \t]*\[\[?[ \t]*["']?([\w-]+)["']?[ \t]*\]\]?[ \t]*(#.*)?\r?$""")
# Strings of the four kinds, and comments, inside which nothing counts; then brackets and the end of a line.
_TOKEN = re.compile(
    r'"""(?:[^"\\]|\\[\s\S]|"{1,2}(?!"))*+"{3,5}'
    r"|'''(?:[^']|'{1,2}(?!'))*+'{3,5}"
    r'|"(?:[^"\\]|\\.)*+"'
    r"|'[^']*'|#.*|[\[\]{}\n]"
)


@dataclass(eq=False)
class Table:
    kind: str  # "" for the top of the file
    text: str  # from its heading to its last key
    after: str = ""  # the comments and empty lines up to the next heading, which may be about that one
    known_as: object = None  # the name that other tables still use, while its own is empty or taken

    @property
    def keys(self) -> dict[str, Any]:
        return dict(_keys_of(self.text, bool(self.kind)))

    def is_named(self, key: str, name: object) -> bool:
        return folded(self.keys.get(key)) == folded(name)

    def set(self, keys: Mapping[str, object]) -> None:
        """None removes a key."""
        # tomlkit would put a first key on the line of a heading that ends the file.
        document: Any = tomlkit.parse(self.text + "\n" * bool(self.kind and "\n" not in self.text))
        table = next(iter(document.values())) if self.kind else document
        table = table[0] if isinstance(table, list) else table
        for key, value in keys.items():
            written = next((each for each in table if each.lower() == key), key)
            if value is None:
                table.pop(written, None)
            elif isinstance(value, list) and isinstance(table.get(written), list):
                _amend(table[written], value)
            elif table.get(written) != value or isinstance(value, bool):
                table[written] = _item(value)
        self.text = tomlkit.dumps(document)


@functools.lru_cache(16_384)
def _keys_of(text: str, has_heading: bool) -> dict[str, Any]:
    """Remembered, since a change to many outputs looks through every table for each."""
    found = tomllib.loads(text)
    inner = next(iter(found.values())) if has_heading else found
    return {key.lower(): value for key, value in (inner[0] if isinstance(inner, list) else inner).items()}


def _item(value: object) -> Any:
    # JSON's escapes are TOML 1.0's too. Some of tomlkit's own are from 1.1, which Python cannot read.
    return tomlkit.value(json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f"))


def _amend(array: Any, wanted: list[object]) -> None:
    """In place, since a list may run over several lines with a comment on each."""
    for at in reversed(range(len(array))):
        if len(array) > len(wanted) and array[at] not in wanted:
            del array[at]
    del array[len(wanted) :]
    for at, value in enumerate(wanted):
        if at == len(array):
            array.append(_item(value))
        elif array[at] != value:
            array[at] = _item(value)


def folded(name: object) -> str:
    return str(values.text(name)).casefold()


def split(text: str) -> Iterator[Table]:
    """Of valid TOML."""
    kind, own, after = "", list[str](), list[str]()
    for statement in statements(text):
        if heading := _HEADING.match(statement.rstrip("\n")):
            yield Table(kind, "".join(own), "".join(after))
            kind, own, after = heading[1].lower(), [], []
        after.append(statement)
        if statement.strip()[:1] not in ("", "#"):
            own += after
            after = []
    yield Table(kind, "".join(own), "".join(after))


def statements(text: str) -> Iterator[str]:
    """Its lines, but with those of one string or list joined. Each character is read once, however long the text."""
    start = depth = 0
    for token in _TOKEN.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if token[0] == "\n" and not depth:
            yield text[start : token.end()]
            start = token.end()
    if start < len(text):
        yield text[start:]
