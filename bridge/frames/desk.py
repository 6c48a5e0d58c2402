"""One sender across all its universes. Its levels wait for its sync, or else for the cutter to find their frame whole.

Always true: a stream's packets leave in the order that they came, though a newer may replace an older; and its newest
leaves in the end, unless it waits for a sync that the desk has told us to wait for.
"""

import math
import weakref
from collections.abc import Callable, Collection
from operator import attrgetter
from typing import Any

from bridge.frames.cutter import Cutter
from bridge.frames.frame import Frame, Packet, Packets
from bridge.frames.rhythm import Rhythm
from bridge.frames.sync import SyncHold
from bridge.protocols.columns import in_bulk
from bridge.protocols.events import Header, Sync
from bridge.streams.dropouts import Dropouts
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
        self.rhythm = Rhythm()
        self.dropouts = Dropouts()
        # Weakly, or a desk that is forgotten would lie until a full collection, which a show may never have.
        desk: Callable[[], Any] = weakref.ref(self)
        self._cutter = Cutter(self.rhythm, lambda levels, now, steps: desk()._release(levels, now, steps))
        self._shown: Packets = {}  # what the merge has
        # Changes that wait for the same change on the desk's other universes.
        self._priorities: dict[Stream, tuple[Header, bytes | None]] = {}
        self._last_levels: Packets = {}
        self._ended: list[Stream] = []
        self._changes_at = math.inf

    def expect(self, unclaimed: Collection[int], patched: int) -> None:
        """Tell it which patched universes nobody sends, since its next frame may have those too."""
        self._cutter.order.expect([*unclaimed, *(stream.universe for stream in self.headers)])
        self._cutter.members.patched = patched

    def add(self, run: Run) -> None:
        if self.due_at < math.inf or self.sync.latest or not self._cutter.takes_as_usual(run):
            in_bulk(run, self._add_all)
            self._schedule()

    def _add_all(self, run: Run) -> bool:
        if min(self.due_at, self._cutter.due_at) <= run.times[0]:
            self.advance(run.times[0])
        if self.sync.latest:
            if len(set(map(_sync_of, run.headers))) > 1:
                return False
            if self.sync.takes(run.streams, list(zip(run.headers, run.slots)), run.times[0]):
                return True
        return self._cutter.take(run)

    def rest_of_frame(self) -> tuple[int, float]:
        """How many more packets its frame is likely to need, and the usual gap between them."""
        if self.sync.latest:
            return len(self.headers) - self.sync.count(), 0.0
        return len(self._cutter.members.streams) - len(self._cutter.frame), self.rhythm.gap_s

    def take_sync(self, sync: Sync) -> None:
        held = self.sync.release(sync, self.headers.values())
        if held is not None:
            if held:
                self.rhythm.note([self.sync.began_at, sync.at])
            self._release(self._cutter.flush() | held, sync.at)
            self._schedule()

    def turn_sync_off(self, now: float) -> None:
        self._release(self.sync.turn_off(), now)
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
        if terminated and not self.headers:
            self.dropouts.note_termination()
        self._changes_at = min(self._changes_at, now + _TOGETHER_S if terminated and self.headers else now)
        self.advance(now)

    def remove(self, stream: Stream) -> Packet | None:
        """Returns its packet, if one is waiting for the rest of its frame."""
        del self.headers[stream]
        self._shown.pop(stream, None)
        self.sync.forget(stream)
        if not self.headers:
            self.sync.turn_off()
        packet = self._cutter.forget(stream)
        self._schedule()
        return packet

    def take_priorities(self, stream: Stream) -> tuple[Header, bytes | None] | None:
        """Give up a change that has not applied yet, for a stream that moves to another desk."""
        return self._priorities.pop(stream, None)

    def advance(self, now: float) -> None:
        """Act on everything that silence has settled by now."""
        self._cutter.advance(now)
        self._release(self.sync.overdue(now), now)
        if self._changes_at <= now:
            self._out.append(Frame(self, now, self._priorities, self._last_levels, self._ended))
            self._priorities, self._last_levels, self._ended, self._changes_at = {}, {}, [], math.inf
        self._schedule()

    def _release(self, levels: Packets, now: float, steps: int = 1) -> None:
        if not levels:
            return
        # A source's first levels must not show without the priorities that it has already sent. Nor need priorities
        # wait any longer once they have come for all the desk's universes.
        priorities: dict[Stream, tuple[Header, bytes | None]] = {}
        for stream in self._priorities and self._priorities.keys() & levels.keys():
            is_first = stream not in self._shown or self._shown[stream][0].sender != levels[stream][0].sender
            if is_first or len(self._priorities) + len(priorities) >= len(self.headers):
                priorities[stream] = self._priorities.pop(stream)
        bunches, partial = self.rhythm.bunches, self._cutter.members.losses.take()
        self._out.append(Frame(self, now, priorities, levels, (), partial, steps, bunches.every_s if bunches else 0.0))
        header, _ = next(iter(levels.values()))
        is_repeat = levels.items() <= self._shown.items()
        pause_s = self.rhythm.patience_s if bunches else 0.0
        if is_repeat and len(levels) == 1 < len(self.headers):
            self.dropouts.note_keep_alive(header, pause_s, now)
        else:
            self.dropouts.note_frame(header, is_repeat, pause_s, now)
        self._shown.update(levels)

    def _schedule(self) -> None:
        self.due_at = min(self._cutter.due_at, self._changes_at)
        if self.sync.latest:
            self.due_at = min(self.due_at, self.sync.deadline())
