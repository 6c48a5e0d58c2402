"""Why is my strip dark? Gathers the hints, and lets through those that last."""

from collections.abc import Iterator

from bridge.engine import Engine
from bridge.patch.model import Patch
from bridge.protocols.events import Fault
from bridge.status import light
from bridge.status.hints import (
    addressing,
    colours,
    darkness,
    dimmers,
    machine,
    packing,
    playback,
    senders,
    slots,
    timing,
    two_protocols,
)
from bridge.status.hints.hint import Hint
from bridge.status.readings import Rates, Readings

_PATIENCE_S = 1.5  # a desk starting up, or changing over, is no fault
_RETELL_S = 600.0


class _OfPatch:
    """The hints that gather evidence about one patch."""

    def __init__(self, patch: Patch) -> None:
        self.patch = patch
        self.packing = packing.Packing(patch)
        self.short_universes = packing.ShortUniverses(patch)
        self.colours = colours.OtherColours(patch)
        self.slots = slots.PatchedSlots(patch)
        self.held_dark = dimmers.HeldDark(patch)
        self.one_apart = two_protocols.OneApart()


class Diagnosis:
    def __init__(self) -> None:
        self.hints: list[Hint] = []
        self.since: dict[tuple[str, object], float] = {}  # by code and subject: when each cause was first seen
        self.rates = Rates()
        self._told_at: dict[tuple[str, object], float] = {}
        self._of_patch: _OfPatch | None = None
        self._machine = machine.Machine()
        self._only_zeros = darkness.OnlyZeros()

    def update(self, engine: Engine, readings: Readings, now: float) -> list[Hint]:
        """Call it about once a second. Returns the hints that are news."""
        self.rates.sample(_counters(engine, readings, now), now)
        found = list(self._find(engine, readings, now))
        self.since = {hint.key: self.since.get(hint.key, now) for hint in found}
        self.hints = [hint for hint in found if hint.level == "error" or now - self.since[hint.key] >= _PATIENCE_S]
        news = [hint for hint in self.hints if hint.key not in self._told_at]
        self._told_at = {key: at for key, at in self._told_at.items() if now - at < _RETELL_S}
        self._told_at |= {hint.key: now for hint in self.hints}
        return news

    def worst(self) -> Fault | None:
        faults = [hint for level in ("error", "warning") for hint in self.hints if hint.level == level]
        return Fault(faults[0].code, faults[0].message) if faults else None

    def _find(self, engine: Engine, readings: Readings, now: float) -> Iterator[Hint]:
        yield from self._machine.hints(readings, now)
        yield from playback.hints(engine, now)
        yield from playback.clock(engine, readings.clock)
        yield from playback.recorder(readings.recorder, now)
        slow = timing.slow_universes(engine, now)
        silence = list(addressing.silence(engine, readings, slow.keys(), self.rates, now))
        if not any(hint.code == "signal_lost" for hint in silence):
            silence += darkness.silent_desk(engine, slow.keys(), now)
        yield from playback.excused(engine, silence)
        yield from self._levels(engine, readings, now)
        late = list(timing.late_packets(engine, self.rates))
        yield from late
        if not (late or self._machine.drops_packets(now)):  # both of those look like loss as well
            yield from timing.lost_packets(engine, self.rates)
        yield from timing.bunched_frames(engine, now)
        yield from timing.slow_sender(engine, slow)
        yield from timing.fast_desk(engine, readings, self.rates)

    def _levels(self, engine: Engine, readings: Readings, now: float) -> list[Hint]:
        """About levels that do arrive."""
        if self._of_patch is None or self._of_patch.patch is not engine.patch:
            self._of_patch = _OfPatch(engine.patch)
        of_patch, chains = self._of_patch, engine.renderer.chains
        packed = [*of_patch.packing.hints(engine), *of_patch.short_universes.hints(engine)]
        packed = list(of_patch.colours.hints(engine)) or packed
        found = [
            *packed,
            *of_patch.slots.hints(engine, bool(packed), now),
            *of_patch.held_dark.hints(engine),
            *senders.hints(engine, of_patch.one_apart, now),
        ]
        wires = readings.wires
        lights = {name: light.judge(engine, chains[name], wires[name], self.rates, now) for name in wires}
        only_zeros = list(self._only_zeros.hints(engine, lights, now))
        if not any(hint.level != "info" or hint.code == "lit_beside" for hint in found):
            found += only_zeros
        return [*found, *darkness.rounded_to_black(engine, lights, wires)]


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
    if readings.filtered_packets:
        yield "filtered", readings.filtered_packets, now
