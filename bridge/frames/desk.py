"""One sender across all its universes. Its levels pass the sync hold, or else the gate and then the stragglers.

Always true: a stream's packets leave in the order that they came, though a newer may replace an older; and its newest
leaves in the end, unless it waits for a sync that the desk has told us to wait for.
"""

import math
from collections.abc import Collection, Sequence
from operator import attrgetter, eq

from bridge.columns import in_bulk
from bridge.frames.frame import Frame, Packet, Packets
from bridge.frames.gate import Burst, Gate
from bridge.frames.rhythm import SLOWEST_PERIOD_S, Rhythm
from bridge.frames.stragglers import Stragglers
from bridge.frames.sync import SyncHold
from bridge.protocols.events import Header, Sync
from bridge.streams.events import Priorities, Run, Stream

_TOGETHER_S = 0.05  # long enough for a paced desk's priorities, or terminations, to come for every universe
_sync_of = attrgetter("sync_address", "freezes")


class Desk:
    def __init__(self, out: list[Frame]) -> None:
        """Frames are appended to `out`."""
        self.headers: dict[Stream, Header] = {}
        self.sync = SyncHold()
        self.due_at = math.inf
        self._out = out
        self._rhythm = rhythm = Rhythm()
        self._gate, self._stragglers = Gate(rhythm), Stragglers(rhythm)
        self._shown: Packets = {}  # what the merge has
        self._kept_alive_at: dict[Stream, float] = {}
        self._lost: set[int] = set()
        # Changes that wait for the same change on the desk's other universes.
        self._priorities: dict[Stream, tuple[Header, bytes | None]] = {}
        self._last_levels: Packets = {}
        self._ended: list[Stream] = []
        self._changes_at = math.inf

    def expect(self, unclaimed: Collection[int], patched: int) -> None:
        """Tell it which patched universes nobody sends, since its next frame may have those too."""
        self._gate.candidates = sorted([*unclaimed, *(stream.universe for stream in self.headers)])
        self._stragglers.patched = patched

    def add(self, run: Run) -> None:
        streams, headers, slots, times = run
        # Nearly always, one read brings a steady desk's whole frame while nothing else waits.
        is_empty = self.due_at == math.inf and not self.sync.latest
        if is_empty and self._gate.is_usual_frame(times) and self._stragglers.takes_as_usual(streams, times[-1]):
            self._gate.note_passed(times[-1])
            self._release(dict(zip(streams, zip(headers, slots))), times[-1])
        else:
            in_bulk(run, self._add_all, self._keep_alive)

    def _add_all(self, run: Run) -> bool:
        streams, headers, slots, times = run
        gate, stragglers, now = self._gate, self._stragglers, times[-1]
        if self.due_at <= times[0]:
            self.advance(times[0])
        packets = list(zip(headers, slots))
        if self.sync.latest:
            if len(set(map(_sync_of, headers))) > 1:
                return False
            if self.sync.takes(streams, packets, times[0]):
                self._schedule()
                return True
        if not gate.has_no_boundary(run) or (
            not stragglers.members.issuperset(streams) and self._is_idle(streams, packets, now)
        ):
            return False
        if over := gate.add(streams, packets, times):
            self._take(over, times[0])
        if gate.is_complete() and (self._rhythm.paced or stragglers.is_whole(gate.order, now)):
            self._take(gate.flush(), now)
        self._schedule()
        return True

    def _is_idle(self, streams: Sequence[Stream], packets: list[Packet], now: float) -> bool:
        """Whether one may be the repeat of an idle universe, which has its own timer and says nothing of frames."""
        if not any(map(eq, packets, map(self._shown.get, streams))):
            return False
        stream = streams[0]
        waits = stream in self._gate.newest or stream in self._stragglers.held
        return len(streams) > 1 or not (waits or now - self._kept_alive_at.get(stream, -math.inf) < SLOWEST_PERIOD_S)

    def _keep_alive(self, run: Run) -> None:
        (stream,), _, _, (now,) = run
        self._kept_alive_at[stream] = now
        self._out.append(Frame(self, now, {}, {stream: self._shown[stream]}, (), ()))

    def _take(self, burst: Burst, now: float) -> None:
        if levels := self._stragglers.take(burst, self._shown, now):
            self._release(levels, now)

    def rest_of_frame(self) -> tuple[int, float]:
        """How many more packets its frame is likely to need, and the usual gap between them."""
        if self.sync.latest:
            return len(self.headers) - self.sync.count(), 0.0
        stragglers = self._stragglers
        return len(stragglers.members) - len(stragglers.held) - len(self._gate.order), self._rhythm.typical_gap_s

    def take_sync(self, sync: Sync) -> None:
        held = self.sync.release(sync, self.headers.values())
        if held is not None:
            self._release(self._flush() | held, sync.at)
            self._schedule()

    def turn_sync_off(self, now: float) -> None:
        self._release(self.sync.turn_off(), now)
        self._schedule()

    def note_loss(self, stream: Stream) -> None:
        if self._stragglers.note_loss(stream):
            self._lost.add(stream.universe)
            self._schedule()

    def set_priorities(self, change: Priorities) -> None:
        self._priorities[change.stream] = change.header, change.priorities
        self._changes_at = min(self._changes_at, change.at + _TOGETHER_S)
        self._schedule()

    def end(self, streams: Collection[Stream], terminated: bool, now: float) -> None:
        """A desk's terminations apply together, so that a backup takes all its universes in one frame."""
        for stream in streams:
            if packet := self.remove(stream):
                self._last_levels[stream] = packet
        self._ended += streams
        self._changes_at = min(self._changes_at, now + _TOGETHER_S if terminated and self.headers else now)
        self.advance(now)

    def remove(self, stream: Stream) -> Packet | None:
        """Returns its packet, if one is waiting for the rest of its frame."""
        del self.headers[stream]
        self._shown.pop(stream, None)
        self._kept_alive_at.pop(stream, None)
        self.sync.forget(stream)
        if not self.headers:
            self.sync.turn_off()
        older, newer = self._stragglers.forget(stream), self._gate.forget(stream)
        self._schedule()
        return newer or older

    def take_priorities(self, stream: Stream) -> tuple[Header, bytes | None] | None:
        """Give up a change that has not applied yet, for a stream that moves to another desk."""
        return self._priorities.pop(stream, None)

    def advance(self, now: float) -> None:
        """Act on everything that silence has settled by now."""
        gate, stragglers = self._gate, self._stragglers
        if (cut_at := gate.deadline(stragglers.members, stragglers.habits.has_threads)) <= now:
            self._take(gate.flush(), cut_at)
        if stragglers.due_at <= now:
            self._release(stragglers.end_wait(now), now)
        self._release(self.sync.overdue(now), now)
        if self._changes_at <= now:
            self._out.append(Frame(self, now, self._priorities, self._last_levels, self._ended, ()))
            self._priorities, self._last_levels, self._ended, self._changes_at = {}, {}, [], math.inf
        self._schedule()

    def _flush(self) -> Packets:
        return self._stragglers.flush() | (self._gate.flush().newest if self._gate.order else {})

    def _release(self, levels: Packets, now: float) -> None:
        if not levels:
            return
        # A source's first levels must not show without the priorities that it has already sent. Nor need priorities
        # wait any longer once they have come for all the desk's universes.
        priorities: dict[Stream, tuple[Header, bytes | None]] = {}
        for stream in self._priorities and self._priorities.keys() & levels.keys():
            is_first = stream not in self._shown or self._shown[stream][0].sender != levels[stream][0].sender
            if is_first or len(self._priorities) + len(priorities) >= len(self.headers):
                priorities[stream] = self._priorities.pop(stream)
        self._out.append(Frame(self, now, priorities, levels, (), self._lost))
        self._shown.update(levels)
        self._lost = set()

    def _schedule(self) -> None:
        stragglers = self._stragglers
        self.due_at = min(stragglers.due_at, self._changes_at)
        if self._gate.order:
            self.due_at = min(self.due_at, self._gate.deadline(stragglers.members, stragglers.habits.has_threads))
        if self.sync.latest:
            self.due_at = min(self.due_at, self.sync.deadline())
