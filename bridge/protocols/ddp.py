"""DDP, as xLights, Falcon Player, LedFx, WLED, Hyperion and OpenRGB send it.

DDP has no universes: a sender writes bytes at offsets into one buffer, and a push flag says "show it". Byte `ddp_start`
+ n feeds the n-th slot that the patch's pixels take. Each whole frame is handed on as the levels of those universes,
followed by a sync. Sequence numbers are not used, since senders count in three different ways.

Always true: at most MAX_SENDERS buffers are kept, each no larger than the patch; and bytes that have come are handed
on within PUSH_TIMEOUT_S of the sender's last packet.
"""

import json
import math
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge import __version__
from bridge.common.dmx import SLOTS
from bridge.patch.channels import ddp_bytes
from bridge.patch.model import Patch
from bridge.protocols.base import BaseProtocol, Datagram, Datagrams, Malformed
from bridge.protocols.events import IMPLICIT_SYNC, Event, Header, Levels, Query, Rules, Sync
from bridge.protocols.ration import Ration

MAX_SENDERS = 8
PUSH_TIMEOUT_S = 0.5  # xLights stops pushing when its sync is turned off
_WAIT_S = 0.1  # for the rest of a frame, where no push will tell
_ECHO_S = 0.004
_VERSION_MASK, _VERSION = 0xC0, 0x40
TIMECODE, STORAGE, REPLY, QUERY, PUSH = 0x10, 0x08, 0x04, 0x02, 0x01
_STATUS = 251
_NOT_PIXELS = {0, 246, 250, _STATUS, 254}  # LedFx lets its user choose any other destination
_HEADER = struct.Struct(">BxxBIH")
_TIMECODE_BYTES = 4
_MONITORED_UNIVERSES, _RGB_SLOTS = 1024, 510


class Packet(NamedTuple):
    flags: int
    destination: int
    offset: int
    data: bytes


def decode(datagram: bytes) -> Packet:
    if len(datagram) < _HEADER.size:
        raise Malformed.cut_short(datagram)
    flags, destination, offset, length = _HEADER.unpack_from(datagram)
    if flags & _VERSION_MASK != _VERSION:
        raise Malformed(f"the version is {flags >> 6}, not 1")
    start = _HEADER.size + _TIMECODE_BYTES * bool(flags & TIMECODE)
    data = datagram[start : start + length]
    if len(data) < length and not flags & QUERY:
        raise Malformed.cut_short(datagram)
    return Packet(flags, destination, offset, data)


