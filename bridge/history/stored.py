"""The events as a file's bytes, and back. Version 1: JSON, with the fields that `pack` writes."""

import json
import math
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from bridge.history.events import MOST_EVENTS, Event

_VERSION = 1


class Clock(NamedTuple):
    boot: str  # the monotonic clock starts again with each
    now: float
    wall_now: float


class Stored(NamedTuple):
    events: list[Event]
    was_stopped: bool | None  # on purpose, and not by a kill, a crash or a power cut. None if the file cannot say
    has_rebooted: bool


def pack(events: list[Event], clock: Clock, is_stopped: bool) -> bytes:
    stored = {"version": _VERSION, **clock._asdict(), "is_stopped": is_stopped, "events": list(map(asdict, events))}
    return json.dumps(stored).encode()


def unpack(data: bytes, clock: Clock) -> Stored | None:
    """None if it is no history."""
    try:
        stored = json.loads(data)
        then = Clock(str(stored["boot"]), _time(stored["now"]), _time(stored["wall_now"]))
        was_stopped = bool(stored["is_stopped"])
        events = [_event(each, then, was_stopped) for each in stored["events"][-MOST_EVENTS:]]
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        return None
    has_rebooted = then.boot != clock.boot or then.now > clock.now
    if has_rebooted:
        events = [_before_boot(each, then) for each in events]
    return Stored(events, was_stopped, has_rebooted)


def _event(fields: dict[str, Any], then: Clock, was_stopped: bool) -> Event:
    """One that was going on lasted at least until it was stored."""
    began_at = _time(fields["began_at"])
    seconds = then.now - began_at if fields["seconds"] is None else _time(fields["seconds"])
    wall_at = None if fields["wall_at"] is None else _time(fields["wall_at"])
    code, subject, level, message = (str(fields[key]) for key in ("code", "subject", "level", "message"))
    if fields["seconds"] is None and not was_stopped:
        message += " It may have gone on for longer: the bridge ended before it could note the end."
    return Event(code, subject, level, message, began_at, seconds, int(fields["count"]), wall_at)


def _before_boot(event: Event, then: Clock) -> Event:
    """A Pi has no battery clock, so all that is sure is that it was stored before this boot's time 0."""
    ago_s = then.now - event.began_at
    return replace(event, began_at=-ago_s, wall_at=then.wall_now - ago_s if event.wall_at is None else event.wall_at)


def _time(value: Any) -> float:
    if not math.isfinite(value) or abs(value) > 1e11:
        raise ValueError(value)
    return float(value)
