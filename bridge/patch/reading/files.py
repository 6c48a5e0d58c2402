"""Reads a user's file however their editor saved it."""

import codecs
import re
import stat
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Any

from bridge.patch.reading.faults import WEB_KEYS, Faults, Place
from bridge.patch.reading.toml_errors import cure

MAX_FILE_BYTES = 2_000_000
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
]
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_TABLE = re.compile(r"""\s*\[\[?\s*["']?([\w-]+)["']?\s*\]\]?\s*(#.*)?$""")
WEB_TABLE = re.compile(r"""(?msi)^[ \t]*\[[ \t]*["']?web["']?[ \t]*\].*?(?=^[ \t]*\[|\Z)""")
_KEY = re.compile(r"""\s*["']?([\w-]+)["']?\s*=""")


def read_bytes(path: Path, faults: Faults) -> bytes | None:
    is_first = not faults.files
    faults.files.append(path)
    try:
        if (confinement := faults.confinement) and not is_first:
            if not confinement.allows_file(path):
                raise ValueError("lies outside the patch's folder, so the page cannot name it")
            if path == confinement.patch:
                raise ValueError("is the patch itself")
        raw = faults.given.get(path)
        if raw is None:
            if not stat.S_ISREG(path.stat().st_mode):  # opening a pipe would wait for ever
                raise ValueError("is not a file")
            with path.open("rb") as file:
                raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise ValueError(f"is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    except OSError as error:
        escaped = "; write paths with / in place of \\" * (not str(path).isprintable())
        faults.add_unquoted(path, f"cannot be read: {error.strerror}{escaped}")
    except ValueError as error:
        faults.add_unquoted(path, str(error))
    else:
        faults.contents[path] = raw
        return raw
    return None


def read_text(path: Path, faults: Faults, code_page: str = "", remedy: str = "") -> str | None:
    """`code_page` is for a file that turns out not to be Unicode; `remedy` says how the user can name one."""
    raw = read_bytes(path, faults)
    if raw is None:
        return None
    try:
        text = _decode(raw, Place(path), faults, code_page, remedy)
    except ValueError as error:
        faults.add(Place(path), None, str(error))
        return None
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def evident_encoding(raw: bytes) -> str | None:
    """By its byte order mark, or by UTF-16's many zeros."""
    encoding = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw.count(0) > len(raw) // 4:
        return "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    return encoding


def _decode(raw: bytes, place: Place, faults: Faults, code_page: str, remedy: str) -> str:
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("is a workbook or an archive, not text; save it as CSV, or under a name that ends in .xlsx")
    encoding = evident_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"is cut short or damaged: byte {error.start} is not valid {error.encoding}") from None
        if code_page:
            return raw.decode(code_page, "replace")
        # Keys and numbers are ASCII in every code page, so a wrong guess can only misspell a name.
        message = f"not UTF-8, so read as Windows-1252; if a name looks wrong, save the file as UTF-8{remedy}"
        faults.warn(replace(place, line=len(raw[: error.start + 1].splitlines())), None, message)
        text = raw.decode(errors="surrogateescape").translate(STRAY_BYTES)
    if "\0" in text:
        raise ValueError("is not text: it holds NUL bytes")
    return text


def _float(text: str) -> float | str:
    """`1.000` stays text: for a key that takes a whole number, it may mean a thousand."""
    return text if re.fullmatch(r"[1-9]\d{0,2}\.000", text) else float(text)


class TomlFile:
    """A parsed file that can say on which line each key stands, which tomllib cannot."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.values: dict[str, Any] = tomllib.loads(text, parse_float=_float)
        self._tables: dict[str, list[tuple[int | None, dict[str, int]]]] = {"": [(None, {})]}
        top = keys = self._tables[""][0][1]
        for number, line in enumerate(text.split("\n"), 1):
            if table := _TABLE.match(line):
                keys = {}
                self._tables.setdefault(table[1].lower(), []).append((number, keys))
                top.setdefault(table[1].lower(), number)
            elif key := _KEY.match(line):
                keys.setdefault(key[1].lower(), number)

    def place(self, table: str, index: int, title: str, values: dict[str, Any], faults: Faults) -> Place:
        found = self._tables.get(table, [])
        line, key_lines = found[index] if index < len(found) else (None, {})
        lowered = {key.lower(): value for key, value in values.items()}
        place = Place(
            self.path, title, line, lowered, key_lines, (table, index) if self.path == faults.files[0] else None
        )
        if len(place.values) < len(values):
            for key in place.values.keys() & {key.lower() for key in values if key != key.lower()}:
                if sum(written.lower() == key for written in values) > 1:
                    faults.add(place, key, "is given twice, in different letter case")
        return place


def read_toml(path: Path, faults: Faults) -> TomlFile | None:
    if path.suffix.lower() in (".csv", ".xlsx", ".mvr", ".gdtf"):
        faults.add(Place(path), None, 'is not a TOML file; a patch is, and may name a sheet: sheet = "rig.csv"')
        return None
    text = read_text(path, faults)
    if text is None:
        return None
    try:
        return TomlFile(path, text)
    except RecursionError:
        faults.add(Place(path), None, "is not valid TOML: nested too deeply")
    except ValueError as error:
        where = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(where[1]), len(lines)) if where else len(lines)
        line = lines[number - 1].strip()
        # The message reaches everyone who looks at the page.
        quoted = "write the token in quotes, once" if "token" in line.lower() else line[:80] + cure(line, str(error))
        is_plain = re.match(rf"(?i){'|'.join(WEB_KEYS)}|\[", line)
        if not is_plain and any(line in table for table in WEB_TABLE.findall(text)):
            quoted = 'a line of [web] must read as in token = "..."'
        faults.add(Place(path, line=number), None, f"is not valid TOML: {error}: {quoted}")
    return None
