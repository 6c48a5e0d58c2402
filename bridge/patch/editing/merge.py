"""Lays one person's edits over another's, table by table and key by key."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.edit import WIRED, Editor
from bridge.patch.editing.pairing import Pairs, chain_name, is_reordered, paired
from bridge.patch.editing.tables import Table, folded

_UNNAMED = "schedule", "timecode"
_WHOLE = *WIRED, *_UNNAMED
_REPAIRS = "skip", "missing"
_LENGTHS = "pixels", "start"  # a repair changes these too
_NOTHING = Table("", "")


def merge(base: str, mine: str, theirs: str) -> tuple[str, list[str]]:
    """Where they clash, mine wins: a whole chain, since its lengths must agree. Also returns what is lost of theirs."""
    try:
        return _Merge(*(Editor(each).tables for each in (base, mine, theirs))).result()
    except (UsageError, ValueError, TypeError):  # their tables cannot be matched
        known = {*base.splitlines(), *mine.splitlines()}
        return mine, [line.strip() for line in theirs.splitlines() if line not in known] or ["their whole edit"]


class _Merge:
    def __init__(self, base: list[Table], mine: list[Table], theirs: list[Table]) -> None:
        self._mine, self._theirs = mine, theirs
        my_base, their_base = paired(mine, base), paired(theirs, base)
        if is_reordered(my_base, mine, base):
            raise ValueError("the result would have their order")
        self._base_of = my_base | their_base
        self._unit = _units(mine, my_base) | _units(theirs, their_base)
        by_key = {self._key(each): each for each in theirs}
        twins = {my: by_key[self._key(my)] for my in mine if self._key(my) in by_key}
        self._twin = twins | {their: my for my, their in twins.items()}
        self._added_up = self._repairs_in(mine) & self._repairs_in(theirs)
        self._clashing = {self._unit[each] for each in (*mine, *theirs) if self._clashes(each)}
        kept, base_unit = set(self._base_of.values()), _units(base, {each: each for each in base})
        gone = {base_unit[each] for each in base if each not in kept}
        self._clashing |= gone & self._grown(mine) & self._grown(theirs)  # each may have rewritten the same table

    def _grown(self, tables: list[Table]) -> set[object]:
        return {self._unit[each] for each in tables if each not in self._base_of and each not in self._twin}

    def _key(self, table: Table) -> object:
        """The same for a table of mine and its twin of theirs."""
        return self._base_of.get(table) or (
            self._unit[table],
            table.text if table.kind in ("segment", *_UNNAMED) else None,
        )

    def _changes(self, table: Table) -> list[str]:
        return _changed(self._base_of.get(table, _NOTHING), table)

    def _repairs_in(self, tables: list[Table]) -> set[object]:
        """The chains with a repair that the other has not made, so that its change of length counts."""
        return {
            self._unit[table]
            for table in tables
            for key in self._changes(table)
            if key in _REPAIRS and table.keys.get(key) != self._twin.get(table, _NOTHING).keys.get(key)
        }

    def _adds_up(self, table: Table, key: str) -> bool:
        sides = table, self._twin[table], self._base_of.get(table, _NOTHING)
        is_length = key in _LENGTHS and all(isinstance(each.keys.get(key), int) for each in sides)
        return is_length and self._unit[table] in self._added_up

    def _clashes(self, table: Table) -> bool:
        if (twin := self._twin.get(table)) is None:  # changed by one, and removed by the other?
            return table in self._base_of and bool(self._changes(table))
        both = set(self._changes(table)) & set(self._changes(twin))
        return any(table.keys.get(key) != twin.keys.get(key) and not self._adds_up(table, key) for key in both)

    def result(self) -> tuple[str, list[str]]:
        only_mine = defaultdict[Table | None, list[Table]](list)  # by the table of theirs that they follow
        before, lost = None, []
        for table in self._mine:
            before = self._twin.get(table, before)
            if table not in self._twin and (table not in self._base_of or self._unit[table] in self._clashing):
                only_mine[before].append(table)
                if table in self._base_of:
                    lost.append(f"the removal of {_title(table)}")
        merged = []
        for table in self._theirs:
            is_lost = self._unit[table] in self._clashing
            if table in self._twin:
                merged.append(self._twin[table] if is_lost and table.kind in _WHOLE else self._merged(table))
            elif table not in self._base_of and not is_lost:
                merged.append(table)
            merged += only_mine[table]
            lost += self._losses(table) if is_lost else ()
        texts = [each.text + each.after for each in merged]
        return "".join(each if each.endswith("\n") or not each else f"{each}\n" for each in texts), lost

    def _losses(self, theirs: Table) -> Iterator[str]:
        mine = self._twin.get(theirs, _NOTHING)
        if theirs.kind in _WHOLE and theirs not in self._base_of:
            yield f"their new {_title(theirs)}"
            return
        for key in self._changes(theirs):
            stays = mine is not _NOTHING and theirs.kind not in _WHOLE and key not in self._changes(mine)
            if not stays and theirs.keys.get(key) != mine.keys.get(key):
                yield _told(theirs, key)

    def _merged(self, theirs: Table) -> Table:
        mine, old = self._twin[theirs], self._base_of.get(theirs, _NOTHING)
        after = theirs.after if mine.after == old.after else mine.after
        if theirs.text == old.text:
            return Table(mine.kind, mine.text, after)
        keys: dict[str, Any] = {key: mine.keys.get(key) for key in self._changes(mine)}
        for key in (each for each in keys if self._adds_up(mine, each)):
            keys[key] += theirs.keys[key] - old.keys[key]
        table = Table(theirs.kind, theirs.text, after)
        if keys:
            table.set(keys)
        return table


def _changed(old: Table, new: Table) -> list[str]:
    return [key for key in old.keys | new.keys if old.keys.get(key) != new.keys.get(key)]


def _units(tables: list[Table], base_of: Pairs) -> dict[Table, object]:
    """What stands or falls together: an output with its segments, a list with no names, or any other table."""
    chains = {chain_name(each): base_of.get(each, chain_name(each)) for each in tables if each.kind == "output"}

    def unit(table: Table) -> object:
        if table.kind in WIRED:
            return chains.get(chain_name(table))
        if table.kind in _UNNAMED:
            return (table.kind,)
        return base_of.get(table) or (table.kind, folded(table.keys.get("name")))

    return {each: unit(each) for each in tables}


def _title(table: Table) -> str:
    name = table.keys.get("name") or table.keys.get("output")
    return f'{table.kind} "{name}"' if name and table.kind else table.kind or "the top"


def _told(table: Table, key: str) -> str:
    value = json.dumps(table.keys[key], default=str, ensure_ascii=False) if key in table.keys else "nothing"
    return f"{key} = {value} in {_title(table)}"
