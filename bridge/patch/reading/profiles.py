"""Finds and reads chip profiles, shipped or the user's own."""

from pathlib import Path
from typing import Any

from bridge.common.text import did_you_mean
from bridge.hardware.chips import Chip, Window
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.files import read_toml
from bridge.patch.reading.schema import ChipTable, ClockedChipTable, is_sound, read_table
from bridge.patch.reading.values import word

_PACKAGE = Path(__file__).parents[2]
# Inside the package once installed, beside it in a checkout.
PROFILES = _PACKAGE / "profiles" if (_PACKAGE / "profiles").is_dir() else _PACKAGE.parent / "profiles"


def shipped_chips() -> list[str]:
    return sorted(path.stem for path in (PROFILES / "chips").glob("*.toml"))


def beside(patch: Path, name: str) -> Path:
    return patch.parent / name.strip().replace("\\", "/")


def _digits(name: str) -> list[str]:
    return sorted(filter(str.isdigit, name))


class ChipShelf:
    """Reads each profile once, so that its faults are told once."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._shipped = shipped_chips()
        self._read: dict[Path, Chip | None] = {}

    def find(self, name: str, place: Place) -> Chip | None:
        if word(name) in self._shipped:
            path = PROFILES / "chips" / f"{word(name)}.toml"
        elif "/" in name or name.strip().lower().endswith(".toml"):
            path = beside(place.file, name)
        else:
            # Chips whose numbers differ by a digit differ on the wire too, so those are not suggested.
            same_digits = [each for each in self._shipped if _digits(each) == _digits(name)]
            known = f"; give the path of your own .toml profile, or one of {', '.join(self._shipped)}"
            self._faults.add(place, "chip", "unknown chip" + (did_you_mean(name, same_digits) or known))
            return None
        if path not in self._read:
            self._read[path] = _read_chip(path, self._faults)
        return self._read[path]


def _read_chip(path: Path, faults: Faults) -> Chip | None:
    file = read_toml(path, faults)
    if file is None:
        return None
    place = file.place("", 0, "", file.values, faults)
    table = read_table(ClockedChipTable if "clocked" in place.values else ChipTable, place, faults)
    if not is_sound(table, place):
        return None
    if table.clocked == "apa102" and (len(table.order), table.bits) != (3, 8):
        faults.add(place, "clocked", "carries three colours of 8 bits")
        return None
    windows: dict[str, Window | None] = {}
    for key in ("t0h_ns", "t1h_ns", "t0l_ns", "t1l_ns", "bit_ns"):
        window = getattr(table, key)
        if window != sorted(window):
            faults.add(place, key, "must be [shortest, longest] in ns")
        windows[key] = (window[0], window[1]) if window else None
    values: dict[str, Any] = table.model_dump() | windows
    return Chip(name=path.stem, **values)
