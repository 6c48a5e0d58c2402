"""Packets travel in bulk, as a named tuple of equally long columns with one row for each packet.

Each step of the flow tests a whole burst with `map`, `zip` and dict operations, which loop in C. Only a packet that
fails the test gets Python code of its own. For the few packets that one wake-up brings, this is far cheaper than numpy.
"""

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any, TypeVar

Columns = TypeVar("Columns", bound=tuple[Any, ...])


def part(columns: Columns, start: int, stop: int | None = None) -> Columns:
    return type(columns)(*[column[start:stop] for column in columns])


def select(columns: Columns, wanted: Iterable[object]) -> Columns:
    """The rows for which `wanted` is true."""
    flags = list(wanted)
    return type(columns)(*[list(compress(column, flags)) for column in columns])


def in_bulk(
    columns: Columns, take_all: Callable[[Columns], bool], take_one: Callable[[Columns], None] | None = None
) -> None:
    """Offer the rows to `take_all`. If it declines, halve them until the rows that it objects to stand alone."""
    if take_all(columns):
        return
    half = len(columns[0]) // 2
    if half:
        in_bulk(part(columns, 0, half), take_all, take_one)
        in_bulk(part(columns, half), take_all, take_one)
    elif take_one:
        take_one(columns)
