"""config.txt as the firmware reads it: with its includes, and without the sections that are for other boards."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from bridge.machine import running
from bridge.machine.finding import CONFIG_TXT

_MOST_LINES = 10_000  # an include may name its own file
_ALIASES = {"i2c": "i2c_arm", "i2c1": "i2c_arm"}
_KEYS = {"device_tree_param": "dtparam", "dtparams": "dtparam", "device_tree_overlay": "dtoverlay"}
# The first that matches the model's name gives the filters that the board reads.
_MODEL_FILTERS = [
    ("Zero 2", {"pi0", "pi0w", "pi02"}),
    ("Zero W", {"pi0", "pi0w"}),
    ("Zero", {"pi0"}),
    ("Compute Module 0", {"pi0", "pi0w", "pi02", "cm0"}),
    ("Compute Module 5", {"pi5", "cm5"}),
    ("Compute Module 4S", {"pi4", "cm4s"}),
    ("Compute Module 4", {"pi4", "cm4"}),
    ("Compute Module 3 Plus", {"pi3", "pi3+", "cm3+"}),
    ("Compute Module 3", {"pi3", "cm3"}),
    ("Compute Module", {"pi1", "cm1"}),
    ("Pi 500", {"pi5", "pi500"}),
    ("Pi 5", {"pi5"}),
    ("Pi 400", {"pi4", "pi400"}),
    ("Pi 4", {"pi4"}),
    ("Pi 3 Model . Plus", {"pi3", "pi3+"}),
    ("Pi 3", {"pi3"}),
    ("Pi 2", {"pi2"}),
    ("", {"pi1"}),
]


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,10}", text))


@dataclass(frozen=True)
class Setting:
    kind: Literal["option", "dtparam", "dtoverlay"]
    name: str  # as written
    value: str  # of an overlay, its parameters
    file: str
    certain: bool  # False under a filter that only the firmware can decide, such as a pin's level

    @property
    def is_on(self) -> bool:
        return self.value.lower() in ("on", "true", "yes", "y") or (_is_number(self.value) and int(self.value) > 0)

    def __str__(self) -> str:
        if self.kind == "dtoverlay":
            return f"dtoverlay={self.name}"
        return f"{'dtparam=' * (self.kind == 'dtparam')}{self.name}={self.value}"


class ConfigTxt:
    def __init__(self) -> None:
        self.settings: list[Setting] = []
        self._filters: dict[str, bool | None] = {}  # filters of one kind replace each other, and kinds combine
        self._overlay = ""  # the one whose parameters a dtparam line may mean
        self._lines = 0
        self._model = next(filters for name, filters in _MODEL_FILTERS if re.search(name, running.model()))
        self._read(CONFIG_TXT, [])

    @property
    def family_filter(self) -> str:
        """For example "[pi4]"."""
        return f"[{min((each for each in self._model if each.startswith('pi')), key=len)}]"

    def candidates(self, kind: str, name: str) -> list[Setting]:
        """The settings that may be the last word on a name: the last that surely applies, and doubtful ones after."""
        found: list[Setting] = []
        for setting in self.settings:
            if (setting.kind, _ALIASES.get(setting.name, setting.name)) == (kind, name):
                found = [*found, setting] if not setting.certain else [setting]
        return found

    def turning_on(self, kind: str, name: str) -> Setting | None:
        return next((each for each in self.candidates(kind, name) if each.is_on), None)

    def number(self, name: str) -> int | None:
        """An option's value, if it is sure."""
        found = self.candidates("option", name)
        sure = found and found[0].certain and len({each.value for each in found}) == 1 and _is_number(found[0].value)
        return int(found[0].value) if sure else None

    def overlays(self) -> list[Setting]:
        return [each for each in self.settings if each.kind == "dtoverlay"]

    def _read(self, path: str, including: list[str]) -> None:
        for line in running.read(path).lstrip("\ufeff").splitlines():
            self._lines += 1
            line = line.partition("#")[0].strip()
            if section := re.match(r"\[(.*)\]", line):
                self._filter(section[1].strip().lower())
            elif False in self._filters.values() or self._lines > _MOST_LINES:
                continue
            elif named := re.fullmatch(r"include\s+/?(.+)", line):
                other = posixpath.normpath(posixpath.join(posixpath.dirname(CONFIG_TXT), named[1]))
                if other not in (path, *including):
                    self._read(other, [path, *including])
            else:
                self.settings += self._parse(line, path)

    def _filter(self, text: str) -> None:
        kind, _, value = text.partition("=")
        if text == "all":
            self._filters.clear()
        elif text in ("none", "tryboot"):
            self._filters[text] = False
        elif re.fullmatch(r"(pi|cm)\d\w*\+?", text):
            self._filters["model"] = text in self._model
        elif kind == "board-type" and re.fullmatch(r"0x[0-9a-f]+|[0-9]{1,10}", value):
            revision = running.revision()
            self._filters[kind] = (
                None if revision is None else revision >> 4 & 0xFF == int(value, 16 if "x" in value else 10)
            )
        elif re.fullmatch(r"0x[0-9a-f]+", text):
            serial = running.serial_number()
            self._filters["serial"] = None if serial is None else serial & 0xFFFFFFFF == int(text, 16) & 0xFFFFFFFF
        elif not text.startswith("hdmi:"):  # that one only chooses a port for the HDMI options
            self._filters[re.split(r"[^a-z_]", text)[0]] = None

    def _parse(self, line: str, path: str) -> Iterator[Setting]:
        key, equals, value = (part.strip() for part in line.partition("="))
        key, certain = _KEYS.get(key.lower(), key.lower()), None not in self._filters.values()
        if key == "dtoverlay":
            self._overlay, *parameters = re.split(r"\s*[,:]\s*", value, maxsplit=1)
            if self._overlay:
                yield Setting("dtoverlay", self._overlay, "".join(parameters), path, certain)
        elif key == "dtparam":
            for name, _, given in (each.strip().partition("=") for each in value.split(",")):
                # The graphics overlay has an `audio` of its own, for HDMI, and takes such a line that follows it.
                is_taken = name == "audio" and self._overlay.startswith("vc4-kms")
                yield Setting("dtparam", name, given or "on", path, certain and not is_taken)
        elif equals:
            yield Setting("option", key, value, path, certain)
