"""Who is here: sources joining universes and desks, and leaving them."""

import math
from collections.abc import Collection, Iterable, Iterator

from bridge.frames.desk import Desk
from bridge.sources.levels import Levels
from bridge.sources.source import DOUBT_S, TIMEOUT_S, DeskKey, Source
from bridge.sources.universe import Universe

PRIORITY_WAIT_S = 1.25  # for per-address priorities, which repeat at least once a second
_TOGETHER_S = 0.1  # desks first heard this close together were running before we could hear them
_REMEMBERED_DESKS = 32  # silent ones, whose rhythm is kept for their return
_RECHECK_S = 0.05


class Roster:
    def __init__(self, universes: Collection[int], ltp: bool) -> None:
        self.levels = Levels(universes)
        self.universes = {number: Universe(number, self.levels, ltp) for number in sorted(universes)}
        self.desks: dict[DeskKey, Desk] = {}
        self.streams: dict[bytes, tuple[Source, Desk, int]] = {}  # by sACN header, with the number of slots
        self.epoch = 0  # counts changes of membership
        self._ltp = ltp
        self._unclaimed = set(universes)
        self._silent: dict[DeskKey, None] = {}  # oldest first

    def sources(self) -> Iterator[Source]:
        return (source for universe in self.universes.values() for source in universe.sources.values())

    def repatch(self, universes: Collection[int], ltp: bool, now: float) -> None:
        self.remove([source for source in self.sources() if source.universe not in universes], now)
        self.levels = Levels(universes)
        kept = self.universes
        self.universes = {
            number: kept.get(number) or Universe(number, self.levels, ltp) for number in sorted(universes)
        }
        for universe in self.universes.values():
            universe.move_to(self.levels)
            if ltp != self._ltp:  # otherwise a mode set by ArtAddress stays
                universe.ltp = ltp
                universe.merge(now)
        self._ltp = ltp
        self._unclaimed = {number for number, universe in self.universes.items() if not universe.sources}
        self.epoch += 1

    def admit(self, universe: Universe, source: Source, now: float) -> bool:
        if universe.is_full(source.protocol):
            universe.exceeded_at = now
            displaced = universe.displaced_by(source.latest_priority) if source.protocol == "sacn" else None
            if displaced is None:
                return False
            self.remove([displaced], now)
        desk = self.desks.get(source.desk) or self.desks.setdefault(source.desk, Desk(source.protocol))
        self._silent.pop(source.desk, None)
        if not universe.sources:
            desk.led_at = now
        elif source.protocol == "sacn":
            source.waiting = True
            desk.admit_at = min(desk.admit_at, now + PRIORITY_WAIT_S)
            if all(now - self.desks[other.desk].led_at < _TOGETHER_S for other in universe.sources.values()):
                desk.trailed_at = now
        if now - min(desk.led_at, desk.trailed_at) < _TOGETHER_S:
            # Chance put it first on some universes and second on others; the full wait would split the chain.
            desk.admit_at = min(desk.admit_at, now + _TOGETHER_S)
        desk.sources.add(source)
        universe.sources[source.key] = source
        self._unclaimed.discard(universe.number)
        self.epoch += 1
        return True

    def brief(self, desk: Desk) -> None:
        """Tell a desk's gate which universes a frame may hold."""
        desk.gate.candidates = sorted([*self._unclaimed, *(source.universe for source in desk.sources)])
        desk.gate.patched = len(self.universes)
        desk.epoch = self.epoch

    def end_wait(self, desk: Desk, now: float) -> set[int]:
        """Let a desk's waiting sources into the merge. One stray packet is no source, and waits on."""
        waiting = [source for source in desk.sources if source.waiting]
        proven = [source for source in waiting if source.packets > 1 or source.slot_priorities is not None]
        desk.admit_at = now + PRIORITY_WAIT_S / 5 if len(proven) < len(waiting) else math.inf
        for source in proven:
            source.waiting = False
        return self._merge(proven, now)

    def rerank(self, desk: Desk, now: float) -> set[int]:
        """Put a desk's new per-address priorities in force, on all its universes at once."""
        desk.rerank_at = math.inf
        changed = [source for source in desk.sources if source.slot_priorities != source.latest_slot_priorities]
        for source in changed:
            source.slot_priorities = source.latest_slot_priorities
        if all(source.slot_priorities is not None for source in desk.sources if source.waiting):
            desk.admit_at = now
        return self._merge(changed, now)

    def shares_artnet(self, ip: str) -> bool:
        """Whether another Art-Net sender is merged with this one anywhere."""
        return any(
            other.protocol == "artnet" and other.ip != ip
            for source in self.desks[ip].sources
            for other in self.universes[source.universe].sources.values()
        )

    def remove(self, sources: Collection[Source], now: float) -> set[int]:
        """Returns the universes that changed."""
        for source in sources:
            universe, desk = self.universes[source.universe], self.desks[source.desk]
            del universe.sources[source.key]
            self.streams.pop(source.header, None)
            universe.departed = source
            if universe.artnet_owner is source:
                universe.artnet_owner = None
            if not universe.sources:
                self._unclaimed.add(universe.number)
            desk.forget(source)
            if not desk.sources:
                self._silent[source.desk] = None
            self.epoch += 1
        while len(self._silent) > _REMEMBERED_DESKS:
            oldest = next(iter(self._silent))
            del self._silent[oldest], self.desks[oldest]
        return self._merge(sources, now)

    def expire(self, now: float) -> tuple[set[int], float]:
        """Drop what has timed out. Returns the universes that changed, and when to look again."""
        due, lost, reverted = math.inf, [], []
        for source in self.sources():
            if source.slot_priorities is not None:
                # Only later levels end them. A dying source keeps them, or it would flash slots that it never drove.
                if source.heard_at >= source.slot_priorities_at + TIMEOUT_S["sacn"]:
                    source.slot_priorities = source.latest_slot_priorities = None
                    reverted.append(source)
                else:
                    due = min(due, max(source.slot_priorities_at + TIMEOUT_S["sacn"], now + _RECHECK_S))
            expires_at = source.heard_at + TIMEOUT_S[source.protocol]
            if now < expires_at:
                due = min(due, expires_at)
            elif self._others_in_doubt(source, now):
                due = min(due, now + _RECHECK_S)
            else:
                lost.append(source)
        return self.remove(lost, now) | self._merge(reverted, now), due

    def _others_in_doubt(self, source: Source, now: float) -> bool:
        """One pulled cable silences many sources. They go together, so that no backup flashes on the way out."""
        peers = [(other.protocol, other.heard_at) for other in self.universes[source.universe].sources.values()]
        peers.append((source.protocol, self.desks[source.desk].heard_at))
        cut_by = source.heard_at + DOUBT_S[source.protocol]
        return any(
            at < max(cut_by, now - DOUBT_S[protocol]) and now < at + TIMEOUT_S[protocol] for protocol, at in peers
        )

    def _merge(self, sources: Iterable[Source], now: float) -> set[int]:
        return {number for number in {source.universe for source in sources} if self.universes[number].merge(now)}
