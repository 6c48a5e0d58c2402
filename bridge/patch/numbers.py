"""A set of pixel numbers, as in "1, 150-161"."""

from collections.abc import Iterable
from itertools import chain

from bridge.common.text import runs

Numbers = tuple[tuple[int, int], ...]  # the first and last of each stretch, from 1 and ascending


def numbers_of(members: Iterable[int]) -> Numbers:
    return tuple(runs(set(members)))


def members(numbers: Numbers) -> list[int]:
    return list(chain.from_iterable(range(first, last + 1) for first, last in numbers))


def count(numbers: Numbers) -> int:
    return sum(last - first + 1 for first, last in numbers)


def written(numbers: Numbers) -> str:
    return ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in numbers)
