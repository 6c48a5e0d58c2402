"""Lays one person's edits over another's, table by table and key by key."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.tables import Table, folded

_REPAIRS = "skip", "missing"
_LENGTHS = "pixels", "start"  # a repair changes these too
Pairs = dict[Table, Table]


def merge(base: str, mine: str, theirs: str) -> tuple[str, list[str]]:
    """Where both have changed a key of `base`, mine wins. Also returns what is lost of theirs."""
    try:
        return _Merge(*(Editor(each).tables for each in (base, mine, theirs))).result()
    except (UsageError, ValueError, TypeError):  # one of them has no tables to go by
        known = {*base.splitlines(), *mine.splitlines()}
        return mine, [line.strip() for line in theirs.splitlines() if line not in known] or ["(their whole edit)"]


class _Merge:
    def __init__(self, base: list[Table], mine: list[Table], theirs: list[Table]) -> None:
        self._mine, self._theirs = mine, theirs
        self._my_base, self._their_base = _paired(mine, base), _paired(theirs, base)
        theirs_of = {old: new for new, old in self._their_base.items()}
        self._twins = {new: theirs_of[old] for new, old in self._my_base.items() if old in theirs_of}
        my_new = [each for each in mine if each not in self._my_base]
        their_new = [each for each in theirs if each not in self._their_base]
        self._twins |= _paired_by(my_new, their_new, _identity)
        self._lost: list[str] = []

    def result(self) -> tuple[str, list[str]]:
        mine_of = {their: my for my, their in self._twins.items()}
        only_mine = defaultdict[Table | None, list[Table]](list)  # by the table of theirs that they follow
        before = None
        for table in self._mine:
            if table in self._twins:
                before = self._twins[table]
            elif self._stays(table):
                only_mine[before].append(table)
        added_up = self._repaired_by_both()
        merged = []
        for table in self._theirs:
            old = self._their_base.get(table)
            if table in mine_of:
                merged.append(self._merged(mine_of[table], table, _chain(old or table) in added_up))
            elif old is None:
                merged.append(table)
            else:
                self._lost += (_told(table, key) for key in _changed(old, table))
            merged += only_mine[table]
        texts = [each.text + each.after for each in merged]
        return "".join(each if each.endswith("\n") or not each else f"{each}\n" for each in texts), self._lost

    def _stays(self, mine: Table) -> bool:
        """For a table that they do not have."""
        old = self._my_base.get(mine)
        if old and _changed(old, mine):
            self._lost.append(f"the removal of {_title(old)}")
        return old is None or bool(_changed(old, mine))

    def _repaired_by_both(self) -> set[object]:
        """The chains on which each has made another repair, so that both changes of length count."""
        mine, theirs = (
            {(old, key) for new, old in pairs.items() for key in _changed(old, new) if key in _REPAIRS}
            for pairs in (self._my_base, self._their_base)
        )
        my_chains, their_chains, clashes = ({_chain(old) for old, _ in each} for each in (mine, theirs, mine & theirs))
        return (my_chains & their_chains) - clashes

    def _merged(self, mine: Table, theirs: Table, adds_lengths: bool) -> Table:
        old = self._my_base.get(mine) or Table("", "")
        after = theirs.after if mine.after == old.after else mine.after
        if theirs.text == old.text:
            return Table(mine.kind, mine.text, after)
        keys: dict[str, Any] = {}
        for key in _changed(old, mine):
            was, my, their = (each.keys.get(key) for each in (old, mine, theirs))
            keys[key] = my
            if adds_lengths and key in _LENGTHS and all(isinstance(each, int) for each in (was, my, their)):
                keys[key] += theirs.keys[key] - old.keys[key]
            elif their not in (was, my):
                self._lost.append(_told(theirs, key))
        table = Table(theirs.kind, theirs.text, after)
        if keys:
            table.set(keys)
        return table


def _changed(old: Table, new: Table) -> list[str]:
    return [key for key in old.keys | new.keys if old.keys.get(key) != new.keys.get(key)]


def _chain(table: Table) -> object:
    return folded(table.keys.get("output" if table.kind == "segment" else "name"))


def _title(table: Table) -> str:
    name = table.keys.get("name") or table.keys.get("output")
    return f'{table.kind} "{name}"' if name and table.kind else table.kind or "the top"


def _told(table: Table, key: str) -> str:
    value = json.dumps(table.keys[key], default=str, ensure_ascii=False) if key in table.keys else "nothing"
    return f"{key} = {value} in {_title(table)}"


def _paired(new: list[Table], old: list[Table]) -> Pairs:
    """Which old table each new one is. One in doubt gets none, so that no edit lands on another strip."""
    pairs = _paired_by(new, old, _identity)
    taken = set(pairs.values())
    left = _grouped([each for each in old if each not in taken], _family)
    for family, tables in _grouped([each for each in new if each not in pairs], _family).items():
        if len(tables) == len(left[family]):
            pairs |= {one: other for one, other in zip(tables, left[family], strict=True) if _is_like(one, other)}
    return pairs


def _identity(table: Table) -> object:
    if not table.kind or not table.text.lstrip().startswith("[["):
        return table.kind
    return _family(table), folded(table.keys["name"]) if "name" in table.keys else repr(table.keys)


def _family(table: Table) -> object:
    return table.kind, folded(table.keys.get("output"))


def _is_like(new: Table, old: Table) -> bool:
    return "name" not in old.keys or _changed(old, new) == ["name"] or 2 * len(_changed(old, new)) < len(old.keys)


def _paired_by(new: list[Table], old: list[Table], key: Callable[[Table], object]) -> Pairs:
    return dict(_alike(_grouped(new, key), _grouped(old, key)))


def _alike(new: dict[object, list[Table]], old: dict[object, list[Table]]) -> Iterator[tuple[Table, Table]]:
    for key, tables in new.items():
        if len(tables) == len(old[key]):
            yield from zip(tables, old[key], strict=True)


def _grouped(tables: list[Table], key: Callable[[Table], object]) -> dict[object, list[Table]]:
    groups = defaultdict[object, list[Table]](list)
    for table in tables:
        groups[key(table)].append(table)
    return groups
