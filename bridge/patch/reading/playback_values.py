"""Colours, times and lists of names as people write them. Each reader raises ValueError for anything else."""

import re

from bridge.patch.playback import DAY_S, DAYS, Colour, Label
from bridge.recordings.folder import ENDING, is_name

_DAY_NAMES = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_MOST_ITEMS = 1000


def name(value: object) -> str:
    """Of a recording or a look."""
    found = str(value).removesuffix(ENDING) if type(value) in (str, int) else ""
    if not is_name(found):
        raise ValueError
    return found


def names(value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    if not 0 < len(items) <= _MOST_ITEMS:
        raise ValueError
    return tuple(map(name, items))


def colour(value: object) -> Colour:
    if isinstance(value, str) and re.fullmatch(r"#?([0-9a-fA-F]{2}){3,4}", value.strip()):
        value = list(bytes.fromhex(value.strip().removeprefix("#")))
    elif isinstance(value, str) and re.fullmatch(r"[0-9]{1,3}([, ]+[0-9]{1,3}){2,3}", value.strip()):
        value = [int(each) for each in re.findall("[0-9]+", value)]
    if not isinstance(value, list) or len(value) not in (3, 4):
        raise ValueError
    if not all(type(each) is int and 0 <= each <= 255 for each in value):
        raise ValueError
    red, green, blue, white, *_ = *value, 0
    return red, green, blue, white


def time_of_day(value: object) -> int:
    """In seconds after midnight. TOML's own times, which have no quotes, read the same."""
    found = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", str(value).strip())
    if found is None:
        raise ValueError
    seconds = int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)
    if seconds > DAY_S:
        raise ValueError
    return seconds % DAY_S


def days(value: object) -> frozenset[int]:
    text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
    found: set[int] = set()
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-\u2013]\s*", "-", text.strip().lower())):
        first, _, last = part.partition("-")
        begin, end = _day(first), _day(last if "-" in part else first)
        found.update((begin + step) % len(DAYS) for step in range((end - begin) % len(DAYS) + 1))
    return frozenset(found)


def _day(word: str) -> int:
    (day,) = (index for index, each in enumerate(_DAY_NAMES) if len(word) > 1 and each.startswith(word))
    return day


def label(value: object) -> Label:
    found = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9])(?:[:;]([0-2][0-9]))?", str(value).strip())
    if found is None:
        raise ValueError
    return Label(*(int(each or 0) for each in found.groups()))


def zone(value: object) -> str:
    import zoneinfo  # most patches have no use for it

    wanted = str(value).strip().replace(" ", "_").casefold()
    found = next((each for each in zoneinfo.available_timezones() if each.casefold() == wanted), None)
    if found is None:
        raise ValueError
    return found