class _Feed:
    """Which slot each DDP byte feeds."""

    def __init__(self, patch: Patch) -> None:
        slots, numbered = ddp_bytes(patch)
        if not patch.outputs:  # `monitor` shows DDP as though it filled whole RGB universes from the first
            slots = (np.arange(_MONITORED_UNIVERSES)[:, None] * SLOTS + np.arange(_RGB_SLOTS)).ravel()
            numbered = np.arange(len(slots))
        numbers, rows = np.unique(slots // SLOTS + 1, return_inverse=True)
        self.universes: list[int] = numbers.tolist()
        self.bytes = range(int(numbered[0]), int(numbered[-1]) + 1) if len(slots) else range(0)
        # In an array with a row for each of those universes, and one more place for the bytes that feed no slot.
        self.places = np.full(len(self.bytes), len(numbers) * SLOTS)
        self.places[numbered - self.bytes.start] = rows * SLOTS + slots % SLOTS


class _Buffer:
    """One sender's bytes. They persist, since Falcon Player leaves out the packets that have not changed."""

    def __init__(self, feed: _Feed) -> None:
        self.feed = feed
        self.written = range(0)  # from the lowest DDP byte that the sender has written to the highest
        self._levels = np.zeros(len(feed.universes) * SLOTS + 1, np.uint8)
        self._described: object = None
        self._headers: list[Header] = []
        self._layout = struct.Struct("")

    def write(self, offset: int, data: bytes) -> bool:
        """Returns whether any of it feeds the patch."""
        written, end = self.written, offset + len(data)
        self.written = range(min(offset, written.start), max(end, written.stop)) if written else range(offset, end)
        places, skipped = self._places(offset, end), max(self.feed.bytes.start - offset, 0)
        self._levels[places] = np.frombuffer(data[skipped:], np.uint8)[: len(places)]
        return len(places) > 0

    def levels(self, ip: str, udp_port: int, at: float) -> Levels:
        if self._described != (self.written, udp_port):
            self._described = self.written, udp_port
            self._describe(ip, udp_port)
        count = len(self._headers)
        return Levels(self._headers, bytes(count), self._layout.unpack_from(self._levels.data), [at] * count)

    def copy_from(self, old: "_Buffer") -> None:
        first = max(old.written.start, old.feed.bytes.start)
        self.write(first, old._levels[old._places(first, old.written.stop)].tobytes())
        self.written = old.written

    def _places(self, start: int, stop: int) -> NDArray[np.intp]:
        first = self.feed.bytes.start
        return self.feed.places[max(start - first, 0) : max(stop - first, 0)]

    def _describe(self, ip: str, udp_port: int) -> None:
        driven = np.zeros((len(self.feed.universes) + 1, SLOTS), bool)
        driven.flat[self._places(self.written.start, self.written.stop)] = True
        self._headers, formats = [], []
        for universe, row in zip(self.feed.universes, driven):
            drives = row.tobytes().rstrip(b"\0")
            formats.append(f"{len(drives)}s{SLOTS - len(drives)}x" if drives else f"{SLOTS}x")
            if drives:
                gaps = drives if b"\0" in drives else None  # such as a dimmer slot, which is left to another desk
                self._headers.append(
                    Header(
                        Protocol.rules, universe, len(drives), ip, ip, udp_port, sync_address=IMPLICIT_SYNC, drives=gaps
                    )
                )
        self._layout = struct.Struct("".join(formats))


class _Sender:
    """Finds the ends of one sender's frames.

    Most senders push with a frame's last packet, and xLights with sync on pushes in an empty packet after it. But
    OpenRGB pushes with every packet, and xLights may never push. Their frames end where they ended before.
    """

    def __init__(self, ip: str, feed: _Feed) -> None:
        self.ip, self.buffer = ip, _Buffer(feed)
        self.latest: Datagram | None = None
        self.due_at = math.inf  # finite while there are bytes to hand on
        self._packet = Packet(0, 0, -1, b"")
        self._pushed_at = -math.inf
        self._push_ends_frame = False  # it sends packets without push, so one with push is the last
        self._frame_ends = (0, 0)  # of the last two, in case one lost its last packet
        self._began_midway = False

    def write(self, packet: Packet, datagram: Datagram) -> list[Event]:
        before, now, push = self._packet, datagram.at, bool(packet.flags & PUSH)
        before_end, end = before.offset + len(before.data), packet.offset + len(packet.data)
        awaits_push, events = now < self._pushed_at + PUSH_TIMEOUT_S, []
        if self.latest is None:
            self._began_midway = packet.offset > self.buffer.feed.bytes.start
        elif packet.offset == before_end:
            self._push_ends_frame &= not before.flags & PUSH
        else:
            went_back = packet.offset <= before.offset
            if went_back:
                self._frame_ends = self._frame_ends[1], before_end
            if before.flags & PUSH or (went_back and not awaits_push):
                events = self.end_frame(now)
            self._began_midway &= not went_back
            if went_back and datagram.udp_port != self.latest.udp_port and self.due_at == math.inf:
                self.buffer.written = range(0)  # another program, which may drive fewer pixels
        self._packet, self.latest = packet, datagram
        self._push_ends_frame |= not push
        self._pushed_at = now if push else self._pushed_at
        if self.buffer.write(packet.offset, packet.data) and self.due_at == math.inf:
            self.due_at = now + _WAIT_S if push else max(now + _WAIT_S, self._pushed_at + PUSH_TIMEOUT_S)
        reached_end = end >= min(self.buffer.feed.bytes.stop, max(self._frame_ends) or math.inf)
        if (reached_end or self._push_ends_frame) if push else (reached_end and not awaits_push):
            events += self.end_frame(now)
        return events

    def push(self, now: float) -> list[Event]:
        self._pushed_at = now
        return self.end_frame(now)

    def end_frame(self, now: float) -> list[Event]:
        # A sender first heard in mid-frame is given the time to send the start of its next one.
        if not self.latest or self.due_at == math.inf or (self._began_midway and now < self.due_at):
            return []
        self.due_at, self._began_midway = math.inf, False
        levels = self.buffer.levels(self.ip, self.latest.udp_port, now)
        return [levels, Sync(Protocol.rules, self.ip, IMPLICIT_SYNC, None, now)] if levels.headers else []


class Protocol(BaseProtocol):
    rules = Rules("ddp", max_sources=2, timeout_s=2.5, repeat_s=1.2, sync_timeout_s=2.5)
    row_bytes = 16_384  # senders keep to 1,450, but a script may put a whole frame into one datagram

    def __init__(self, patch: Patch) -> None:
        self._senders: dict[str, _Sender] = {}
        self._ration = Ration()
        super().__init__(patch)

    def repatch(self, patch: Patch) -> None:
        super().repatch(patch)
        self._feed = _Feed(patch)
        for sender in self._senders.values():
            old, sender.buffer = sender.buffer, _Buffer(self._feed)
            sender.buffer.copy_from(old)

    def take(self, burst: Datagrams) -> list[Event]:
        self.packets += len(burst.sizes)
        events = []
        for row, at in enumerate(burst.times):
            if self.due_at <= at:
                events += self.advance(at)
            if datagram := self._datagram(burst, row):
                try:
                    events += self._read(datagram)
                except Malformed as fault:
                    self._drop_malformed(datagram, fault)
        self._schedule()
        return events

    def advance(self, now: float) -> list[Event]:
        events = [event for each in self._senders.values() if each.due_at <= now for event in each.end_frame(now)]
        self._senders = {ip: each for ip, each in self._senders.items() if now < self._lost_at(each)}
        self._schedule()
        return events

    def explain_silence(self, now: float) -> tuple[str, str, dict[str, int]] | None:
        wanted = self._feed.bytes
        for ip, sender in self._senders.items():
            sent = sender.buffer.written
            seen = f"DDP from {ip} has bytes {sent.start}-{sent[-1]}, and the patch takes {wanted.start}-{wanted[-1]}."
            if sent.start > wanted.start or sent.stop <= wanted.start:
                return (
                    seen,
                    f'Set ddp_start = {sent.start} under [input], or in xLights turn "Keep Channel Numbers" off.',
                    {"ddp_start": sent.start},
                )
            if sent.stop < wanted.stop:
                return seen, f"Have the sender send {wanted.stop - sent.start} channels, or shorten the patch.", {}
        return None

    def _read(self, datagram: Datagram) -> list[Event]:
        packet, ip = decode(datagram.payload), datagram.ip
        if packet.flags & (QUERY | REPLY) == QUERY and packet.destination == _STATUS:
            return self._status(datagram)
        if packet.flags & (QUERY | REPLY | STORAGE) or packet.destination in _NOT_PIXELS:
            return self._drop("other_opcode")
        sender = self._senders.get(ip)
        if not packet.data:
            self.sightings.note("sync", ip, datagram.at)
            return sender.push(datagram.at) if sender and packet.flags & PUSH else []
        if sender is None:
            if len(self._senders) >= MAX_SENDERS:
                return self._drop("sources_exceeded")
            sender = self._senders[ip] = _Sender(ip, self._feed)
        elif sender.latest and sender.latest.payload == datagram.payload and datagram.at - sender.latest.at < _ECHO_S:
            return self._drop("duplicate")
        if packet.offset >= self._feed.bytes.stop or packet.offset + len(packet.data) <= self._feed.bytes.start:
            self._drop("unpatched")
        return sender.write(packet, datagram)

    def _status(self, query: Datagram) -> list[Event]:
        """Enough for xLights to list this node. An answer to its configuration query would set no channel count."""
        if not self._ration.grants(query.ip, 1 / 4, query.at):  # xLights asks from each of its addresses at once
            return self._drop("poll_rate")
        text = json.dumps({"status": {"man": "Pixelbridge", "mod": self._patch.name[:60], "ver": __version__}}).encode()
        reply = _HEADER.pack(_VERSION | REPLY | PUSH, _STATUS, 0, len(text)) + text
        return [Query(lambda _: [reply], query.ip, {query.udp_port}, query.interface)]

    def _drop(self, reason: str) -> list[Event]:
        self.dropped[reason] += 1
        return []

    def _lost_at(self, sender: _Sender) -> float:
        return (sender.latest.at if sender.latest else 0) + self.rules.timeout_s

    def _schedule(self) -> None:
        self.due_at = min((min(each.due_at, self._lost_at(each)) for each in self._senders.values()), default=math.inf)
