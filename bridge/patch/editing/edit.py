"""Applies the page's changes to a patch's text.

tomlkit edits one table at a time, since it would reorder a file whose outputs and segments take turns.

Always true: every line but those of the changed keys and tables stays byte for byte.
"""

import contextlib
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from bridge.common.errors import UsageError
from bridge.patch.editing.form import TABLES, typed
from bridge.patch.editing.tables import Table, folded, split
from bridge.patch.reading import values
from bridge.patch.reading.schema import MappingTable

_LINE = re.compile(r"[^\r\n]+")
WIRED = "output", "segment"
_LISTED = *WIRED, "look", "schedule", "timecode"
# Where else a table's name may stand: the kind of table and its key.
_NAMED_IN = dict.fromkeys(WIRED, (("supply", "feeds"), ("look", "outputs")))
_NAMED_IN["look"] = ("playback", "fallback"), ("schedule", "play")


class Editor:
    def __init__(self, text: str) -> None:
        """Raises UsageError for a text that forms cannot edit."""
        try:
            whole = tomllib.loads(text)
        except (ValueError, RecursionError):
            raise UsageError("the patch is not valid TOML; mend it as text first") from None
        self._is_crlf = "\r\n" in text
        self.tables = list(split(text))
        if any(kind in self.tables[0].keys for kind in (*TABLES, "supply")) and whole:
            raise UsageError("the patch has tables without headings, so it can be edited only as text")

    @property
    def text(self) -> str:
        return "".join(each.text + each.after for each in self.tables)

    def written(self) -> dict[str, list[dict[str, Any]]]:
        """The keys of each table that the forms show."""
        return {kind: [each.keys for each in self._of(kind)] or [{}] * (kind not in _LISTED) for kind in TABLES}

    def apply(self, change: Mapping[str, Any]) -> None:
        """It names a `table` and its `index`, a `look`, or an `output` and perhaps one of its `segment`s, from 0."""
        if change.get("add") in _LISTED:
            return self._add(change["add"], change.get("set", {}), change.get("splits", True))
        table = self.find(change)
        if change.get("remove") and table.kind in _LISTED:
            return self._remove(table)
        keys = {key: typed(table.kind, key, value) for key, value in change["set"].items()}
        if table.kind in _LISTED and "name" in keys:
            self._rename(table, keys["name"])
        if "output" in change and table.kind == "output":
            self._carry_over(table, change.get("segment") is not None, keys)
        return self._set(table, keys)

    def _carry_over(self, output: Table, is_own_segment: bool, keys: dict[str, Any]) -> None:
        """A test's result is about the strip, whichever table holds the key."""
        if is_own_segment and keys.get("pixels"):
            keys["pixels"] += values.whole_or_zero(output.keys.get("start", 1)) - 1
        segments = self._segments_of(output.keys.get("name"))
        is_only = len(segments) == 1 and not self._is_own_segment(output)
        if "order" in keys and is_only and "order" in segments[0].keys:
            self._set(segments[0], {"order": keys["order"]})

    def segment_places(self, index: int) -> list[dict[str, Any]]:
        """How a change names each table that holds a segment of this output, in the order of its segments."""
        output = self._of("output")[index]
        places = [{"table": "output", "index": index}] if self._is_own_segment(output) else []
        segments = enumerate(self._of("segment"))
        name = output.keys.get("name")
        return places + [{"table": "segment", "index": at} for at, each in segments if each.is_named("output", name)]

    def place_of(self, table: Table) -> dict[str, Any]:
        return {"table": table.kind, "index": self._of(table.kind).index(table)}

    @contextlib.contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """For changes of keys."""
        texts = {each: each.text for each in self.tables}
        try:
            yield
        except Exception:
            for table, text in texts.items():
                table.text = text
            raise

    def keys_at(self, place: Mapping[str, Any]) -> dict[str, Any]:
        return self.find(place).keys

    def _is_own_segment(self, output: Table) -> bool:
        if output.keys.keys() & MappingTable.model_fields.keys():
            return True
        return "sheet" not in self.tables[0].keys and not self._segments_of(output.keys.get("name"))

    def _of(self, kind: str) -> list[Table]:
        return [each for each in self.tables if each.kind == kind]

    def _segments_of(self, name: object) -> list[Table]:
        return [each for each in self._of("segment") if each.is_named("output", name)]

    def find(self, change: Mapping[str, Any]) -> Table:
        if "look" in change:
            (look,) = (each for each in self._of("look") if each.is_named("name", change["look"]))
            return look
        if "output" in change:
            found = [each for each in self._of("output") if each.is_named("name", change["output"])]
            if change.get("segment") is not None:
                own = list(filter(self._is_own_segment, found))
                found = (own + self._segments_of(change["output"]))[change["segment"] :]
            if not found:
                raise UsageError("that is not in the patch's own file; if it comes from the sheet, change it there")
            return found[0]
        if change["table"] in TABLES.keys() - _LISTED and not self._of(change["table"]):
            self._insert(Table(change["table"], self._ended(f"[{change['table']}]\n")), self.tables[-1])
        return self._of(change["table"])[int(change.get("index", 0))]

    def _set(self, table: Table, keys: Mapping[str, object]) -> None:
        before = set(table.text.splitlines(keepends=True))
        try:
            table.set(keys)
        except (ValueError, TypeError):
            raise UsageError("that table holds something that forms cannot edit; change it as text") from None
        lines = table.text.splitlines(keepends=True)
        table.text = "".join(line if line in before else self._ended(line) for line in lines)

    def _ended(self, line: str) -> str:
        return re.sub(r"(?<!\r)\n", "\r\n", line) if self._is_crlf else line

    def _add(self, kind: str, keys: Mapping[str, object], splits: bool) -> None:
        keys = {key: typed(kind, key, value) for key, value in keys.items()}
        owners = [each for each in self._of("output") if each.is_named("name", keys.get("output"))]
        if owners and splits and self._is_own_segment(owners[0]):
            shorthand = {key: value for key, value in owners[0].keys.items() if key in MappingTable.model_fields}
            # The output's own keys take the whole chain, so they become its first segment, of half the length.
            pixels = (
                values.whole_or_zero(owners[0].keys.get("pixels")) - values.whole_or_zero(shorthand.get("start", 1)) + 1
            )
            before = Counter(_LINE.findall(owners[0].text))
            self._set(owners[0], dict.fromkeys(shorthand))
            first = self._add_table(kind, {"output": keys["output"], "pixels": pixels - pixels // 2}, owners[0])
            moved = before - Counter(_LINE.findall(owners[0].text))  # as they were written, with their comments
            first.text += self._ended("".join(f"{line}\n" for line in moved))
            keys["pixels"] = pixels // 2
        last = (
            [*owners, *self._segments_of(keys.get("output"))]
            if owners
            else [each for each in self.tables if each.kind in (WIRED if kind in WIRED else (kind,))]
        )
        self._add_table(kind, keys, max(last or self.tables, key=self.tables.index))

    def _add_table(self, kind: str, keys: Mapping[str, object], after: Table) -> Table:
        self._insert(table := Table(kind, self._ended(f"[[{kind}]]\n")), after)
        self._set(table, keys)
        return table

    def _insert(self, table: Table, before_it: Table) -> None:
        """Comments that follow a table's keys with no empty line between stay with it."""
        own = re.match(r"(?:[ \t]*#.*\n?)*", before_it.after)
        assert own
        table.after = before_it.after[own.end() :]
        before_it.after = own[0] + self._ended("\n" * (1 + (not (before_it.text + own[0]).endswith("\n"))))
        self.tables.insert(self.tables.index(before_it) + 1, table)

    def _remove(self, table: Table) -> None:
        self._follow_name(table, None)
        at = self.tables.index(table)
        earlier = self.tables[at - 1]
        earlier.after = re.sub(r"(?m)^[ \t]*\r?\n\Z", "", earlier.after) + table.after
        del self.tables[at]

    def _rename(self, table: Table, new: object) -> None:
        if new and not self._is_taken(table, new):
            self._follow_name(table, new)
            table.known_as = None
        else:
            table.known_as = table.known_as or table.keys.get("name")

    def _is_taken(self, table: Table, name: object) -> bool:
        """Whether the name means another table. To a supply, it means the output before a segment."""
        rivals = self._of(table.kind) + (self._of("output") if table.kind == "segment" else [])
        return any(each is not table and each.is_named("name", name) for each in rivals)

    def _follow_name(self, table: Table, new: object) -> None:
        """Rename or remove what refers to an output, a segment or a look."""
        old = table.known_as or table.keys.get("name")
        if old is None or self._is_taken(table, old):
            return
        for segment in self._segments_of(old) if table.kind == "output" else ():
            self._set(segment, {"output": new}) if new else self._remove(segment)
        for kind, key in _NAMED_IN.get(table.kind, ()):
            for user in self._of(kind):
                written: Any = user.keys.get(key, [])
                names = written if isinstance(written, list) else [written]
                renamed = list(filter(None, (new if folded(each) == folded(old) else each for each in names)))
                if renamed == names:
                    continue
                if renamed:
                    self._set(user, {key: renamed if isinstance(written, list) else renamed[0]})
                elif kind == "playback":
                    self._set(user, {key: None})
                else:
                    self._remove(user)
