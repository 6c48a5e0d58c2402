"""Collects everything wrong with a patch, so that the user hears it all at once."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.common.text import printable
from bridge.patch.reading.confinement import Confinement

WEB_KEYS = "token", "listen", "hosts", "edit"  # any other word under [web] may be a misspelt token
_MAX_FAULTS = 100
_MAX_VALUE_CHARS = 60


class PatchError(UsageError):
    def __init__(self, faults: list[str], files: tuple[Path, ...]) -> None:
        super().__init__("\n".join(faults))
        self.faults = faults
        self.files = files


class Fault(str):
    """A message that knows the field of the page's forms which it is about."""

    table: tuple[str, int] | None = None
    key: str | None = None
    brief = ""  # without its place
    remedy: str | None = None  # a tool of the page that mends it


@dataclass(frozen=True)
class Place:
    """A table of a TOML file, or a row of a sheet, with the values written there."""

    file: Path
    title: str = ""
    line: int | None = None
    values: Mapping[str, object] = field(default_factory=dict)
    key_lines: Mapping[str, int] = field(default_factory=dict)
    table: tuple[str, int] | None = None  # of a TOML file: its kind, and which of those it is

    def describe(self, key: str | None, message: str) -> Fault:
        line = self.key_lines.get(key or "", self.line)
        parts = [f"{self.file}:{line}" if line else str(self.file), self.title]
        value = json.dumps(self.values[key], ensure_ascii=False, default=str) if key and key in self.values else ""
        if key and value and not self._may_be_token(key, value):
            parts.append(
                f"{key[:_MAX_VALUE_CHARS]} = {value[:_MAX_VALUE_CHARS]}{'...' * (len(value) > _MAX_VALUE_CHARS)}"
            )
        elif key:
            parts.append(key)
        fault = Fault(printable(": ".join(filter(None, [*parts, message]))))
        fault.table, fault.key, fault.brief = self.table, key, printable(message)
        return fault

    def _may_be_token(self, key: str, value: str) -> bool:
        """Even under a misspelt key. Everyone who looks at the page sees the message."""
        is_unknown_in_web = self.table == ("web", 0) and key not in WEB_KEYS
        return is_unknown_in_web or key == "web" or "token" in key or '"token":' in value.lower()


class Faults:
    def __init__(self, given: Mapping[Path, bytes] | None = None, confinement: Confinement | None = None) -> None:
        self.confinement = confinement
        self.given = given or {}  # contents to read in place of those on the disk
        self.contents: dict[Path, bytes] = {}
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.files: list[Path] = []

    def add(self, place: Place, key: str | None, message: str) -> None:
        self.errors.append(self._describe(place, key, message))
        if len(self.errors) >= _MAX_FAULTS:
            self.errors.append(f"stopped after {_MAX_FAULTS} faults")
            self.raise_any()

    def warn(self, place: Place, key: str | None, message: str, remedy: str | None = None) -> None:
        if len(self.warnings) < _MAX_FAULTS:
            warning = self._describe(place, key, message)
            warning.remedy = remedy
            self.warnings.append(warning)

    def add_unquoted(self, path: Path, message: str) -> None:
        """For a message about a file that holds nothing of its content."""
        self.errors.append(Place(path).describe(None, message))

    def _describe(self, place: Place, key: str | None, message: str) -> Fault:
        if self.confinement and not self.confinement.may_quote(place.file):
            row = place.title if re.fullmatch(r"row [0-9]+", place.title) else ""
            message = (
                "has a fault, and the page may not quote a file that is not in use; try it with `pixelbridge check`"
            )
            return Place(place.file, row, place.line).describe(None, message)
        return place.describe(key, message)

    def raise_any(self) -> None:
        if self.errors:
            raise PatchError(self.errors + [f"{each} (a warning)" for each in self.warnings], tuple(self.files))
