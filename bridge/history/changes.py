"""What a reload has changed, in words. It names keys and never values, since anyone may read the history."""

from dataclasses import fields
from typing import Any

from bridge.patch.model import Output, Patch

_MOST_NAMED = 6
_KEYS = {"first_slot": "addresses", "has_pixel_data": "addresses"}
_KEYS |= {"has_ddp_start": "the channels of a sequence", "has_universes": "the channels of a sequence"}


def describe(old: Patch, new: Patch) -> str:
    changes = between(old, new)
    if not changes:
        return "The patch was reloaded, with no change to the show."
    more = f"; and {len(changes) - _MOST_NAMED} more" if changes[_MOST_NAMED:] else ""
    return f"The patch was reloaded: {'; '.join(changes[:_MOST_NAMED])}{more}."


def between(old: Patch, new: Patch) -> list[str]:
    before, after = ({output.name: output for output in patch.outputs} for patch in (old, new))
    changes = [f'output "{name}" added' for name in after if name not in before]
    changes += [f'output "{name}" removed' for name in before if name not in after]
    for name in (name for name in after if name in before):
        if keys := _output_keys(before[name], after[name]):
            changes.append(f'{", ".join(keys)} of "{name}"')
    for table in ("input", "playback", "web"):
        if keys := _keys(getattr(old, table), getattr(new, table)):
            changes.append(f"{', '.join(keys)} under [{table}]")
    if old.supplies != new.supplies:
        changes.append("the supplies")
    if old.name != new.name:
        changes.append("the name")
    return changes


def _output_keys(old: Output, new: Output) -> list[str]:
    keys = _keys(old, new)
    if "segments" in keys and len(old.segments) == len(new.segments):
        keys.remove("segments")
        for one, other in zip(old.segments, new.segments, strict=True):
            keys += _keys(one, other)
    return list(dict.fromkeys(keys))


def _keys(old: Any, new: Any) -> list[str]:
    names = [each.name for each in fields(old) if getattr(old, each.name) != getattr(new, each.name)]
    return [_KEYS.get(name, name) for name in names]
