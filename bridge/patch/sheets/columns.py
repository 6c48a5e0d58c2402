"""Which key each column of a sheet holds. A column is read only if its heading and its cells agree on one meaning."""

import contextlib
import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from pydantic import ValidationError

from bridge.patch.reading import synonyms
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.schema import SegmentTable

# Under their own names, earlier releases skipped these columns or read them as something else.
HEADINGS = {"brightness": "segment brightness", "first_channel": "sequence channel", "ddp_start": "ddp byte"}
KEYS = {synonyms.plain(HEADINGS.get(key, key)): key for key in SegmentTable.model_fields}
LAST_SLOT = "info: last slot"  # marks a sheet that we exported
_NOTE_COLUMNS = ("note", "comment", "info", "remark")
# Skipping a column that was meant as one of these would quietly move pixels, so a near miss is refused.
_GUARDED_KEYS = ["address", "universe", "start", "channels", "span", "reverse", "group", "width", "serpentine"]
_GUARDED_KEYS += ["corner", "vertical", "dimmer"]
# Crews use these words for other things too, so their cells must bear the heading out.
_SHARED_WORDS = {"order", "white", "panel", "map", "rotate", "group", "channels", "skip", "missing"}
_DIRECTIONS = dict.fromkeys(("forward", "forwards", "fwd", "normal"), "no")
_DIRECTIONS |= dict.fromkeys(("reverse", "reversed", "rev", "backward", "backwards"), "yes")
_ANGLES = {str(degrees) for degrees in range(-360, 361, 45)}
# The first release skipped these, so a sheet that holds anything at all under them must still load.
_LATER_KEYS: tuple[str, ...] = "name", "order", "white", "rotate", "map", "panel", "pixels_per_universe", "fixture"
_LATER_KEYS += "skip", "missing"
_LATER_WORDS = "direction", "dir", "datadirection", "backwards", "patch", "firstpixel", "firstled", "firstchannel"


def key_of(heading: str) -> str | None:
    word = synonyms.plain(heading)
    key = KEYS.get(word) or synonyms.ALIASES.get(word)
    return key if key in SegmentTable.model_fields else None


@dataclass(frozen=True)
class Column:
    heading: str
    key: str

    @property
    def is_alias(self) -> bool:
        return synonyms.plain(self.heading) not in KEYS

    @property
    def is_optional(self) -> bool:
        """Whether it is skipped if its cells make the patch wrong. Under the key's exact name they are refused."""
        is_later = self.key.startswith(_LATER_KEYS) or synonyms.plain(self.heading) in _LATER_WORDS
        return is_later and self.heading != self.key and synonyms.plain(self.heading) != "name"

    def value(self, cell: str) -> str:
        return _DIRECTIONS.get(synonyms.plain(cell), cell) if self.key == "reverse" else cell

    def fits(self, cell: str) -> bool:
        word = synonyms.plain(self.heading)
        if self.key == "map":
            return cell.lower().endswith((".csv", ".txt", ".xlsx", ".xmodel", ".json"))
        if self.key == "reverse" and "dir" in word:  # 0 and 1 do not say which way is which
            return synonyms.plain(cell) in _DIRECTIONS
        if word == "patch":  # a plain number may be a socket's
            return bool(re.search(r"\d ?[/.] ?\d", cell))
        with contextlib.suppress(ValidationError):
            return bool(SegmentTable.model_validate({self.key: self.value(cell)}))
        return False


def read_header(
    headings: list[str], rows: Sequence[list[str]], skipped: Collection[str], place: Place, faults: Faults
) -> dict[int, Column]:
    """By index. `rows` are those under the header, and `skipped` are headings to pass over."""
    found = {at: Column(heading, key) for at, heading in enumerate(headings) if (key := key_of(heading))}
    columns: dict[int, Column] = {}
    for at, column in sorted(found.items(), key=lambda each: each[1].is_alias):
        if column.heading in skipped:
            continue
        cells = [row[at] for row in rows if at < len(row) and row[at]]
        rival = next((each for each in columns.values() if each.key == column.key), None)
        if rival and not rival.is_alias and column.is_alias:
            reason = f'stands beside "{rival.heading[:60]}"'
        elif not (reason := _doubt(column, cells, headings)) and rival:
            twice = f'the columns "{rival.heading[:60]}" and "{column.heading[:60]}" both give {column.key}'
            faults.add(place, None, twice if column.is_alias else f'the column "{column.key}" stands twice')
        if reason:
            faults.warn(place, None, f'the column "{column.heading[:60]}" {reason}, and is skipped')
        elif not rival:
            columns[at] = column
    absent = [key for key in KEYS.values() if key not in HEADINGS and all(each.key != key for each in columns.values())]
    for at, heading in enumerate(headings):
        if at not in found and (word := synonyms.plain(heading)) and not word.startswith(_NOTE_COLUMNS):
            _unknown(heading, absent, place, faults)
    return columns


def _doubt(column: Column, cells: list[str], headings: list[str]) -> str:
    """Why the column is not what its heading seems to say."""
    key, word = column.key, synonyms.plain(column.heading)
    if word == "rotate" and _ANGLES.issuperset(cells) and set(cells) - {"0"}:
        return 'seems to hold degrees (head it "rotate pixels" if it counts pixels)'
    if key == "panel" and cells and "width" not in map(key_of, headings):
        return "has no width beside it"
    if key == "fixture":  # far more often a name, a type, or a number such as 1.101
        misfit = next((cell for cell in cells if "/" not in cell or not column.fits(cell)), None)
        return f'holds "{misfit[:60]}", which is not a control block\'s "universe/address"' if misfit else ""
    is_loose_alias = key in ("name", "order", "reverse") or word == "patch"
    if not (is_loose_alias if column.is_alias else key in _SHARED_WORDS):
        return ""
    misfits = [cell for cell in dict.fromkeys(cells) if not column.fits(cell)]
    if key == "channels" and not all(map(str.isdigit, misfits)):  # only a count of slots is the word's other sense
        return ""
    if key == "group" and any(re.fullmatch(r"[-+\d.,]+", cell) for cell in misfits):
        return ""
    # Under a key's own name, one bad cell among good ones is a slip, and is refused with its row.
    if misfits and (column.is_alias or len(misfits) == len(set(cells))):
        allowed = "Forward or Reverse" if "dir" in word else SegmentTable.model_fields[key].description
        return f'holds "{misfits[0][:60]}", which is not {allowed}'
    return ""


def _unknown(heading: str, absent: list[str], place: Place, faults: Faults) -> None:
    word = synonyms.plain(heading)
    guarded = [key for key in _GUARDED_KEYS if key in absent and not re.search("(ip|ipv4|mac)addr", word)]
    related = (key for key in guarded if key in word or (len(word) > 2 and key.startswith(word)))
    key = synonyms.DOUBTFUL.get(word) or next(related, None)
    if key in guarded and (misspelt := difflib.get_close_matches(word, synonyms.ALIASES, n=1, cutoff=0.85)):
        alias_of = synonyms.ALIASES[misspelt[0]]
        key = alias_of if alias_of in guarded else key
    if meant := (synonyms.hint(key) * (key in guarded) if key else synonyms.suggest(word, guarded, likeness=0.75)):
        faults.add(place, None, f'unknown column "{heading[:60]}"{meant} To have it skipped, begin it with "note"')
    else:
        meant = "" if key else synonyms.suggest(word, absent, likeness=0.8)
        faults.warn(place, None, f'the column "{heading[:60]}" is not a segment key, and is skipped{meant}')
