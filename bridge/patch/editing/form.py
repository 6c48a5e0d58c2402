"""The page's forms, worked out from the schema, so that a new key needs no second description."""

import functools
import re
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.help import HELP, LABELS
from bridge.patch.reading.profiles import shipped_chips
from bridge.patch.reading.schema import (
    InputTable,
    LookTable,
    MappingTable,
    OutputTable,
    PlaybackTable,
    ScheduleTable,
    SegmentTable,
    Table,
    TimecodeTable,
    TopTable,
)

TABLES: dict[str, type[Table]] = {
    "": TopTable,
    "input": InputTable,
    "playback": PlaybackTable,
    "output": OutputTable,
    "segment": SegmentTable,
    "look": LookTable,
    "schedule": ScheduleTable,
    "timecode": TimecodeTable,
}
# Shown at once, in this order. The other keys of a table follow under "More".
_EVERYDAY = (
    "name chip gpio pixels universe address missing skip fixture reverse width serpentine brightness"
    " max_amps on_loss fallback crossfade_seconds colour effect speed level from to days at play"
)
_WRITTEN_AS_TEXT = (
    "colour",
    "colour_b",
    "days",
    "at",
    "from",
    "to",
    "skip",
    "missing",
)  # whatever the schema makes of them
_FLAGS = {"true": True, "false": False}


@functools.cache
def fields(kind: str) -> dict[str, dict[str, Any]]:
    everyday = _EVERYDAY.split()
    properties = TABLES[kind].model_json_schema()["properties"]
    keys = [*(key for key in everyday if key in properties), *(key for key in properties if key not in everyday)]
    return {
        key: _field(key, properties[key]) | {"everyday": key in everyday, "maps": key in MappingTable.model_fields}
        for key in keys
        if kind or (properties[key].get("type") == "string")
    }


def _field(key: str, schema: dict[str, Any]) -> dict[str, Any]:
    choices = shipped_chips() if key == "chip" else schema.get("enum")
    if key == "dither":
        choices = ["still", *_FLAGS]
    kind = {"boolean": "flag", "array": "list", "string": "text"}.get(schema.get("type", ""), "value")
    if key in _WRITTEN_AS_TEXT:
        kind, schema = "text", {"description": schema["description"]}
    elif key in ("fallback", "play") and kind == "list":
        kind = "names"  # one on each line, since a name may hold a comma
    return {
        "kind": kind,
        "choices": choices and list(choices),
        "is_decimal": schema.get("minimum", -1) >= 0,
        "default": schema.get("default") or None,
        "label": LABELS.get(key, key.replace("_", " ").capitalize()),
        "help": HELP[key],
        "allowed": schema.get("description", ""),
    }


def typed(kind: str, key: str, value: object) -> object:
    """What a field's text stands for in TOML. None, or an empty field, removes the key."""
    if key not in fields(kind):
        raise UsageError(f"there is no key {key[:60]}")
    if fields(kind)[key]["kind"] == "names" and isinstance(value, str | list):
        names = [each.strip() for each in value.split("\n") if each.strip()] if isinstance(value, str) else value
        return names if names[1:] else next(iter(names), None)
    if not isinstance(value, str) or (value and fields(kind)[key]["kind"] == "text"):
        return value
    if fields(kind)[key]["kind"] == "list":
        return [_number(each) for each in re.split(r"[,;]", value) if each.strip()] or None
    if value in _FLAGS and value in (fields(kind)[key]["choices"] or ()):
        return _FLAGS[value]
    return _number(value) if value.strip() else None


def _number(text: str) -> object:
    text = text.strip()
    if re.fullmatch(r"-?[0-9]{1,9}", text):
        return int(text)
    # With three decimals it may be an address, as 2.010, or a thousand. The patch's reader judges that.
    return float(text.replace(",", ".")) if re.fullmatch(r"[0-9]{1,9}[.,][0-9]{1,2}", text) else text
