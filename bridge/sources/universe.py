"""One patched universe: which sources it admits, and how their levels merge."""

import math

import numpy as np
from numpy.typing import NDArray

from bridge.protocols import SLOTS
from bridge.sources.levels import Levels
from bridge.sources.source import Protocol, Source, SourceKey

MAX_SOURCES = {"sacn": 8, "artnet": 2}


def _padded(levels: bytes | None) -> NDArray[np.uint8]:
    return np.frombuffer((levels or b"").ljust(SLOTS, b"\0"), np.uint8)


class Universe:
    def __init__(self, number: int, store: Levels, ltp: bool) -> None:
        self.number = number
        self.ltp = ltp
        self.sources: dict[SourceKey, Source] = {}
        self.heard = False
        self.departed: Source | None = None  # the latest source to leave
        self.preview_at = self.exceeded_at = -math.inf
        # ArtAddress's cancel-merge: the next sender takes the universe, and keeps it until it falls silent.
        self.cancelling = False
        self.artnet_owner: Source | None = None
        self._turn = 0  # orders changes for LTP; two packets may carry one time
        self._driven = np.zeros(SLOTS, bool)
        self._sole: Source | None = None  # set while one source masks all others, which spares the merge
        self._attach(store)

    def _attach(self, store: Levels) -> None:
        self._store = store
        self.levels = store.slots[store.row(self.number)]
        self._lost_at = store.lost_at[store.row(self.number)]
        self._memory = self.levels.data

    def move_to(self, store: Levels) -> None:
        levels, lost_at = self.levels, self._lost_at
        self._attach(store)
        self.levels[:], self._lost_at[:] = levels, lost_at

    def of(self, protocol: Protocol) -> list[Source]:
        return [source for source in self.sources.values() if source.protocol == protocol]

    def is_full(self, protocol: Protocol) -> bool:
        return len(self.of(protocol)) >= MAX_SOURCES[protocol]

    def displaced_by(self, priority: int) -> Source | None:
        """The sACN source that makes room for a newcomer: outranked by it, and not on stage."""
        masked = [source for source in self.of("sacn") if not source.winning and source.latest_priority < priority]
        return min(masked, key=lambda source: source.latest_priority, default=None)

    @property
    def winners(self) -> list[Source]:
        return [source for source in self.sources.values() if source.winning]

    def release(self, source: Source, levels: bytes, now: float) -> bool:
        """Take a source's levels from a whole frame. Returns whether the strips should be sent a frame."""
        before = source.levels
        source.levels = levels
        if len(self.sources) > 1 and levels != before:
            self._turn += 1
            if source.changed_at is None:
                source.changed_at = np.zeros(SLOTS)
            source.changed_at[slice(None) if before is None else _padded(levels) != _padded(before)] = self._turn
        if (
            self._sole
            and before is not None
            and len(before) == len(levels)
            and source.priority == source.latest_priority
        ):
            if source is not self._sole:
                return False
            self._memory[: len(levels)] = levels
            return True
        source.priority = source.latest_priority
        return self.merge(now)

    def merge(self, now: float) -> bool:
        """Work out every slot afresh. Returns whether anything changed."""
        sending = [source for source in self.sources.values() if source.levels is not None]
        if all(source.waiting for source in sending):
            for source in sending:
                source.waiting = False
        contenders = [source for source in sending if not source.waiting]
        before = self.levels.tobytes()
        driven = self._contest(contenders) if contenders else np.zeros(SLOTS, bool)
        winners = self.winners
        self._sole = winners[0] if len(winners) == 1 and winners[0].slot_priorities is None else None
        if np.array_equal(driven, self._driven):
            return self.levels.tobytes() != before
        self._lost_at[driven] = np.inf
        self._lost_at[self._driven & ~driven] = now
        self._driven = driven
        self._store.loss_changes += 1
        self.heard = True
        return True

    def _contest(self, contenders: list[Source]) -> NDArray[np.bool_]:
        """Write the winning levels, and return which slots have a winner. The others keep their level."""
        ranks = np.array([source.ranks() for source in contenders])
        levels = np.array([_padded(source.levels) for source in contenders])
        best = ranks.max(axis=0)
        driven: NDArray[np.bool_] = best > 0
        leading = (ranks == best) & driven
        for source, wins in zip(contenders, leading.any(axis=1), strict=True):
            source.winning = bool(wins)
        if self.ltp:
            never = np.zeros(SLOTS)
            changed_at = np.where(
                leading, [never if s.changed_at is None else s.changed_at for s in contenders], -np.inf
            )
            leading &= changed_at == changed_at.max(axis=0)
        np.copyto(self.levels, (levels * leading).max(axis=0), where=driven)
        return driven
