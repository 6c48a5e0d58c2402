"""Test patterns and locate. They lie over whatever else an output shows, which goes on beneath them."""

import math
from dataclasses import dataclass

from bridge.common.errors import UsageError
from bridge.common.text import did_you_mean
from bridge.patch.model import Output, Patch
from bridge.show.order import Claim
from bridge.show.patterns import Pattern

MAX_TEST_S = 3600
LOCATE_S = 60


@dataclass(frozen=True)
class Overlay:
    pattern: Pattern
    segment: int | None  # an index into the output's segments
    began_at: float
    ends_at: float


class Overlays:
    def __init__(self, patch: Patch) -> None:
        self.tests: dict[str, Overlay] = {}  # by output
        self.locating: Overlay | None = None
        self.changes = 0
        self.due_at = math.inf
        self._outputs = patch.outputs

    def repatch(self, patch: Patch) -> None:
        """A test outlives a reload, since counting pixels and saving the patch go together."""
        tested = {each.pin: (each, self.tests[each.name]) for each in self._outputs if each.name in self.tests}
        self._outputs = patch.outputs
        self.tests = {}
        for output in patch.outputs:
            if output.pin in tested:
                old, test = tested[output.pin]
                if _still_fits(test, old, output):
                    self.tests[output.name] = test
        self._note_change()

    def of(self, claim: Claim, output: Output) -> Overlay | None:
        if claim is Claim.LOCATE:
            return self.locating
        return self.tests.get(output.name) if claim is Claim.TEST else None

    def choose(self, output: str | None, segment: str | int | None) -> list[tuple[Output, int | None]]:
        """The outputs that a test means, each with a segment's index. A segment goes by name, or by number from 1."""
        outputs = [each for each in self._outputs if output is None or each.name.casefold() == output.casefold()]
        if not outputs:
            guess = did_you_mean(output or "", (each.name for each in self._outputs))
            raise UsageError(f'no output is named "{output}"{guess}')
        if segment is None:
            return [(each, None) for each in outputs]
        wanted = str(segment).casefold()
        places = [(each, index) for each in outputs for index in range(len(each.segments))]
        names = [each.segments[index].name for each, index in places]
        chosen: list[tuple[Output, int | None]] = []
        if isinstance(segment, str):
            chosen = [place for place, name in zip(places, names, strict=True) if name.casefold() == wanted]
        if not chosen:
            chosen = [(each, index) for each, index in places if str(index + 1) == wanted]
        if not chosen:
            raise UsageError(f'no segment is named "{segment}"{did_you_mean(wanted, names)}')
        return chosen

    def start_test(
        self, pattern: Pattern, output: str | None, segment: str | int | None, seconds: float, now: float
    ) -> None:
        if not 0 < seconds <= MAX_TEST_S:
            raise UsageError(f"a test lasts more than 0 and at most {MAX_TEST_S} seconds")
        chosen = self.choose(output, segment)
        if pattern.name == "order":
            most = min(len(each.order) for each, _ in chosen)
        else:
            most = max(_pixels(each, index) for each, index in chosen)
        if not 1 <= pattern.number <= most:
            raise UsageError(f"the {'byte' if pattern.name == 'order' else 'pixel'} must be from 1 to {most}")
        self.tests = {each.name: Overlay(pattern, index, now, now + seconds) for each, index in chosen}
        self.locating = None
        self._note_change()

    def stop_test(self) -> None:
        self.tests = {}
        self._note_change()

    def locate(self, on: bool, now: float) -> None:
        """Flash every strip for a minute, or stop that. A desk that repeats its command does not restart the beat."""
        began_at = self.locating.began_at if self.locating else now
        self.locating = Overlay(Pattern("flash"), None, began_at, now + LOCATE_S) if on else None
        self._note_change()

    def expire(self, now: float) -> None:
        self.tests = {name: each for name, each in self.tests.items() if now < each.ends_at}
        if self.locating and now >= self.locating.ends_at:
            self.locating = None
        self._note_change()

    def _note_change(self) -> None:
        self.changes += 1
        running = filter(None, [*self.tests.values(), self.locating])
        self.due_at = min((each.ends_at for each in running), default=math.inf)


def _pixels(output: Output, segment: int | None) -> int:
    return output.pixels if segment is None else output.segments[segment].pixels


def _still_fits(test: Overlay, old: Output, new: Output) -> bool:
    if len(old.order) != len(new.order):
        return False
    if test.segment is not None and len(old.segments) != len(new.segments):
        return False
    return test.pattern.name != "pixel" or test.pattern.number <= _pixels(new, test.segment)
