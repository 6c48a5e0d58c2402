"""Why is my strip dark? Gathers the hints, and lets through those that last."""

import math
from collections.abc import Iterator

from bridge.core.engine import Engine
from bridge.patch.model import Patch
from bridge.sources.source import Source
from bridge.sources.universe import MAX_SOURCES
from bridge.status import addressing, darkness
from bridge.status.hint import Hint
from bridge.status.readings import Rates, Readings
from bridge.text import from_wire, name_universes

_PATIENCE_S = 1.5  # a desk starting up, or changing over, is no fault
_LINGER_S = 10.0  # for events that are over in an instant
_RETELL_S = 600.0
_SKIPPED_SHARE = 0.05
_FULL_SHARE = 0.95


def source_name(source: Source) -> str:
    return from_wire(source.name) or source.ip


def _who(source: Source) -> str:
    name = from_wire(source.name)
    return f'"{name}" ({source.ip})' if name else source.ip


class Diagnosis:
    def __init__(self) -> None:
        self.hints: list[Hint] = []
        self.rates = Rates()
        self._since: dict[tuple[str, object], float] = {}
        self._told_at: dict[tuple[str, object], float] = {}
        self._patch: Patch | None = None
        self._kernel_drops, self._dropped_at = 0, -math.inf

    def update(self, engine: Engine, readings: Readings, now: float) -> list[Hint]:
        """Call it about once a second. Returns the hints that are news."""
        self.rates.sample(_counters(engine, readings), now)
        if self._patch is not engine.patch:
            self._patch = engine.patch
            self._packing, self._darkness = addressing.Packing(engine.patch), darkness.Darkness(engine.patch)
        found = [
            *self._machine(readings, now),
            *addressing.silence(engine, now),
            *self._packing.hints(engine),
            *self._darkness.hints(engine),
            *_rivalry(engine, now),
            *_sync(engine, now),
            *self._pace(engine, readings),
        ]
        self._since = {(hint.code, hint.subject): self._since.get((hint.code, hint.subject), now) for hint in found}
        self.hints = [h for h in found if h.level == "error" or now - self._since[h.code, h.subject] >= _PATIENCE_S]
        news = [hint for hint in self.hints if (hint.code, hint.subject) not in self._told_at]
        self._told_at = {key: at for key, at in self._told_at.items() if now - at < _RETELL_S}
        self._told_at |= {(hint.code, hint.subject): now for hint in self.hints}
        return news

    def _machine(self, readings: Readings, now: float) -> Iterator[Hint]:
        for name, wire in readings.wires.items():
            if wire.fault:
                fix = "It is retried five times a second. `pixelbridge doctor` checks the machine."
                yield Hint("output_fault", name, "error", f'Output "{name}" is failing: {wire.fault}.', fix)
            elif wire.stalled:
                yield Hint("output_stalled", name, "error", f'Output "{name}" has hung.', "Restart the bridge.")
        if readings.reload_error:
            message = f"The saved patch was not applied, and the previous one still runs. {readings.reload_error}"
            yield Hint("patch_rejected", None, "error", message, "Mend it and save again.")
        if readings.needs_restart:
            message = f"The change to {', '.join(readings.needs_restart)} is not in force yet."
            yield Hint("restart_needed", None, "warning", message, "Restart the bridge to apply it.")
        if readings.missing_interface:
            message = f'The interface "{readings.missing_interface}" is absent or down. It is used as soon as it is up.'
            yield Hint(
                "no_interface", None, "warning", message, "If the name is wrong, change interface under [input]."
            )
        if readings.join_failure:
            fix = "It is retried. Name the show's interface under [input] to need fewer groups, or send by unicast."
            yield Hint(
                "multicast_join", None, "warning", f"Joining a multicast group failed for {readings.join_failure}.", fix
            )
        if readings.kernel_drops > self._kernel_drops:
            self._kernel_drops, self._dropped_at = readings.kernel_drops, now
        if now - self._dropped_at < _LINGER_S:
            message = f"The kernel dropped packets before the bridge could read them: {self._kernel_drops} so far."
            fix = "Send this node only its own universes, and run: sudo sysctl -w net.core.rmem_max=4194304"
            yield Hint("kernel_drops", None, "warning", message, fix)

    def _pace(self, engine: Engine, readings: Readings) -> Iterator[Hint]:
        for name, wire in readings.wires.items():
            fps, skipped = self.rates["frames", name], self.rates["skipped", name]
            # A hiccup skips frames too, but only a fast desk keeps the wire full meanwhile.
            outrun = skipped > _SKIPPED_SHARE * fps and fps * wire.frame_s > _FULL_SHARE
            if outrun and not wire.fault and not engine.stage.chains[name].override:
                message = (
                    f'The desk is faster than the chain: "{name}" gets {fps + skipped:.0f} frames a second and its '
                    f"wire carries {fps:.0f}. Whole frames are skipped, never torn."
                )
                fix = f"For even motion set the desk to {int(1 / wire.frame_s)} Hz or less, or split the chain."
                yield Hint("desk_too_fast", name, "info", message, fix)


