"""One patched universe: how the levels of its sources merge.

Always true: each driven slot has the level of a source with the highest priority for it, and among those the highest
(HTP) or the last changed (LTP); and a slot that nobody drives keeps its level, with the time at which it was let go.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bridge.common.dmx import SLOTS
from bridge.merge.levels import MergedLevels
from bridge.merge.source import Source
from bridge.protocols.events import Header
from bridge.streams.events import Stream


def _padded(levels: bytes | None) -> NDArray[np.uint8]:
    return np.frombuffer((levels or b"").ljust(SLOTS, b"\0"), np.uint8)


def _claim(header: Header, levels: bytes) -> object:
    return header.priority, header.drives, len(levels)


class Universe:
    def __init__(self, number: int, store: MergedLevels, ltp: bool) -> None:
        self.number = number
        self.ltp = ltp
        self.sources: dict[Stream, Source] = {}
        self.heard = False
        self.sole: Source | None = None  # set while one source wins all its slots and masks all others
        self._turn = 0  # orders changes for LTP; two packets may carry one time
        self.driven = np.zeros(SLOTS, bool)
        self._attach(store)

    def _attach(self, store: MergedLevels) -> None:
        self._store = store
        self.levels = store.slots[store.row(self.number)]
        self._lost_at = store.lost_at[store.row(self.number)]
        self._is_leftover = store.is_leftover[store.row(self.number)]

    def move_to(self, store: MergedLevels) -> None:
        before = self.levels, self._lost_at, self._is_leftover
        self._attach(store)
        self.levels[:], self._lost_at[:], self._is_leftover[:] = before

    @property
    def winners(self) -> list[Source]:
        return [source for source in self.sources.values() if source.winning]

    def set_levels(self, source: Source, header: Header, levels: bytes, now: float) -> bool:
        """Returns whether anything changed."""
        before, same_claim = source.levels, _claim(header, levels) == _claim(source.header, source.levels or b"")
        is_new = before is None or header.sender != source.header.sender
        if is_new and not source.waiting and source.slot_priorities is None:
            source.earlier_levels = self.levels.copy(), self._lost_at.copy()
        source.proven = header.sender == source.header.sender and (source.proven or before is not None)
        source.header, source.levels = header, levels
        if levels != before and len(self.sources) > 1:
            self._note_change(source, before)
        if before is None or not same_claim:
            return self.merge(now)
        if levels == before or (self.sole and source is not self.sole):
            return False
        if not self.sole:
            return self.merge(now)
        self.levels.data[: len(levels)] = levels
        return True

    def _note_change(self, source: Source, before: bytes | None) -> None:
        self._turn += 1
        if not self.ltp or before is None:
            source.slot_turns = None
        else:
            turns = source.turn if source.slot_turns is None else source.slot_turns
            source.slot_turns = np.where(_padded(source.levels) != _padded(before), self._turn, turns)
        source.turn = self._turn

    def set_priorities(self, source: Source, header: Header, priorities: bytes | None, now: float) -> bool:
        """A source's first levels show at once. Where its first priorities then disown a slot, that is undone."""
        source.slot_priorities, source.proven = priorities, True
        before, source.earlier_levels, driven = source.earlier_levels, None, self.driven
        changed = self.merge(now)
        if before and header.sender == source.header.sender:
            disowned = driven & ~self.driven
            self.levels[disowned], self._lost_at[disowned] = before[0][disowned], before[1][disowned]
        return changed

    def merge(self, now: float) -> bool:
        """Work out every slot afresh. Returns whether anything changed."""
        sending = [source for source in self.sources.values() if source.levels is not None]
        if all(source.waiting for source in sending):
            for source in sending:
                source.joins_at = math.inf
                if source.slot_priorities is None:
                    source.earlier_levels = self.levels.copy(), np.where(self.driven, now, self._lost_at)
        contenders = [source for source in sending if not source.waiting]
        before = self.levels.tobytes()
        driven = self._contest(contenders) if contenders else np.zeros(SLOTS, bool)
        winners = self.winners
        alone = len(winners) == 1 and np.count_nonzero(driven) == len(winners[0].levels or b"")
        self.sole = winners[0] if alone else None
        if np.array_equal(driven, self.driven):
            return self.levels.tobytes() != before
        self._lost_at[driven], self._is_leftover[driven] = np.inf, False
        self._lost_at[self.driven & ~driven] = now + self._store.grace_s
        self.driven = driven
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
            turns = [np.full(SLOTS, each.turn) if each.slot_turns is None else each.slot_turns for each in contenders]
            changed_at = np.where(leading, turns, -1)
            leading &= changed_at == changed_at.max(axis=0)
        np.copyto(self.levels, (levels * leading).max(axis=0), where=driven)
        return driven
