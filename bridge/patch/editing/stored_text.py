"""A patch file's text as the page gets it, and the way back to the file's bytes.

Always true: a line that comes back unchanged gets the bytes that it had, whatever its encoding and its ending.
"""

import contextlib
import hashlib
import re
from collections import defaultdict

from bridge.patch.editing.hidden_token import HiddenToken
from bridge.patch.reading.files import STRAY_BYTES, evident_encoding

_LINE = re.compile(r"[^\r\n]*(?:\r+\n?|\n)|[^\r\n]+")
_ODD_ENDING = re.compile(r"\r{2,}\n?|\r(?!\n)")


class StoredText:
    def __init__(self, raw: bytes, token: str | None) -> None:
        self._codec = evident_encoding(raw) or "utf-8"
        self._errors = "surrogateescape" if self._codec == "utf-8" else "replace"
        whole = raw.decode(self._codec, self._errors)
        stored = whole.lstrip("\ufeff").rstrip("\x1a")
        self._before, self._after = "\ufeff" * whole.startswith("\ufeff"), whole[len(whole.rstrip("\x1a")) :]
        self._is_code_page = not raw.isascii() and self._codec == "utf-8" and raw.decode(errors="ignore").isascii()
        readable = _readable(stored)
        self._stored_as: dict[str, list[str]] = defaultdict(list)
        for line in _LINE.findall(stored) if readable != stored else ():
            self._stored_as[_readable(line)].append(line)
        self._hidden = HiddenToken(readable, token)
        self.text = self._hidden.text
        self.etag = f'"{hashlib.sha256(self.text.encode()).hexdigest()[:32]}"'

    def to_bytes(self, text: str) -> bytes:
        text = self._hidden.put_back(text.removeprefix("\ufeff").encode(errors="replace").decode())
        if self._stored_as:
            known = {line: iter(stored) for line, stored in self._stored_as.items()}
            text = "".join(next(known.get(line, iter(())), None) or self._new(line) for line in _LINE.findall(text))
        return (self._before + text + self._after).encode(self._codec, self._errors)

    def _new(self, line: str) -> str:
        """In the file's own encoding, if that has the letters."""
        with contextlib.suppress(UnicodeEncodeError):
            return line.encode("cp1252").decode(errors="surrogateescape") if self._is_code_page else line
        return line


def _readable(stored: str) -> str:
    """As the patch's reader takes it."""
    return _ODD_ENDING.sub("\n", stored.translate(STRAY_BYTES))
