"""Holds the levels of a desk that sends sync packets until the next of those.

Always true: nothing is held for a sync address before a sync packet has come on it; and a stream has at most one packet
held, its newest.
"""

import math
from collections.abc import Collection, Sequence
from typing import Literal

from bridge.frames.frame import Packet, Packets
from bridge.protocols.events import IMPLICIT_SYNC, Header, Sync
from bridge.streams.events import Stream
from bridge.streams.sequence import ECHO_S, REORDER_S, is_behind

SyncState = Literal["off", "announced", "synced", "frozen", "resumed"]

_BURST_GAP_S, _LONGEST_BURST_S = 0.005, 0.05


class SyncHold:
    def __init__(self) -> None:
        self.latest: dict[int, Sync] = {}  # by address; empty for a desk that sends no sync
        self.began_at = -math.inf  # the latest frame that was held
        self._held: dict[int, Packets] = {}
        self._held_at = -math.inf

    def state(self, header: Header, now: float) -> SyncState:
        latest = self.latest.get(header.sync_address)
        if latest is None:
            return "announced" if header.sync_address > 0 else "off"
        if now < self._lapses_at(latest):
            return "synced"
        if header.sync_address == IMPLICIT_SYNC:
            return "off"
        return "frozen" if header.freezes else "resumed"

    def takes(self, streams: Sequence[Stream], packets: list[Packet], now: float) -> bool:
        """Hold packets that agree about sync, if they are to wait for it."""
        header = packets[0][0]
        waits = self.state(header, now) in ("synced", "frozen")
        for address, held in self._held.items():
            if not (waits and address == header.sync_address):
                for stream in held.keys() & streams:
                    del held[stream]
        if waits:
            if header.sync_address not in self._held:
                self.began_at = now
            self._held.setdefault(header.sync_address, {}).update(zip(streams, packets))
            self._held_at = now
        return waits

    def release(self, sync: Sync, headers: Collection[Header]) -> Packets | None:
        """What the sync packet lets go, or None if it does not count. `headers` are those of the desk's streams."""
        latest = self.latest.get(sync.address)
        gap_s = sync.at - latest.at if latest else math.inf
        if gap_s >= sync.rules.sync_timeout_s:
            used = {header.sync_address for header in headers}
            if sync.address not in used:
                return None
            self.latest = {address: each for address, each in self.latest.items() if address in used}
            self._held = {address: held for address, held in self._held.items() if held}
        elif latest and sync.sequence is not None and latest.sequence is not None:
            late = is_behind(sync.sequence, latest.sequence) and gap_s < REORDER_S
            if late or (sync.sequence == latest.sequence and gap_s < ECHO_S):
                return None
        self.latest[sync.address] = sync
        return self._held.pop(sync.address, {})

    def count(self) -> int:
        return sum(map(len, self._held.values()))

    def deadline(self) -> float:
        return min(map(self._resumes_at, self._held), default=math.inf)

    def overdue(self, now: float) -> Packets:
        """What has waited for a sync that has stopped, and may go on without."""
        over = [address for address in self._held if self._resumes_at(address) <= now]
        return {stream: packet for address in over for stream, packet in self._held.pop(address).items()}

    def turn_off(self) -> Packets:
        held, self._held, self.latest = self._held, {}, {}
        return {stream: packet for packets in held.values() for stream, packet in packets.items()}

    def forget(self, stream: Stream) -> None:
        for held in self._held.values():
            held.pop(stream, None)

    def _resumes_at(self, address: int) -> float:
        held, latest = self._held[address], self.latest.get(address)
        if not (held and latest) or next(iter(held.values()))[0].freezes:
            return math.inf
        return self._lapses_at(latest)

    def _lapses_at(self, latest: Sync) -> float:
        """A timeout that falls inside a burst waits for its end, or half that frame would show."""
        timeout_at = latest.at + latest.rules.sync_timeout_s
        return min(max(timeout_at, self._held_at + _BURST_GAP_S), timeout_at + _LONGEST_BURST_S)
