"""Takes the token out of a patch's text, and puts it back into the edited text."""

import re

from bridge.patch.reading.faults import WEB_KEYS
from bridge.patch.reading.files import WEB_TABLE

_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*\''''
_UNCLOSED = r"""["'][^\r\n]*"""
_ASSIGNMENT = rf"""(?P<key>(?:\btoken|"token"|'token')[ \t]*=[ \t]*)(?P<value>{_STRING}|[^\r\n]+)"""
_IN_COMMENT = re.compile(_ASSIGNMENT, re.IGNORECASE)
# Other strings are matched too, so that nothing inside one is taken for a key or a comment.
_PARTS = re.compile(rf"{_ASSIGNMENT}|(?P<comment>#[^\r\n]*)|{_STRING}|{_UNCLOSED}", re.IGNORECASE | re.DOTALL)
_LINE = re.compile(r"[^\r\n]+")
_MENTION = "(the token)"


class HiddenToken:
    def __init__(self, text: str, token: str | None) -> None:
        """`token` is the one in force. Whatever the text gives as a token is hidden as well."""
        self._token = token
        self._values: dict[str, str] = {}  # by what stands in for them
        self._lines: dict[str, str] = {}  # the same, for lines of [web] that hold the token in some other way
        hidden = _PARTS.sub(self._hide, text)
        self.text = WEB_TABLE.sub(lambda table: _LINE.sub(self._hide_in_line, table[0]), hidden)

    def put_back(self, text: str) -> str:
        if self._lines:
            text = _LINE.sub(lambda line: self._lines.get(line[0], line[0]), text)
        return _PARTS.sub(self._reveal, text)

    def _hide(self, part: re.Match[str]) -> str:
        if part["key"]:
            number = len(self._values) + 1
            self._values[name := f'"(hidden {number})"' if number > 1 else '"(hidden)"'] = part["value"]
            return part["key"] + name
        if part["comment"]:
            comment = _IN_COMMENT.sub(self._hide, part[0])
            return comment.replace(self._token, _MENTION) if self._token else comment
        return part[0]

    def _hide_in_line(self, line: re.Match[str]) -> str:
        is_known = re.match(rf"(?i)\s*(\[|#|({'|'.join(WEB_KEYS)})\s*=\s*\S)", line[0])
        if is_known or not self._token or self._token not in line[0]:
            return line[0]
        self._lines[hidden := line[0].replace(self._token, _MENTION)] = line[0]
        return hidden

    def _reveal(self, part: re.Match[str]) -> str:
        if part["key"]:
            return part["key"] + self._values.get(part["value"], part["value"])
        if part["comment"]:
            return _IN_COMMENT.sub(self._reveal, part[0].replace(_MENTION, self._token) if self._token else part[0])
        return part[0]
