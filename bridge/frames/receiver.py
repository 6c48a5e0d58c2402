"""Routes each packet to its source and its desk, and merges the frames that come out."""

import math
from collections import Counter
from collections.abc import Collection, Iterable

from bridge.frames.desk import ARTSYNC, Desk
from bridge.frames.gate import Frame
from bridge.frames.roster import Roster
from bridge.protocols import artnet, sacn
from bridge.sources.bystanders import Bystanders
from bridge.sources.source import ARTNET_PRIORITY, Source
from bridge.sources.universe import Universe

MAX_SYNC_ADDRESSES = 64
_SWEEP_S = 1.0
_RERANK_S = 0.05  # long enough for a paced desk's 0xDD to come for every universe


class Receiver:
    def __init__(self, universes: Collection[int], ltp: bool, artnet_start: int) -> None:
        self.roster = Roster(universes, ltp)
        self.artnet_start = artnet_start
        self.bystanders = Bystanders()
        self.changed: set[int] = set()  # universes with a new frame; the reader empties it
        self.holes: list[set[int]] = []  # the universes lacking from each partial frame; the reader empties it
        self.dropped: Counter[str] = Counter()
        self.sync_addresses: frozenset[int] = frozenset()
        self._busy: set[Desk] = set()  # desks that may have a deadline
        self._streams = self.roster.streams
        self._sweep_at = math.inf

    def repatch(self, universes: Collection[int], ltp: bool, artnet_start: int, now: float) -> None:
        self.roster.repatch(universes, ltp, now)
        same_numbering = artnet_start == self.artnet_start
        self.artnet_start = artnet_start
        # A universe that the desk already sends need not wait for its next packet.
        for key in [key for key in self.bystanders.heard if key[0] in universes]:
            known = self.bystanders.heard.pop(key)
            if isinstance(known.packet, sacn.Data):
                self.sacn_data(known.packet, known.ip, now)
            elif same_numbering:
                self.artnet_dmx(known.packet, known.ip, now)

    def sacn_next(self, datagram: bytes, now: float) -> bool:
        """Nearly every packet is simply the next of a known stream. Takes it, without decoding, if it is."""
        header, sequence, slots = sacn.split(datagram)
        known = self._streams.get(header)
        if known is None:
            return False
        source, desk, size = known
        if desk.epoch != self.roster.epoch or len(slots) != size or sequence[0] - 1 != source.sequence:
            return False
        repeated = slots == source.latest
        source.sequence, source.latest = sequence[0], slots
        source.packets += 1
        self._busy.add(desk)
        if frames := desk.add(source, slots, repeated, now):
            self._release(desk, frames, now)
        return True

    def sacn_data(self, packet: sacn.Data, ip: str, now: float, header: bytes = b"") -> None:
        cid, name, priority, sync_address, sequence, options, number, start_code, slots = packet
        universe = self.roster.universes.get(number)
        if universe is None:
            return self._overhear(number, packet, ip, now)
        if options & sacn.PREVIEW:
            universe.preview_at = now
            return self._drop("preview")
        terminated = options & sacn.TERMINATED
        if start_code not in (sacn.LEVELS, sacn.SLOT_PRIORITIES) and not terminated:
            return self._drop("start_code")
        source = universe.sources.get(cid)
        if source is None:
            if terminated:
                return None
            source = self._admit(universe, Source(cid, cid, "sacn", number, ip, now, latest_priority=priority), now)
            if source is None:
                return None
        if start_code == sacn.LEVELS:
            repeated = slots == source.latest and priority == source.latest_priority and not terminated
        else:
            repeated = slots == source.latest_slot_priorities and not terminated
        verdict = source.judge(sequence, repeated, now)
        if verdict == "late":
            return self._drop(verdict)
        self._streams.pop(source.header, None)
        if terminated:
            return self._terminate(source, now)
        if start_code == sacn.SLOT_PRIORITIES:
            return self._prioritise(source, slots, now)
        if sync_address != source.sync_address:
            source.sync_address = sync_address
            if sync_address and len(self.sync_addresses) < MAX_SYNC_ADDRESSES:
                self.sync_addresses |= {sync_address}
        source.name, source.ip, source.latest_priority = name, ip, priority
        source.force_sync = options & sacn.FORCE_SYNC != 0
        self._take(source, slots, repeated, verdict, now)
        if header and source.consecutive and not verdict and universe.sources.get(cid) is source:
            source.header = header
            self._streams[header] = source, self.roster.desks[cid], len(slots)
        return None

    def artnet_dmx(self, packet: artnet.Dmx, ip: str, now: float) -> None:
        sequence, physical, port_address, slots = packet
        number = port_address - self.artnet_start + 1
        universe = self.roster.universes.get(number)
        if universe is None:
            return self._overhear(number, packet, ip, now)
        key = ip, physical
        if universe.cancelling:
            for other in universe.of("artnet"):
                if other.key != key:
                    self.changed |= self.roster.remove([other], now)
        elif universe.artnet_owner and universe.artnet_owner.ip != ip:
            return self._drop("merge_cancelled")
        source = universe.sources.get(key)
        if source is None:
            newcomer = Source(key, ip, "artnet", number, ip, now, latest_priority=ARTNET_PRIORITY)
            newcomer.sync_address, newcomer.force_sync = ARTSYNC, True
            source = self._admit(universe, newcomer, now)
            if source is None:
                return None
        if universe.cancelling:
            universe.cancelling, universe.artnet_owner = False, source
        if source.latest and len(slots) < len(source.latest):
            slots += source.latest[len(slots) :]
        repeated = slots == source.latest
        verdict = source.judge(sequence, repeated, now)
        if verdict == "late":
            return self._drop(verdict)
        return self._take(source, slots, repeated, verdict, now)

    def sacn_sync(self, packet: sacn.Sync, now: float) -> None:
        desk = self.roster.desks.get(packet.cid)
        if desk and packet.address:
            self._release(desk, desk.sync(packet.address, packet.sequence, now), now)

    def artnet_sync(self, ip: str, now: float) -> None:
        desk = self.roster.desks.get(ip)
        if desk and not self.roster.shares_artnet(ip):
            self._release(desk, desk.sync(ARTSYNC, None, now), now)

    def sacn_discovery(self, packet: sacn.Discovery, now: float) -> None:
        self.bystanders.announce(packet, now)
        self._sweep_at = min(self._sweep_at, now + _SWEEP_S)

    def advance(self, now: float) -> float:
        """Act on everything that silence has settled by now. Returns the next deadline."""
        if now >= self._sweep_at:
            self._sweep(now)
        deadline = self._sweep_at
        for desk in list(self._busy):
            due = desk.deadline()
            if due <= now:
                self._release(desk, desk.overdue(now), now)
                if desk.rerank_at <= now:
                    self.changed |= self.roster.rerank(desk, now)
                if desk.admit_at <= now:
                    self.changed |= self.roster.end_wait(desk, now)
                due = desk.deadline()
            if due == math.inf:
                self._busy.discard(desk)
            deadline = min(deadline, due)
        return deadline

    def _drop(self, reason: str) -> None:
        self.dropped[reason] += 1

    def _overhear(self, number: int, packet: sacn.Data | artnet.Dmx, ip: str, now: float) -> None:
        self._drop("unpatched")
        self._sweep_at = min(self._sweep_at, now + _SWEEP_S)
        if isinstance(packet, artnet.Dmx):
            self.bystanders.note(number, "artnet", packet, ip, now)
        elif packet.start_code == sacn.LEVELS:
            self.bystanders.note(number, "sacn", packet, ip, now)

    def _admit(self, universe: Universe, source: Source, now: float) -> Source | None:
        if not self.roster.admit(universe, source, now):
            self._drop("sources_exceeded")
            return None
        self._sweep_at = min(self._sweep_at, now + _SWEEP_S)
        rivals = universe.of("artnet")
        if source.protocol == "artnet" and len({rival.ip for rival in rivals}) > 1:
            for rival in rivals:  # ArtSync does not apply to a merge
                desk = self.roster.desks[rival.desk]
                self._release(desk, desk.leave_sync(), now)
        return source

    def _take(self, source: Source, levels: bytes, repeated: bool, verdict: str | None, now: float) -> None:
        desk = self.roster.desks[source.desk]
        if verdict:
            source.heard_at = desk.heard_at = now  # all that a still desk sends, if it never counts
            return self._drop(verdict)
        source.latest, source.terminated = levels, False
        source.packets += 1
        return self._hold(desk, source, levels, repeated, now)

    def _terminate(self, source: Source, now: float) -> None:
        # It passes the gate like levels do, so that a backup takes all the desk's universes in one frame.
        if not source.terminated:
            source.terminated = True
            self._hold(self.roster.desks[source.desk], source, b"", False, now)

    def _hold(self, desk: Desk, source: Source, levels: bytes, repeated: bool, now: float) -> None:
        if desk.epoch != self.roster.epoch:
            self.roster.brief(desk)
        self._busy.add(desk)
        frames = desk.add(source, levels, repeated, now)
        if frames:
            self._release(desk, frames, now)

    def _prioritise(self, source: Source, priorities: bytes, now: float) -> None:
        source.slot_priorities_at = now
        if priorities != source.latest_slot_priorities:
            source.latest_slot_priorities = priorities
            if source.waiting or source.levels is None:  # not on stage yet, and must not get there without them
                source.slot_priorities = priorities
            desk = self.roster.desks[source.desk]
            desk.rerank_at = min(desk.rerank_at, now + _RERANK_S)
            self._busy.add(desk)

    def _release(self, desk: Desk, frames: Iterable[Frame], now: float) -> None:
        universes = self.roster.universes
        for frame in frames:
            if holes := desk.holes(frame):
                self.holes.append({source.universe for source in holes})
            for source, levels in frame.items():
                if source not in desk.sources:
                    continue
                if source.terminated and not levels:
                    self.changed |= self.roster.remove([source], now)
                elif universes[source.universe].release(source, levels, now):
                    self.changed.add(source.universe)

    def _sweep(self, now: float) -> None:
        changed, due = self.roster.expire(now)
        self.changed |= changed
        self.bystanders.forget_old(now)
        if self.sync_addresses:
            self.sync_addresses &= {source.sync_address for source in self.roster.sources()}
        self._sweep_at = min(due, now + _SWEEP_S)
