"""Lays one person's edits over another's, line by line."""

from collections.abc import Iterator
from difflib import SequenceMatcher
from typing import NamedTuple


class _Edit(NamedTuple):
    first: int
    stop: int
    lines: list[str]

    def touches(self, other: "_Edit") -> bool:
        return self.first < other.stop and other.first < self.stop


def merge(base: str, mine: str, theirs: str) -> tuple[str, list[str]]:
    """Where both have changed a line of `base`, mine wins. Also returns the lines of theirs that are lost so."""
    lines = _lines(base)
    own = list(_edits(lines, _lines(mine)))
    others = [each for each in _edits(lines, _lines(theirs)) if each not in own]
    lost = [each for each in others if any(map(each.touches, own))]
    kept = [each for each in others if each not in lost]
    for edit in sorted([*own, *kept], key=lambda each: (each.first, each.stop), reverse=True):
        lines[edit.first : edit.stop] = edit.lines
    told = (each.lines or [f"(removed) {line}" for line in _lines(base)[each.first : each.stop]] for each in lost)
    return "".join(lines), [line.strip() for each in told for line in each if line.strip()]


def _lines(text: str) -> list[str]:
    return [f"{line}\n" for line in text.removesuffix("\n").split("\n")]


def _edits(base: list[str], new: list[str]) -> Iterator[_Edit]:
    for kind, first, stop, new_first, new_stop in SequenceMatcher(None, base, new).get_opcodes():
        if (
            kind == "replace" and stop - first == new_stop - new_first
        ):  # so that keys on neighbouring lines do not clash
            pairs = enumerate(new[new_first:new_stop], first)
            yield from (_Edit(at, at + 1, [line]) for at, line in pairs if line != base[at])
        elif kind != "equal":
            yield _Edit(first, stop, new[new_first:new_stop])
