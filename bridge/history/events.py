"""The list of events. Their times meet the wall clock only when they are read, so a jump of it does no harm.

Always true: it holds at most MOST_EVENTS; and an event that keeps coming back, and lasts no longer than before, takes
at most four places in ten minutes.
"""

import math
from dataclasses import dataclass
from typing import Any

MOST_EVENTS = 200
_FOLD_AFTER, _FOLD_S = 3, 600.0  # the first few repeats keep their own times
_MUCH_LONGER = 1.25
_LONGEST_MESSAGE = 500


@dataclass(slots=True, eq=False)
class Event:
    code: str
    subject: str  # tells two of one code apart
    level: str
    message: str
    began_at: float
    seconds: float | None = 0.0  # None while it lasts
    count: int = 1  # if it stands for several, the other fields are those of the latest
    # Only for an event from before this boot. `began_at` is then the latest that it can have been.
    wall_at: float | None = None
    first_at: float | None = None  # of the several that it stands for


class Events:
    def __init__(self) -> None:
        self.all: list[Event] = []  # oldest first
        self.urgent_changes = 0  # those that should outlast a power cut. A healthy show makes none

    def add(self, event: Event, is_urgent: bool = False) -> Event:
        event.message = event.message[:_LONGEST_MESSAGE]
        repeats = [each for each in self.all if _is_repeat(each, event)]
        is_due = len(repeats) > _FOLD_AFTER or (repeats and repeats[-1].count > 1)
        if is_due and not _stands_out(event, repeats) and not _stands_out(repeats[-1], repeats[:-1]):
            last = repeats[-1]
            self.all.remove(last)
            event.count += last.count
            event.first_at = last.began_at if last.first_at is None else last.first_at
        self.all.append(event)
        self.all.sort(key=lambda each: each.began_at)
        if len(self.all) > MOST_EVENTS:
            older_half = self.all[: MOST_EVENTS // 2]
            self.all.remove(min(older_half, key=lambda each: (each.seconds is None, each.level != "info")))
        self.urgent_changes += is_urgent or event.level != "info"
        return event

    def end(self, event: Event, now: float) -> None:
        event.seconds = now - event.began_at
        self.urgent_changes += event.level != "info"

    def view(self, now: float, wall_now: float) -> list[dict[str, Any]]:
        """Newest first. `at` is in seconds since 1970, by the wall clock as it is now."""
        rows, least_ago_s = [], 0.0
        for event in reversed(self.all):
            by_wall_s = -math.inf if event.wall_at is None else wall_now - event.wall_at
            least_ago_s = ago_s = max(now - event.began_at, by_wall_s, least_ago_s)
            rows.append(
                {
                    "at": round(wall_now - ago_s, 1),
                    "ago_s": round(ago_s, 1),
                    "seconds": None if event.seconds is None else round(event.seconds, 1),
                    "code": event.code,
                    "level": event.level,
                    "message": event.message,
                    "count": event.count,
                }
            )
        return rows


def _is_repeat(old: Event, new: Event) -> bool:
    if (old.code, old.subject, old.level) != (new.code, new.subject, new.level) or old.seconds is None:
        return False
    since = old.began_at + old.seconds if old.first_at is None else old.first_at
    return new.began_at - since < _FOLD_S


def _stands_out(event: Event, others: list[Event]) -> bool:
    """The longest dropout of the night is the one that people ask about."""
    longest_s = max((each.seconds or 0 for each in others), default=math.inf)
    return (event.seconds or 0) > _MUCH_LONGER * longest_s + 0.2