def _counters(engine: Engine, readings: Readings) -> Iterator[tuple[object, int, float]]:
    for source in engine.receiver.roster.sources():
        yield source, source.packets, source.heard_at
    for key, known in engine.receiver.bystanders.heard.items():
        yield key, known.packets, known.heard_at
    for name, wire in readings.wires.items():
        yield ("frames", name), wire.frames, wire.sent_at
        yield ("skipped", name), wire.skipped, wire.sent_at


def _rivalry(engine: Engine, now: float) -> Iterator[Hint]:
    masked: dict[int, tuple[Source, Source]] = {}
    merged: dict[int, tuple[Source, Source]] = {}
    crowded = []
    universes = engine.receiver.roster.universes
    for number, universe in universes.items():
        if now - universe.exceeded_at < _LINGER_S:
            crowded.append(number)
        if len(universe.sources) > 1 and (winners := universe.winners):
            losers = [each for each in universe.sources.values() if each.levels and not (each.winning or each.waiting)]
            if losers:
                masked[number] = winners[0], losers[0]
            if len(winners) > 1 and (winners[0].ranks() == winners[1].ranks())[winners[0].ranks() > 0].any():
                merged[number] = winners[0], winners[1]
    if masked:
        winner, loser = next(iter(masked.values()))
        high, low = ("per-address priority" if s.slot_priorities else f"priority {s.priority}" for s in (winner, loser))
        message = f"A higher priority masks {_who(loser)} on {name_universes(masked)}: "
        message += f"{_who(winner)} has {high} against {low}."
        yield Hint(
            "masked", None, "info", message, "Fine for a backup desk. Otherwise raise its priority or stop the other."
        )
    if merged:
        number, (one, other) = next(iter(merged.items()))
        mode = "LTP" if universes[number].ltp else "HTP"
        message = f"Two desks merge ({mode}) on {name_universes(merged)}: {_who(one)} and {_who(other)}."
        yield Hint(
            "merging",
            None,
            "info",
            message,
            "If only one should count, stop the other or give them different priorities.",
        )
    if crowded:
        message = (
            f"Too many sources on {name_universes(crowded)}: past {MAX_SOURCES['sacn']} over sACN or "
            f"{MAX_SOURCES['artnet']} over Art-Net, newcomers are ignored."
        )
        yield Hint(
            "sources_exceeded",
            None,
            "warning",
            message,
            "Stop the extra senders, or list the real desks in allow under [input].",
        )


def _sync(engine: Engine, now: float) -> Iterator[Hint]:
    roster = engine.receiver.roster
    states: dict[str, list[Source]] = {}
    for source in roster.sources():
        if source.sync_address > 0 and (source.winning or not roster.universes[source.universe].winners):
            states.setdefault(roster.desks[source.desk].sync_state(source, now), []).append(source)
    for state, sources in states.items():
        where = f"{_who(sources[0])} on {name_universes({source.universe for source in sources})}"
        fix = f"Have the desk send sync on universe {sources[0].sync_address} to this node, or turn its sync off."
        if state == "announced":
            message = f"Sync is announced by {where} and does not come. Frames go out without it."
            yield Hint("sync_missing", None, "info", message, fix)
        elif state == "resumed":
            yield Hint("sync_stopped", None, "info", f"Sync from {where} has stopped. Frames go out without it.", fix)
        elif state == "frozen":
            message = f"Sync from {where} has stopped, and output is frozen, as the desk's force bit asks."
            yield Hint("sync_frozen", None, "error", message, fix)
