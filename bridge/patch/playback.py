"""What a patch says about playing without a desk: looks, the schedule, and the cues of a timecode."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from bridge.recordings.folder import number_of

DAYS = "mon", "tue", "wed", "thu", "fri", "sat", "sun"
DAY_S = 24 * 3600
Colour = tuple[int, int, int, int]  # red, green, blue and white


@dataclass(frozen=True)
class NamedLook:
    name: str
    colour: Colour = (255, 255, 255, 0)
    colour_b: Colour = (0, 0, 0, 0)
    effect: str = "colour"
    speed: int = 0
    size: int = 128
    level: float = 1.0
    outputs: tuple[str, ...] = ()  # case-folded names of outputs or segments; none means all
    seconds: float = 60.0

    def covers(self, output: str, segment: str) -> bool:
        return not self.outputs or output.casefold() in self.outputs or segment.casefold() in self.outputs


class ScheduleEntry(NamedTuple):
    days: frozenset[int]  # on which it begins, from Monday as 0
    from_s: int  # after midnight
    seconds: int
    play: tuple[str, ...]


class Label(NamedTuple):
    """A timecode as it is written. How many seconds that is depends on the code's rate."""

    hours: int
    minutes: int
    seconds: int
    frames: int

    def __str__(self) -> str:
        return ":".join(f"{each:02}" for each in self)


class TimecodeCue(NamedTuple):
    at: Label
    play: str


@dataclass(frozen=True)
class PlaybackSettings:
    folder: Path
    first_universe: int
    universe_size: int
    first_channel: int | None = None
    has_universes: bool = False  # the patch gives one of the two keys above that
    has_ddp_start: bool = False
    fallback: tuple[str, ...] = ()
    control: int | None = None  # the first of two slots
    crossfade_seconds: float = 0.0
    osc_port: int | None = None
    art_trigger: bool = False
    timezone: str | None = None
    looks: tuple[NamedLook, ...] = ()
    schedule: tuple[ScheduleEntry, ...] = ()
    timecode: tuple[TimecodeCue, ...] = ()

    @property
    def plays_unasked(self) -> bool:
        """Whether anything may play without a command from the page."""
        has_cues = bool(self.osc_port or self.art_trigger or self.timecode)
        return has_cues or bool(self.fallback or self.schedule) or self.control is not None

    def look(self, wanted: str | int) -> NamedLook | None:
        """By name, or by the number with which its name begins."""
        if isinstance(wanted, int):
            return next((each for each in self.looks if number_of(each.name) == wanted), None)
        return next((each for each in self.looks if same_name(each.name, wanted)), None)

    def scheduled(self, week_s: float) -> tuple[str, ...]:
        """What is to play so long after Monday began. Of entries that overlap, the later in the file wins."""
        for entry in reversed(self.schedule):
            if any((week_s - day * DAY_S - entry.from_s) % (7 * DAY_S) < entry.seconds for day in entry.days):
                return entry.play
        return ()

    def day(self, day: int) -> Iterator[tuple[int, int, tuple[str, ...]]]:
        """The stretches of one day in which the schedule plays something: from when, to when, and what."""
        edges = {(each.from_s + seconds) % DAY_S for each in self.schedule for seconds in (0, each.seconds)}
        plays = {edge: self.scheduled(day * DAY_S + edge) for edge in sorted(edges | {0})}
        changes = [0, *(edge for before, edge in pairwise(plays) if plays[before] != plays[edge]), DAY_S]
        yield from ((first, last, plays[first]) for first, last in pairwise(changes) if plays[first])


def same_name(one: str, other: str) -> bool:
    return normalize("NFC", one).casefold() == normalize("NFC", other).casefold()


def time_of_day(seconds: int) -> str:
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text
