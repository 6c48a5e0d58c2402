"""Sorts streams into desks, and collects the frames that those release.

A desk is one sender: a CID, or an IP address. But some programs take a new CID for each universe, so senders that have
one universe each, on one machine and at one priority, are one desk.

Always true: a live stream belongs to exactly one desk, which has no other stream on that universe unless both are one
sender's; and at most REMEMBERED_DESKS silent desks are kept.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable
from itertools import repeat
from operator import is_
from typing import Any

from bridge.frames.desk import Desk
from bridge.frames.frame import Frame
from bridge.frames.sync import SyncState
from bridge.protocols.columns import in_bulk, select
from bridge.protocols.events import Header, Rules, Sync
from bridge.streams.events import Accepted, Ended, Priorities, Run, Stream, SyncOff

REMEMBERED_DESKS = 32  # their rhythm is kept for their return


def _sender(header: Header | Sync | SyncOff) -> Hashable:
    return header.rules, header.sender


def _machine(header: Header) -> Hashable:
    return header.rules, header.ip, header.priority


class Framer:
    def __init__(self, universes: Collection[int]) -> None:
        self.desks: dict[Hashable, Desk] = {}  # by sender
        self._universes = universes
        self._out: list[Frame] = []
        self._by_stream: dict[Stream, Desk] = {}
        self._by_header: dict[Header, Desk] = {}  # each stream's latest
        self._shared: dict[Hashable, Desk] = {}  # by machine: the desk that a sender with one universe joins
        self._streams_of: Counter[Hashable] = Counter()  # by sender
        self._silent: dict[Hashable, None] = {}  # senders, oldest first
        self._up_to_date: set[Desk] = set()  # those that have been told of the latest change of streams
        self._busy: set[Desk] = set()  # those that may have a deadline

    def repatch(self, universes: Collection[int]) -> None:
        self._universes = universes
        self._up_to_date.clear()

    def sync_state(self, stream: Stream, now: float) -> SyncState:
        desk = self._by_stream.get(stream)
        return desk.sync.state(desk.headers[stream], now) if desk else "off"

    def take(self, event: Accepted) -> list[Frame]:
        match event:
            case Run():
                if not self._take_all(event):
                    in_bulk(event, self._take_all, self._take_one)
            case Priorities(stream, header):
                desk = self._by_stream.get(stream)
                if desk is None or _sender(desk.headers[stream]) != _sender(header):
                    desk = self._place(stream, header, event.at)
                desk.set_priorities(event)
                self._busy.add(desk)
            case Ended():
                self._end(event)
            case Sync() if _sender(event) in self.desks:
                self.desks[_sender(event)].take_sync(event)
                self._busy.add(self.desks[_sender(event)])
            case SyncOff() if _sender(event) in self.desks:
                self.desks[_sender(event)].turn_sync_off(event.at)
        return self._collect()

    def advance(self, now: float) -> tuple[list[Frame], float]:
        """The frames that silence has settled by now, and the next deadline."""
        due_at = math.inf
        if not self._busy:
            return [], due_at
        for desk in list(self._busy):
            if desk.due_at <= now:
                desk.advance(now)
            if desk.due_at == math.inf:
                self._busy.remove(desk)
            due_at = min(due_at, desk.due_at)
        return self._collect(), due_at

    def rest_of_frame(self) -> tuple[Rules | None, tuple[int, float]]:
        """If one desk has all the streams: its protocol, the packets that its frame still needs, and their gap."""
        for header, desk in self._by_header.items():
            if len(desk.headers) == len(self._by_header):
                return header.rules, desk.rest_of_frame()
            break
        return None, (0, 0.0)

    def _collect(self) -> list[Frame]:
        frames = self._out.copy()
        self._out.clear()
        return frames

    def _take_all(self, run: Run) -> bool:
        desks: list[Any] = list(map(self._by_header.get, run.headers))
        if desks[0] and desks.count(desks[0]) == len(desks):
            self._add(desks[0], run)
        elif all(desks):
            for desk in dict.fromkeys(desks):
                self._add(desk, select(run, map(is_, desks, repeat(desk))))
        else:
            return False
        return True

    def _take_one(self, run: Run) -> None:
        self._add(self._place(run.streams[0], run.headers[0], run.times[0]), run)

    def _add(self, desk: Desk, run: Run) -> None:
        if desk not in self._up_to_date:
            claimed = {stream.universe for stream in self._by_stream}
            desk.expect([number for number in self._universes if number not in claimed], len(self._universes))
            self._up_to_date.add(desk)
        desk.add(run)
        if desk.due_at < math.inf:
            self._busy.add(desk)

    def _place(self, stream: Stream, header: Header, now: float) -> Desk:
        """Find the desk for a stream that is new, or whose header has changed."""
        current, sender = self._by_stream.get(stream), _sender(header)
        if current and _sender(current.headers[stream]) == sender:
            del self._by_header[current.headers[stream]]
            current.headers[stream], self._by_header[header] = header, current
            return current
        desk = self.desks.get(sender) or current or self._shared_desk(header)
        if not current and self._streams_of[sender] == 1 and len(desk.headers) > 1:
            # It has more than one universe after all, and so a rhythm of its own.
            shared, desk = desk, Desk(self._out)
            first = next(each for each, its in shared.headers.items() if _sender(its) == sender)
            self._join(first, shared.headers[first], desk, now)
        self._join(stream, header, desk, now)
        return desk

    def _shared_desk(self, header: Header) -> Desk:
        """For a new sender, which for all we know has only this one universe."""
        desk = self._shared.get(_machine(header))
        others = list(desk.headers.values()) if desk else []
        if not desk or len({each.sender for each in others}) < len(others):
            desk = self._shared[_machine(header)] = Desk(self._out)
        elif header.universe in {each.universe for each in others}:
            return Desk(self._out)
        return desk

    def _join(self, stream: Stream, header: Header, desk: Desk, now: float) -> None:
        before, sender = self._by_stream.get(stream), _sender(header)
        packet = priorities = None
        if before:
            self._leave(stream)
            if before is not desk:
                packet, priorities = before.remove(stream), before.take_priorities(stream)
        self._silent.pop(sender, None)
        self._streams_of[sender] += 1
        self.desks[sender] = self._by_stream[stream] = self._by_header[header] = desk
        desk.headers[stream] = header
        self._up_to_date.clear()
        if priorities:
            desk.set_priorities(Priorities(stream, *priorities, now))
        if packet:
            self._add(desk, Run([stream], [packet[0]], [packet[1]], [now], [0], [0]))
        self._busy.add(desk)

    def _leave(self, stream: Stream) -> None:
        header = self._by_stream.pop(stream).headers[stream]
        del self._by_header[header]
        self._streams_of[sender := _sender(header)] -= 1
        if not self._streams_of[sender]:
            del self._streams_of[sender]
            self._silent[sender] = None
        if len(self._silent) > REMEMBERED_DESKS:
            oldest = next(iter(self._silent))
            del self._silent[oldest], self.desks[oldest]
        self._up_to_date.clear()

    def _end(self, event: Ended) -> None:
        by_desk: dict[Desk, list[Stream]] = {}
        for stream in event.streams:
            by_desk.setdefault(self._by_stream[stream], []).append(stream)
            self._leave(stream)
        for desk, streams in by_desk.items():
            desk.end(streams, event.terminated, event.at)
            self._busy.add(desk)
        self._shared = {machine: desk for machine, desk in self._shared.items() if desk.headers}
