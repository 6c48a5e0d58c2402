"""One sender across all its universes: holds its levels until its sync, or its rhythm, says that a frame is whole."""

import math
from typing import Literal

from bridge.frames.gate import Frame, Gate
from bridge.sources.source import Protocol, Source, is_echo, is_late

SyncState = Literal["off", "announced", "synced", "frozen", "resumed"]

SYNC_TIMEOUT_S = {"sacn": 2.5, "artnet": 4.0}
ARTSYNC = -1  # stands in for the sync address that ArtSync lacks
_IDLE_PERIODS = 3


class Desk:
    def __init__(self, protocol: Protocol) -> None:
        self.sources: set[Source] = set()
        self.gate = Gate()
        self.heard_at = -math.inf
        self.admit_at = math.inf  # when its waiting sources join the merge, all together
        self.rerank_at = math.inf  # when its new per-address priorities do
        self.led_at = -math.inf  # when it was last the first on a universe
        self.trailed_at = -math.inf  # when it last came just after the first
        self.epoch = -1  # of the receiver's source list when the gate last got its candidates
        self._sync_timeout_s = SYNC_TIMEOUT_S[protocol]
        self._syncs: dict[int, tuple[float, int | None]] = {}  # the latest one's time and sequence, by address
        self._held: dict[int, Frame] = {}
        self._previous: Frame = {}
        self._missed: set[Source] = set()

    def sync_state(self, source: Source, now: float) -> SyncState:
        latest = self._syncs.get(source.sync_address)
        if latest is None:
            return "announced" if source.sync_address > 0 else "off"
        if now < latest[0] + self._sync_timeout_s:
            return "synced"
        if source.sync_address == ARTSYNC:
            return "off"
        # E1.31 6.2.6: despite its name, a set force bit lets the receiver carry on without sync.
        return "resumed" if source.force_sync else "frozen"

    def add(self, source: Source, levels: bytes, repeated: bool, now: float) -> list[Frame]:
        idle = now - source.heard_at > _IDLE_PERIODS * self.gate.rhythm.period_s
        source.heard_at = self.heard_at = now
        if self._syncs:
            for held in self._held.values():
                if held.pop(source, None) is not None:
                    repeated = False  # those levels were never shown
            if not source.terminated and self.sync_state(source, now) in ("synced", "frozen"):
                self._held.setdefault(source.sync_address, {})[source] = levels
                return []
        if repeated and idle:
            return []  # a keep-alive runs on its own timer, and says nothing about frames
        return self.gate.add(source, levels, now)

    def sync(self, address: int, sequence: int | None, now: float) -> list[Frame]:
        latest_at, previous = self._syncs.get(address, (-math.inf, None))
        if now < latest_at + self._sync_timeout_s:
            numbered = sequence is not None and previous is not None
            if numbered and (
                is_echo(now - latest_at) if sequence == previous else is_late(sequence or 0, previous or 0)
            ):
                return []
        else:
            used = {source.sync_address for source in self.sources}
            if address not in used:
                return []
            self._syncs = {key: latest for key, latest in self._syncs.items() if key in used}
            self._held = {key: held for key, held in self._held.items() if held}
        self._syncs[address] = now, sequence
        frame = self.gate.flush() | self._held.pop(address, {})
        return [frame] if frame else []

    def leave_sync(self) -> list[Frame]:
        self._syncs.clear()
        return [self._held.pop(address) for address in list(self._held)]

    def deadline(self) -> float:
        due = min(self.gate.deadline(), self.admit_at, self.rerank_at)
        for address, held in self._held.items():
            if held and address in self._syncs and next(iter(held)).force_sync:
                due = min(due, self._syncs[address][0] + self._sync_timeout_s)
        return due

    def overdue(self, now: float) -> list[Frame]:
        """The frames that have waited long enough, for their last packets or for a sync."""
        frames = [self.gate.flush()] if self.gate.deadline() <= now else []
        for address, held in list(self._held.items()):
            if held and self.sync_state(next(iter(held)), now) not in ("synced", "frozen"):
                frames.append(self._held.pop(address))
        return frames

    def holes(self, frame: Frame) -> set[Source]:
        """Sources that skipped just the frame before this one. Only now can loss be told from going idle."""
        holes = self._missed and {source for source in self._missed & frame.keys() if not source.consecutive}
        self._missed = self._previous.keys() - frame.keys() if len(frame) < len(self.sources) else set()
        self._previous = frame
        return holes

    def forget(self, source: Source) -> None:
        self.sources.discard(source)
        self.gate.forget(source)
        for held in self._held.values():
            held.pop(source, None)
        if not self.sources:
            self.leave_sync()
            self._previous, self._missed = {}, set()  # a silent desk is remembered for its rhythm alone
            self.gate.flush()
