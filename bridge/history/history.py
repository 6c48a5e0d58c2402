"""Turns what the bridge sees, second by second, into events."""

import math
from collections.abc import Iterator

from bridge.engine import Engine
from bridge.history import changes
from bridge.history.events import Event, Events
from bridge.history.stored import Stored
from bridge.history.trend import Trend
from bridge.patch.model import Patch
from bridge.protocols.events import Header
from bridge.show.order import Claim
from bridge.status.diagnosis import Diagnosis
from bridge.status.sources import who

_PAUSE_S = 2.0  # between two updates, which should be a second apart
_MOST_NAMED = 3


class History:
    def __init__(self, stored: Stored | None, now: float) -> None:
        self.events = Events()
        self.trend = Trend()
        self._open: dict[tuple[str, object], Event] = {}  # by the key of its hint
        self._holders: list[str] = []
        self._paused = -math.inf, -math.inf  # from when to when, the latest time
        self._updated_at: float | None = None
        self.events.all = stored.events if stored else []
        level = "warning" if stored and stored.was_stopped is False else "info"
        self.events.add(Event("started", "", level, _how_it_started(stored), now), is_urgent=True)

    def update(self, engine: Engine, diagnosis: Diagnosis, now: float) -> tuple[list[Event], list[Event]]:
        """Call it after each of the diagnosis's updates. Returns the faults that no hint has told of, and the hints'
        events that have ended."""
        untold = [self.events.add(each) for each in (*self._pause(now), *self._dropouts(engine))]
        ended = self._follow_hints(diagnosis, now)
        self._follow_holders(engine, now)
        rates = diagnosis.rates
        fps = max(map(rates.__getitem__, engine.tracker.sources.records), default=0.0)
        self.trend.sample(fps, max((rates["partial", name] for name in engine.renderer.chains), default=0.0), now)
        return untold, ended

    def note_reload(self, old: Patch, new: Patch, now: float) -> None:
        message = changes.describe(old, new)
        self.events.add(Event("reloaded", message, "info", message, now), is_urgent=True)

    def _pause(self, now: float) -> Iterator[Event]:
        before, self._updated_at = self._updated_at, now
        if before is not None and now - before > _PAUSE_S:
            message = "The bridge itself stood still, and the strips with it. The Pi may have been overloaded."
            self._paused = before, now
            yield Event("paused", "", "warning", message, before + 0.5, now - before - 0.5)

    def _follow_hints(self, diagnosis: Diagnosis, now: float) -> list[Event]:
        hints = {hint.key: hint for hint in diagnosis.hints}
        over = [key for key, event in self._open.items() if key not in hints or hints[key].level != event.level]
        ended = {key: self._open.pop(key) for key in over}
        for event in ended.values():
            self.events.end(event, now)
        for key, hint in hints.items():
            if key not in self._open:
                began_at = now if key in ended else diagnosis.since[key]
                event = Event(hint.code, repr(hint.subject), hint.level, hint.message, began_at, None)
                self._open[key] = self.events.add(event)
        return list(ended.values())

    def _dropouts(self, engine: Engine) -> Iterator[Event]:
        paused_at, resumed_at = self._paused
        for desk in dict.fromkeys(engine.framer.desks.values()):
            for began_at, seconds, header in desk.dropouts.take():
                if not paused_at <= began_at <= resumed_at:  # then the kernel had no room left for the desk's packets
                    message = f"No frame came from {who(header)} for {seconds:.1f} s, in the middle of its stream."
                    yield Event("dropout", header.ip, "warning", message, began_at, seconds)

    def _follow_holders(self, engine: Engine, now: float) -> None:
        for turn in engine.show.playback.on_show.take_turns() if engine.show.playback else ():
            if turn.title not in self._holders:  # it came and went between two looks
                message = f"The lights went to {turn.title}, and back."
                self.events.add(Event("source_changed", message, "info", message, turn.began_at, turn.seconds))
        holders = sorted(_holders(engine, now))
        if holders != self._holders:
            message = f"The lights went from {_listed(self._holders)} to {_listed(holders)}."
            self.events.add(Event("source_changed", message, "info", message, now))
            self._holders = holders


def _how_it_started(stored: Stored | None) -> str:
    if stored is None:
        return "The bridge started."
    if stored.was_stopped is None:
        return "The bridge started. Its card is full or keeps no changes, so the history is not being saved."
    if stored.was_stopped:
        return f"The bridge started{', with the Pi' if stored.has_rebooted else ''}. Its last stop was clean."
    cause = "the Pi lost its power, or was reset" if stored.has_rebooted else "it was killed, or crashed"
    return f"The bridge started. Its last stop was not clean: {cause}."


def lit_by(engine: Engine, now: float) -> str:
    return _listed(sorted(_holders(engine, now)))


def _holders(engine: Engine, now: float) -> set[str]:
    show, found = engine.show, set()
    headers: dict[object, Header] = {}
    for output in engine.patch.outputs:
        claim, _, run = show.holder(output, now)
        if claim is Claim.DESK:
            headers |= {each.header.sender: each.header for each in show.desks_on(output).values()}
        elif claim in (Claim.LOCATE, Claim.TEST):
            found.add("a test pattern")
        elif run:
            found.add(run.title)
    return found | set(map(who, headers.values()))


def _listed(holders: list[str]) -> str:
    more = [f"{len(holders) - _MOST_NAMED} more"] if holders[_MOST_NAMED:] else []
    return " and ".join([*holders[:_MOST_NAMED], *more]) or "nobody"
