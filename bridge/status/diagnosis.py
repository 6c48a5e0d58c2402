"""Why is my strip dark? Gathers the hints, and lets through those that last."""

import math
from collections.abc import Iterator

from bridge.engine import Engine
from bridge.patch.model import Patch
from bridge.protocols.events import Fault
from bridge.status.hints import addressing, colours, dimmers, packing, playback, senders, slots, timing, two_protocols
from bridge.status.hints.hint import LINGER_S, Hint
from bridge.status.readings import Rates, Readings

_PATIENCE_S = 1.5  # a desk starting up, or changing over, is no fault
_RETELL_S = 600.0
_SKIPPED_SHARE = 0.05
_FULL_SHARE = 0.95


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
        self.rates.sample(_counters(engine, readings, now), now)
        if self._patch is not engine.patch:
            self._patch = engine.patch
            self._packing, self._held_dark = packing.Packing(engine.patch), dimmers.HeldDark(engine.patch)
            self._short_universes = packing.ShortUniverses(engine.patch)
            self._slots = slots.PatchedSlots(engine.patch)
            self._colours, self._one_apart = colours.OtherColours(engine.patch), two_protocols.OneApart()
        slow = timing.slow_universes(engine, now)
        packed = [*self._packing.hints(engine), *self._short_universes.hints(engine)]
        packed = list(self._colours.hints(engine)) or packed
        machine = list(self._machine(readings, now))
        disorder = list(timing.late_packets(engine, self.rates))
        if not disorder and now - self._dropped_at >= LINGER_S:  # both of those look like loss as well
            disorder = list(timing.lost_packets(engine, self.rates))
        found = [
            *machine,
            *playback.hints(engine, readings),
            *playback.excused(engine, addressing.silence(engine, readings, slow.keys(), self.rates["foreign"], now)),
            *packed,
            *self._slots.hints(engine, bool(packed), now),
            *self._held_dark.hints(engine),
            *senders.hints(engine, self._one_apart, now),
            *disorder,
            *timing.bunched_frames(engine, now),
            *timing.slow_sender(engine, slow),
            *self._pace(engine, readings),
        ]
        self._since = {(hint.code, hint.subject): self._since.get((hint.code, hint.subject), now) for hint in found}
        self.hints = [h for h in found if h.level == "error" or now - self._since[h.code, h.subject] >= _PATIENCE_S]
        news = [hint for hint in self.hints if (hint.code, hint.subject) not in self._told_at]
        self._told_at = {key: at for key, at in self._told_at.items() if now - at < _RETELL_S}
        self._told_at |= {(hint.code, hint.subject): now for hint in self.hints}
        return news

    def worst(self) -> Fault | None:
        faults = [hint for level in ("error", "warning") for hint in self.hints if hint.level == level]
        return Fault(faults[0].code, faults[0].message) if faults else None

    def _machine(self, readings: Readings, now: float) -> Iterator[Hint]:
        for name, wire in readings.wires.items():
            if wire.fault:
                fix = "It is retried five times a second. `pixelbridge doctor` checks the machine."
                yield Hint("output_fault", name, "error", f'Output "{name}" is failing: {wire.fault}.', fix)
            elif wire.stalled:
                yield Hint("output_stalled", name, "error", f'Output "{name}" has hung.', "Restart the bridge.")
        if readings.is_idle:
            message = f"The bridge drives nothing, since it cannot start: {readings.reload_error}"
            fix = "It starts by itself once that is mended. On a new Pi, run `sudo pixelbridge setup`."
            yield Hint("cannot_start", None, "error", message, fix)
        elif readings.reload_error:
            message = f"The saved patch was not applied, and the last one that worked runs. {readings.reload_error}"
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
        if now - self._dropped_at < LINGER_S:
            message = f"The kernel dropped packets before the bridge could read them: {self._kernel_drops} so far."
            fix = "Send this node only its own universes, and run: sudo sysctl -w net.core.rmem_max=4194304"
            yield Hint("kernel_drops", None, "warning", message, fix)

    def _pace(self, engine: Engine, readings: Readings) -> Iterator[Hint]:
        for name, wire in readings.wires.items():
            fps, skipped = self.rates["frames", name], self.rates["skipped", name]
            # A hiccup skips frames too, but only a fast desk keeps the wire full meanwhile.
            outrun = skipped > _SKIPPED_SHARE * fps and fps * wire.frame_s > _FULL_SHARE
            chain = engine.renderer.chains[name]
            is_desks = chain.levels is engine.merger.levels and not (
                chain.override or chain.locating or chain.is_on_beat
            )
            if outrun and is_desks and not wire.fault:
                message = (
                    f'The desk is faster than the chain: "{name}" gets {fps + skipped:.0f} frames a second and its '
                    f"wire carries {fps:.0f}. The others are skipped."
                )
                fix = f"For even motion set the desk to {int(1 / wire.frame_s)} Hz or less, or split the chain."
                yield Hint("desk_too_fast", name, "info", message, fix)


def _counters(engine: Engine, readings: Readings, now: float) -> Iterator[tuple[object, int, float]]:
    sources = engine.tracker.sources
    packets = sources.packets()
    for stream, heard_at in sources.heard_at.items():
        yield stream, packets[stream], heard_at
    for key, heard in engine.tracker.unpatched.heard().items():
        yield key, heard.packets, heard.at
    for name, wire in readings.wires.items():
        yield ("frames", name), wire.frames, wire.sent_at
        yield ("skipped", name), wire.skipped, wire.sent_at
    for name, chain in engine.renderer.chains.items():
        yield ("partial", name), chain.partial_frames, now
        yield ("torn", name), chain.torn_frames, now
    if engine.tracker.late:
        yield "late", engine.tracker.dropped["late"], engine.tracker.late[1]
    if readings.foreign_packets:
        yield "foreign", readings.foreign_packets, now
