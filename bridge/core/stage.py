"""All the chains of one patch: which to draw, and when."""

import math
from collections.abc import Callable, Iterable, Mapping, Set

from bridge.colour.chain import Chain, Override
from bridge.colour.patterns import Pattern
from bridge.colour.power import Draft, Limiter
from bridge.errors import UsageError
from bridge.frames.roster import Roster
from bridge.patch.model import Output, Patch
from bridge.text import did_you_mean

# A start or a reload may land inside a frame. For this long a chain waits for universes that it has not heard yet,
# rather than show them black. After a crash the strip still holds its picture, and idle universes take a second.
_START_SETTLE_S, _RELOAD_SETTLE_S = 1.1, 0.1
MAX_TEST_S = 3600


class Stage:
    def __init__(
        self, patch: Patch, roster: Roster, frame_s: Mapping[str, float], now: float, before: "Stage | None" = None
    ) -> None:
        self.chains = {output.name: Chain(output, roster.levels, frame_s[output.name]) for output in patch.outputs}
        self.limiter = Limiter(patch, frame_s)
        self.stuck: Callable[[str], bool] = lambda _: False  # whether an output fails, and so keeps an old frame
        self.due_at = math.inf
        self._roster = roster
        self._settled_at: float = max(now + _RELOAD_SETTLE_S, before._settled_at) if before else now + _START_SETTLE_S
        self._latest: dict[str, bytes] = {}
        if before:
            self._inherit(before, now)

    def _inherit(self, before: "Stage", now: float) -> None:
        self.stuck = before.stuck
        on_pin = {chain.output.pin: chain for chain in before.chains.values()}
        for name, chain in self.chains.items():
            if old := on_pin.get(chain.output.pin):
                chain.started, chain.partial_frames = old.started, old.partial_frames
                if old.override and _same_shape(old.output, chain.output):
                    chain.override = old.override
                if frame := before._latest.get(old.output.name):
                    self._latest[name] = frame
                    self.limiter.assume(chain.output, frame)
            if chain.started or any(self._roster.universes[number].heard for number in chain.universes):
                chain.due_at = self.due_at = now

    def draw(self, changed: Set[int], now: float) -> dict[str, bytes]:
        drafts = {}
        due_at = math.inf
        for name, chain in self.chains.items():
            if chain.due_at <= now or not chain.universes.isdisjoint(changed):
                if now < self._settled_at and self._lacks_universes(chain):
                    chain.due_at = self._settled_at
                else:
                    chain.started = True
                    drafts[name] = Draft(chain.output.chip, *chain.draw(now))
            due_at = min(due_at, chain.due_at)
        if self.limiter.active:
            self.limiter.apply(drafts, self.stuck, now)
        self.due_at = min(due_at, self.limiter.due_at)
        frames = {name: draft.data.tobytes() for name, draft in drafts.items()}
        self._latest |= frames
        return frames

    def _lacks_universes(self, chain: Chain) -> bool:
        return not chain.override and not all(self._roster.universes[number].heard for number in chain.universes)

    def count_partial(self, holes: Iterable[set[int]]) -> None:
        for lacking in holes:
            for chain in self.chains.values():
                chain.partial_frames += not chain.universes.isdisjoint(lacking)

    def choose(self, output: str | None, segment: str | int | None) -> list[tuple[Chain, int | None]]:
        """The chains that a test means, each with a segment's index. A segment goes by name, or by number from 1."""
        chains = [
            chain for name, chain in self.chains.items() if output is None or name.casefold() == output.casefold()
        ]
        if not chains:
            raise UsageError(f'no output is named "{output}"{did_you_mean(output or "", self.chains)}')
        if segment is None:
            return [(chain, None) for chain in chains]
        segments = [(chain, *each) for chain in chains for each in enumerate(chain.output.segments)]
        wanted = str(segment).casefold()
        named = [
            (chain, index)
            for chain, index, each in segments
            if isinstance(segment, str) and each.name.casefold() == wanted
        ]
        chosen: list[tuple[Chain, int | None]] = [*named] or [
            (chain, index) for chain, index, _ in segments if str(index + 1) == wanted
        ]
        if not chosen:
            raise UsageError(
                f'no segment is named "{segment}"{did_you_mean(wanted, (each.name for *_, each in segments))}'
            )
        return chosen

    def start_test(
        self, pattern: Pattern, output: str | None, segment: str | int | None, seconds: float, now: float
    ) -> None:
        if not 0 < seconds <= MAX_TEST_S:
            raise UsageError(f"a test lasts more than 0 and at most {MAX_TEST_S} seconds")
        chosen = self.choose(output, segment)
        if pattern.name == "order":
            most = min(len(chain.output.order) for chain, _ in chosen)
        else:
            most = max((chain.output if at is None else chain.output.segments[at]).pixels for chain, at in chosen)
        if not 1 <= pattern.number <= most:
            raise UsageError(f"the {'byte' if pattern.name == 'order' else 'pixel'} must be from 1 to {most}")
        self.stop_test()
        for chain, index in chosen:
            chain.override = Override(pattern, index, now, now + seconds)
            chain.due_at = self.due_at = -math.inf

    def stop_test(self) -> None:
        for chain in self.chains.values():
            if chain.override:
                chain.override = None
                chain.due_at = self.due_at = -math.inf


def _same_shape(one: Output, other: Output) -> bool:
    return one.size == other.size and [s.on_chain for s in one.segments] == [s.on_chain for s in other.segments]
