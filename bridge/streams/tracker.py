"""Turns a protocol's events into streams, and lets through only the packets that count.

Always true: every stream that is handed on is ended exactly once, and nothing follows its end; a packet of levels is
either handed on or counted in `dropped`; and the result does not depend on how packets were grouped into bursts.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from operator import attrgetter, not_
from typing import Any

from bridge.protocols import events
from bridge.protocols.columns import in_bulk, select
from bridge.protocols.events import Header, Levels, Rules
from bridge.streams.events import Accepted, Ended, Priorities, Run, Stream, SyncOff
from bridge.streams.expiry import RECHECK_S, Expiry
from bridge.streams.record import origin
from bridge.streams.sequence import ECHO_S, Sequences
from bridge.streams.slow import SlowSenders
from bridge.streams.sources import Sources
from bridge.streams.unpatched import UnpatchedUniverses

MAX_SYNC_ADDRESSES = 64
_SWEEP_S = 1.0
_STREAMING_S = 0.25  # a sender heard this recently is in the middle of a show, and keeps its stream against a rival
_REMEMBERED_ORIGINS = 4
_universe = attrgetter("universe")


class Tracker:
    def __init__(self, universes: Collection[int]) -> None:
        self.sources = Sources(universes)
        self.unpatched = UnpatchedUniverses()
        self.slow = SlowSenders()
        self.late: tuple[Header, float] | None = None  # the latest packet that was dropped as late, and when
        self.dropped: Counter[str] = Counter()
        self.preview_at: dict[int, float] = {}  # by universe
        self.exceeded_at: dict[int, float] = {}
        self.sync_addresses: frozenset[int] = frozenset()
        self.due_at = math.inf
        self._sequences = Sequences()
        self._latest: dict[Stream, bytes] = {}
        self._next_in_line: dict[Header, Stream] = {}  # headers whose next packet needs only its sequence checked
        self._previous: tuple[object, Sequence[Stream]] = None, ()  # the latest burst of those, and its streams
        self._cancelling: dict[int, Rules] = {}  # by universe, until the next packet of that protocol
        self._owners: dict[int, Stream] = {}  # by universe: the only stream let in since a merge was cancelled
        self._out: list[Accepted] = []

    def repatch(self, universes: Collection[int], same_input: bool, now: float) -> list[Accepted]:
        """`same_input` says that earlier packets would be numbered and allowed just as they were."""
        self._out = []
        self._end([stream for stream in self.sources.records if stream.universe not in universes], now)
        self.sources.repatch(universes)
        self.slow.repatch(universes)
        # A universe that the desk already sends need not wait for its next packet.
        for header, sequence, slots in self.unpatched.claim(universes, now):
            if same_input:
                self._take_one(Levels([header], [sequence], [slots], [now]))
        return self._out

    def take(self, event: events.StreamEvent) -> list[Accepted]:
        self._out = []
        match event:
            case Levels():
                if not self._take_all(event):
                    self._take_some(event)
            case events.Sync():
                if event.rules.sync_while_merging or not self.sources.is_merging(event.rules, event.sender):
                    self._out.append(event)
            case events.Announcement():
                self.unpatched.announce(event)
                self._sweep_soon(event.at)
            case events.CancelMerge():
                self._cancel_merge(event.rules)
            case _ if event.header.universe not in self.sources.on:
                self.dropped["unpatched"] += 1
                if isinstance(event, events.Preview):
                    self.unpatched.note_preview(event)
                    self._sweep_soon(event.at)
                elif isinstance(event, events.EndOfStream):
                    self.unpatched.note_end(event.header)
            case events.Preview():
                self.preview_at[event.header.universe] = event.at
                self.dropped["preview"] += 1
            case events.SlotPriorities():
                self._take_priorities(event)
            case events.EndOfStream():
                stream = self.sources.find(event.header)
                if stream and not self._note_or_refuse(stream, event.header, event.sequence, False, event.at):
                    self._end([stream], event.at, terminated=True)
        return self._out

    def advance(self, now: float) -> list[Accepted]:
        """End the streams, and the slot priorities, that have been silent for too long."""
        self._out = []
        sources = self.sources
        lost, replaced, due_at = Expiry(sources.records, sources.heard_at, sources.packets(), now).find(
            sources.on.values()
        )
        for stream in lost:
            facts = sources.packets()[stream], sources.heard_at[stream], self._sequences.numbers[stream]
            self.slow.note_timeout(sources.records[stream], *facts)
        for stream in replaced:
            sources.note_replaced(stream, self._sequences.numbers[stream])
        self._end(lost + replaced, now)
        for stream, record in sources.records.items():
            if record.priorities is not None:
                expires_at = record.priorities_at + record.header.rules.timeout_s
                # Only later levels end them. A dying source keeps them, or it would flash slots that it never drove.
                if sources.heard_at[stream] >= expires_at:
                    self._set_priorities(stream, None, now)
                else:
                    due_at = min(due_at, max(expires_at, now + RECHECK_S))
        self.unpatched.forget_old(now)
        if self.sync_addresses:
            self.sync_addresses &= {record.header.sync_address for record in sources.records.values()}
        self.due_at = min(due_at, now + _SWEEP_S)
        return self._out

    def _take_some(self, levels: Levels) -> None:
        patched = list(map(self.sources.on.__contains__, map(_universe, levels.headers)))
        if not all(patched):
            self.dropped["unpatched"] += patched.count(False)
            self.unpatched.note(select(levels, map(not_, patched)))
            self._sweep_soon(levels.times[0])
            levels = select(levels, patched)
        if levels.headers:
            in_bulk(levels, self._take_all, self._take_one)

    def _take_all(self, levels: Levels) -> bool:
        """Nearly every packet is simply the next of a known stream. Takes them if all are."""
        headers, sequences, slots, times = levels
        if headers is not self._previous[0]:
            found: list[Any] = list(map(self._next_in_line.get, headers))
            if not all(found) or len(set(found)) < len(found):
                return False
            self._previous = headers, found
        streams = self._previous[1]
        heard_at = self.sources.heard_at
        steps = self._sequences.steps(streams, sequences)
        may_be_copy = 0 in steps and times[0] - max(map(heard_at.__getitem__, streams)) < ECHO_S
        if may_be_copy or not self._sequences.take_all(streams, sequences, steps):
            return False
        heard_at.update(zip(streams, times))
        self._latest.update(zip(streams, slots))
        self.sources.uncounted += streams
        self._out.append(Run(streams, headers, slots, times, sequences, steps))
        return True

    def _take_one(self, levels: Levels) -> None:
        (header,), (sequence,), (slots,), (now,) = levels
        stream = self._stream_for(header, sequence, now)
        if stream is None:
            return
        record, latest = self.sources.records[stream], self._latest.get(stream)
        is_padded = header.rules.keeps_unsent_slots and latest is not None and len(latest) > len(slots)
        if is_padded and latest:
            header, slots = replace(header, size=len(latest)), slots + latest[len(slots) :]
        repeated = slots == latest and header.priority == record.header.priority
        steps = self._sequences.steps([stream], [sequence])
        if refusal := self._note_or_refuse(stream, header, sequence, repeated, now):
            if refusal == "duplicate":
                self.sources.heard_at[stream] = now  # all that a still desk sends, if it has stopped counting
            return
        self._forget_header(stream)
        if not is_padded:
            self._next_in_line[header] = stream
        record.header, self._latest[stream], self.sources.heard_at[stream] = header, slots, now
        self.sources.uncounted.append(stream)
        address = header.sync_address
        if address > 0 and address not in self.sync_addresses and len(self.sync_addresses) < MAX_SYNC_ADDRESSES:
            self.sync_addresses |= {address}
        self._out.append(Run([stream], [header], [slots], [now], [sequence], steps))

    def _take_priorities(self, event: events.SlotPriorities) -> None:
        header, sequence, priorities, now = event
        if stream := self._stream_for(header, sequence, now):
            record = self.sources.records[stream]
            if not self._note_or_refuse(stream, header, sequence, priorities == record.priorities, now):
                record.priorities_at = now
                self._set_priorities(stream, priorities, now)

    def _set_priorities(self, stream: Stream, priorities: bytes | None, now: float) -> None:
        record = self.sources.records[stream]
        if priorities != record.priorities:
            record.priorities = priorities
            self._out.append(Priorities(stream, record.header, priorities, now))

    def _note_or_refuse(self, stream: Stream, header: Header, sequence: int, repeated: bool, now: float) -> str | None:
        """Why a packet is dropped, if it is out of order or not from the stream's own sender. Else it is noted."""
        record = self.sources.records[stream]
        gap_s = now - max(self.sources.heard_at[stream], record.priorities_at)
        verdict: str | None = self._sequences.judge(stream, sequence, repeated, gap_s, header.rules.zero_is_unnumbered)
        if not verdict and origin(header) != origin(record.header):
            # The first to come back is the one that was there first, and gets its stream back.
            is_second = not repeated and self._is_rival(stream, header, sequence, now) and record.rivals
            verdict = "same_identity" if is_second and gap_s < _STREAMING_S else None
        if verdict:
            self.dropped[verdict] += 1
            self.late = (header, now) if verdict == "late" else self.late
        else:
            self._sequences.take(stream, sequence)
        return verdict

    def _is_rival(self, stream: Stream, header: Header, sequence: int, now: float) -> bool:
        """Packets from a new port or address are the same desk, restarted or moved. Two that take turns are two.

        But one desk on two cables, or with several sockets, takes turns as well, and its numbers follow on.
        """
        record = self.sources.records[stream]
        is_rival = origin(header) in record.other_origins
        is_rival = is_rival and (record.is_contested(now) or not self._sequences.follows(stream, sequence))
        if is_rival:
            # Once may be chance, for a sender that opens a new socket for each packet.
            record.rivals, record.rivals_at = (record.header, header) if record.is_contested(now) else None, now
        if origin(record.header) not in record.other_origins:
            record.other_origins = [origin(record.header), *record.other_origins[: _REMEMBERED_ORIGINS - 1]]
        return is_rival

    def _stream_for(self, header: Header, sequence: int, now: float) -> Stream | None:
        stream, universe = self.sources.find(header), header.universe
        if self._cancelling.get(universe) is header.rules:
            del self._cancelling[universe]
            self._end([other for other in self.sources.of(universe, header.rules) if other is not stream], now)
            if stream := stream or self._admit(header, sequence, now):
                self._owners[universe] = stream
        elif universe in self._owners:
            owner = self.sources.records[self._owners[universe]].header
            if owner.rules is header.rules and owner.sender != header.sender:
                self.dropped["merge_cancelled"] += 1
                return None
        return stream or self._admit(header, sequence, now)

    def _admit(self, header: Header, sequence: int, now: float) -> Stream | None:
        sources, rules = self.sources, header.rules
        if earlier := sources.earlier_run(header, sequence, now):
            sources.note_replaced(earlier, self._sequences.numbers[earlier])
            self._set_priorities(earlier, None, now)
            self._forget_packets(earlier)
        elif len(sources.of(header.universe, rules)) >= rules.max_sources:
            self.exceeded_at[header.universe] = now
            if not (outranked := sources.outranked(header, now)):
                self.dropped["sources_exceeded"] += 1
                return None
            self._end([outranked], now)
        stream = sources.add(header, sequence, now, earlier)
        self.slow.note_start(header, sequence, now)
        self._sweep_soon(now)
        if not rules.sync_while_merging:
            senders = {sources.records[each].header.sender for each in sources.of(header.universe, rules)}
            self._out += [SyncOff(rules, sender, now) for sender in senders if len(senders) > 1]
        return stream

    def _cancel_merge(self, rules: Rules) -> None:
        merging = {number: streams for number in self.sources.on if len(streams := self.sources.of(number, rules)) > 1}
        self._cancelling = dict.fromkeys(merging, rules)
        for stream in (stream for streams in merging.values() for stream in streams):
            self._forget_header(stream)

    def _end(self, streams: Sequence[Stream], now: float, terminated: bool = False) -> None:
        for stream in streams:
            self._forget_packets(stream)
            self.sources.remove(stream, terminated)
            if self._owners.get(stream.universe) is stream:
                del self._owners[stream.universe]
        if streams:
            self._out.append(Ended(streams, now, terminated))

    def _forget_packets(self, stream: Stream) -> None:
        self._forget_header(stream)
        self._latest.pop(stream, None)
        self._sequences.forget(stream)

    def _forget_header(self, stream: Stream) -> None:
        self._next_in_line.pop(self.sources.records[stream].header, None)
        self._previous = None, ()

    def _sweep_soon(self, now: float) -> None:
        self.due_at = min(self.due_at, now + _SWEEP_S)
