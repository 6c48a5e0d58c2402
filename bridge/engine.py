"""The whole way from datagrams to frames. It is given the time, and returns its next deadline.

protocols -> streams -> frames -> merge -> show -> render
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Set
from typing import TYPE_CHECKING

from bridge import protocols
from bridge.frames.frame import Frame
from bridge.frames.framer import Framer
from bridge.merge.levels import MergedLevels
from bridge.merge.merger import Merger
from bridge.patch.model import Patch
from bridge.protocols.base import Datagrams
from bridge.protocols.events import Condition, Cue, Event, Fault, Locate, MergeMode, Query, Timecode, UniverseState
from bridge.render.renderer import Renderer
from bridge.show.show import Show
from bridge.streams.events import Accepted, Stream
from bridge.streams.tracker import Tracker

if TYPE_CHECKING:
    from bridge.frames.buffer import Buffer
    from bridge.protocols.osc import Osc

_CUES = Cue, Timecode
_DISCOVER_AFTER_S = 3.0
_LEAST_REPEAT_S = 2.5  # so that one lost packet of a still look is not taken for no desk


def _osc(patch: Patch) -> "Osc | None":
    if patch.playback.osc_port is None:
        return None
    from bridge.protocols.osc import Osc  # most patches have no use for it

    return Osc(patch)


class Engine:
    def __init__(self, patch: Patch, frame_s: Mapping[str, float], now: float) -> None:
        self.patch = patch
        self.started_at = now
        self.protocols = {name: protocols.load(name)(patch) for name in patch.input.protocols}
        self.osc = _osc(patch)
        self._repeat_s = max([_LEAST_REPEAT_S, *(each.rules.repeat_s for each in self.protocols.values())])
        self.tracker = Tracker(patch.universes)
        self.framer = Framer(patch.universes)
        self.merger = Merger(patch.universes, patch.input.merge == "ltp")
        self.show = Show(patch, self.merger, self._is_frozen, self._repeat_s, now)
        self.renderer = Renderer(patch, self.show, frame_s, self._repeat_s, now)
        self._buffer: Buffer | None = None
        self._set_buffer(patch.input.buffer_ms, now)
        self.on_levels: Callable[[MergedLevels, float], None] | None = None  # told of each change of the desks' levels
        self.deadline = math.inf

    def repatch(
        self, patch: Patch, frame_s: Mapping[str, float], now: float, universes: Collection[int] | None = None
    ) -> None:
        """Change the patch between two frames. Sources, levels and learnt rhythms carry over."""
        old, new = self.patch.input, patch.input
        self.patch = patch
        same_input = (old.artnet_start, old.ddp_start, old.allow) == (new.artnet_start, new.ddp_start, new.allow)
        wanted = patch.universes if universes is None else universes
        for protocol in self.protocols.values():
            protocol.repatch(patch)
        if self.osc:
            self.osc.repatch(patch)
        if new.buffer_ms != old.buffer_ms:
            self._set_buffer(new.buffer_ms, now)
        self.merger.repatch(wanted, patch.input.merge == "ltp", now)
        self.framer.repatch(wanted)
        self.show.repatch(patch, now)
        self.renderer = Renderer(patch, self.show, frame_s, self._repeat_s, now, self.renderer)
        self._frame(self.tracker.repatch(wanted, same_input, now))

    def take(self, protocol: str, burst: Datagrams) -> list[Query]:
        """Returns the queries among the datagrams, for the caller to answer."""
        reader = self.protocols.get(protocol) or self.osc
        assert reader
        return self._track(reader.take(burst))

    def advance(self, now: float) -> dict[str, bytes]:
        """Call it once all datagrams up to `now` are in. Returns the frames to send, by output."""
        tracker, merger, show, renderer = self.tracker, self.merger, self.show, self.renderer
        due_at = math.inf
        for protocol in self.protocols.values():
            if protocol.due_at <= now:
                self._track(protocol.advance(now))
            due_at = min(due_at, protocol.due_at)
        if tracker.due_at <= now:
            self._frame(tracker.advance(now))
        settled, framer_due_at = self.framer.advance(now)
        if settled:
            self._merge(settled)
        if buffer := self._buffer:
            if buffer.due_at <= now:
                self._apply(buffer.take(now))
            due_at = min(due_at, buffer.due_at)
        changed: Set[int] = merger.advance(now)
        if changed and (on_levels := self.on_levels):
            on_levels(merger.levels, now)
        changed = show.advance(changed, now)
        frames = renderer.draw(changed, now) if changed or renderer.is_due(now) else {}
        self.deadline = min(due_at, tracker.due_at, framer_due_at, merger.due_at, show.due_at, renderer.due_at)
        return frames

    def rest_of_frame(self) -> dict[str, tuple[int, float]]:
        """By protocol, if it is known: how many more datagrams a frame needs, and the usual gap between them."""
        rules, rest = self.framer.rest_of_frame()
        return {rules.name: rest} if rules and self.protocols[rules.name].by_universe else {}

    def groups(self, now: float) -> dict[str, int]:
        """The multicast groups to be in, each with its universe."""
        universes = self.merger.universes
        wanted = universes.keys() | self.tracker.sync_addresses
        # Discovery tells what a desk sends in place of what we miss; with no outputs, it is all we have to go on.
        searching = now - self.started_at > _DISCOVER_AFTER_S and not all(each.heard for each in universes.values())
        groups: dict[str, int] = {}
        for protocol in self.protocols.values():
            groups |= protocol.groups(wanted, searching or not self.patch.outputs)
        return groups

    def silent_universes(self) -> set[int]:
        return {number for number, streams in self.tracker.sources.on.items() if not streams}

    def condition(self, fault: Fault | None) -> Condition:
        return Condition(self._state_of, self.show.overlays.locating is not None, fault, self.patch.web.edit)

    def _state_of(self, number: int) -> UniverseState:
        universe = self.merger.universes[number]
        chains = self.renderer.chains_on.get(number) or list(self.renderer.chains.values())
        playback = self.show.playback
        holds = all(each.output.on_loss == "hold" for each in chains)
        return UniverseState(
            outputting=bool(universe.winners) and not all(self.renderer.stuck(each.output.name) for each in chains),
            merging=len(universe.winners) > 1,
            ltp=universe.ltp,
            failsafe="scene" if playback and playback.has_fallback else "hold" if holds else "zero",
            max_fps=1 / max(each.frame_s for each in chains),
        )

    def is_silent(self, stream: Stream, now: float) -> bool:
        """Whether it has sent nothing for longer than a live source may, though it has not timed out yet."""
        sources = self.tracker.sources
        record = sources.records.get(stream)
        return record is None or now - sources.heard_at[stream] > record.header.rules.repeat_s

    def _is_frozen(self, stream: Stream, now: float) -> bool:
        return self.is_silent(stream, now) or self.framer.sync_state(stream, now) == "frozen"

    def dropped(self) -> Counter[str]:
        return sum(
            (protocol.dropped for protocol in (*self.protocols.values(), self.osc) if protocol), +self.tracker.dropped
        )

    def _track(self, events: Iterable[Event]) -> list[Query]:
        queries = []
        for event in events:
            if isinstance(event, Query):
                queries.append(event)
            elif isinstance(event, MergeMode):
                self.merger.set_mode(event)
            elif isinstance(event, Locate):
                self.show.overlays.locate(event.on, event.at)
            elif isinstance(event, _CUES):
                self.show.take(event)
            else:
                self._frame(self.tracker.take(event))
        return queries

    def _frame(self, events: Iterable[Accepted]) -> None:
        for event in events:
            self._merge(self.framer.take(event))

    def _set_buffer(self, buffer_ms: int, now: float) -> None:
        if self._buffer:
            self._apply(self._buffer.flush(now))
        self._buffer = None
        if buffer_ms:
            from bridge.frames.buffer import Buffer  # most patches have no use for it

            self._buffer = Buffer(buffer_ms / 1000)

    def _merge(self, frames: Iterable[Frame]) -> None:
        if self._buffer:
            for frame in frames:
                self._buffer.add(frame)
        else:
            self._apply(frames)

    def _apply(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            self.merger.take(frame)
            if smoother := self.renderer.smoother:
                smoother.note(frame)
            for streams, count, shown in frame.partial:
                self.renderer.count_partial({stream.universe for stream in streams}, count, shown)
