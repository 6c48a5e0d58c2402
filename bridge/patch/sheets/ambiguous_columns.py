"""Columns that are read as their key's name says, where a crew may have meant something else."""

from collections.abc import Collection, Iterator, Sequence

from bridge.patch.reading import synonyms, values
from bridge.patch.reading.faults import Place
from bridge.patch.sheets.columns import Column


def doubts(columns: Collection[Column], rows: Sequence[Place]) -> Iterator[str]:
    named = {each.key: each for each in columns}
    group, start = named.get("group"), named.get("start")
    if group and synonyms.plain(group.heading) != "pixelgroup" and (size := _doubtful_group(group, rows)):
        yield (
            f'"{group.heading}" is read as how many pixels act as one, so {size} gives one desk pixel to each {size}. '
            'If that is right, head it "pixel group"; if it is a group on the desk, head it "note: group"'
        )
    if start and not start.is_alias and "address" not in named and _has_gaps(rows):
        yield (
            f'"{start.heading}" is read as the first pixel along the wire, and no column gives an address. '
            'If that is right, head it "start pixel"; if it is the DMX address, head it "address"'
        )


def _number(row: Place, key: str) -> int:
    return values.whole_or_zero(row.values.get(key))


def _doubtful_group(column: Column, rows: Sequence[Place]) -> int | None:
    sizes = {_number(row, "group") for row in rows} - {0}
    if not sizes - {1}:
        return None
    counts_up = len(sizes) > 1 and max(sizes) - min(sizes) < len(sizes)
    uneven = any(_number(row, "pixels") % (_number(row, "group") or 1) for row in rows)
    # Whoever writes the key exactly as the manual does has probably read there what it means.
    return min(sizes - {1}) if counts_up or uneven or not (column.is_alias or column.heading == column.key) else None


def _has_gaps(rows: Sequence[Place]) -> bool:
    """Whether a row with no address of its own starts anywhere but straight after the one before."""
    follows: dict[object, int] = {}
    for row in rows:
        output, universe = row.values.get("output"), str(row.values.get("universe", ""))
        start = _number(row, "start") or follows.get(output, 1)
        if start != follows.get(output, 1) and universe and "/" not in universe:
            return True
        follows[output] = start + _number(row, "pixels")
    return False
