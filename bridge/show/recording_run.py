"""One recording, from the moment that it is wanted.

Always true: frame n is due at the start plus n steps, however late the frames before it were.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from bridge.common.text import did_you_mean
from bridge.patch.model import Output, Patch
from bridge.recordings.fseq import Header
from bridge.show.coverage import Coverage
from bridge.show.order import Claim
from bridge.show.run import Failure, Run

POLL_S = 0.01
_ROUNDING_S = 1e-7
_STALLED_S = 2.0
_LONGEST_LOOK_S = 0.1  # a longer time between two looks means that the whole process stood still, reader and all


class Played(NamedTuple):
    at_s: float  # from the start of play
    name: str
    header: Header
    data: bytes | None  # None marks the end
    flaw: str | None = None  # of a file that plays only in part, in words that follow its name


class Feed(Protocol):
    """A recording's frames, read ahead by someone else. None of its methods waits."""

    error: str | None
    is_removed: bool  # its file, since it was opened
    is_replaced: bool
    is_unmounted: bool  # that is why it has an error
    looks: int  # at its file, which come once a second for as long as it has more to read

    def peek(self) -> Played | None: ...
    def pop(self) -> None: ...
    def close(self) -> None: ...


Opener = Callable[
    [Claim, str | int, bool, float], Feed
]  # given a name or a number, whether to loop, and where to begin


class RecordingRun(Run):
    kind = "recording"

    def __init__(self, claim: Claim, wanted: str | int, feed: Feed, loops: bool, now: float) -> None:
        super().__init__(claim, wanted, loops, now)
        self.feed = feed
        self.latest: Played | None = None  # the newest frame that was due
        self.ended_at_s: float | None = None
        self.was_lit = False  # it has had a level above zero for this patch
        self._is_given_up = False
        self._is_held = False
        self._is_closed = False
        self._coverage: Coverage | None = None
        self._starved_s = 0.0
        self._feed_looks = 0
        self._mute_s = 0.0
        self._looked_at = now

    @property
    def head(self) -> Played | None:
        """The frame on show, or else the first."""
        return self.latest or self.feed.peek()

    @property
    def name(self) -> str:
        return self.head.name if self.head else str(self.wanted)

    @property
    def is_ready(self) -> bool:
        return self.head is not None

    @property
    def is_over(self) -> bool:
        if self._is_given_up or self.ended_at_s is not None:
            return True
        return self.latest is None and self.feed.error is not None

    @property
    def length_s(self) -> float:
        return self.head.header.seconds if self.head else math.inf

    def position_s(self, now: float) -> float:
        return self.latest.at_s % self.length_s if self.latest else 0.0

    def gives_light_to(self, output: Output, patch: Patch) -> bool:
        return output.name in self.coverage(patch).outputs

    def coverage(self, patch: Patch) -> Coverage:
        head, known = self.head, self._coverage
        assert head
        if known is None or known.patch is not patch or known.header != head.header:
            known = self._coverage = Coverage(head.header, patch)
        return known

    def step(self, now: float) -> float:
        while upcoming := self.feed.peek():
            if self.began_at is None:
                self.began_at = now - (self.latest or upcoming).at_s
            if self.began_at + upcoming.at_s > now + _ROUNDING_S:
                return self.began_at + upcoming.at_s
            if upcoming.data is None:
                self.ended_at_s = upcoming.at_s
            else:
                self.latest = upcoming
            self._starved_s = 0.0
            self.feed.pop()
        return math.inf if self.is_over else now + POLL_S

    def check(self, patch: Patch, now: float) -> Failure | None:
        folder = patch.playback.folder
        if error := self.feed.error:
            remedy = f"upload the recording on the page, or put it into {folder}"
            if self.head is None and patch.playback.looks:
                guess = did_you_mean(str(self.wanted), (each.name for each in patch.playback.looks))
                remedy += f". No look has that name either{guess}"
            return Failure(error, "mount the stick or share" if self.feed.is_unmounted else remedy, now)
        if self._is_stalled(now):
            remedy = "plug the stick in again, or move the recordings to the card"
            return self._give_up(Failure(f"{folder} does not answer", remedy, now))
        if self.head and not self.is_over and not (coverage := self.coverage(patch)).outputs:
            return self._give_up(Failure(f'"{self.name}" {coverage.miss()}', coverage.remedy(), now))
        return None

    def hold(self, is_held: bool) -> None:
        """While it is held, it goes on being read though it is closed, since it may have to fade out."""
        self._is_held = is_held
        if self._is_closed:
            self.close()

    def close(self) -> None:
        self._is_closed = True
        if not self._is_held:
            self.feed.close()

    def _is_stalled(self, now: float) -> bool:
        """Whether its reader has given nothing for too long. Ask often while `feed` is empty."""
        if self.feed.peek() or self.is_over:
            self._starved_s = 0.0
        else:
            self._starved_s += min(now - self._looked_at, _LONGEST_LOOK_S)
        # One that waits for its turn has its first frames ready, so only its reader can tell that the stick hangs.
        if self.feed.looks != self._feed_looks or not self.loops or self.feed.error or self.is_over:
            self._feed_looks = self.feed.looks
            self._mute_s = 0.0
        else:
            self._mute_s += min(now - self._looked_at, _STALLED_S)
        self._looked_at = now
        return self._starved_s > _STALLED_S or self._mute_s > 3 * _STALLED_S

    def _give_up(self, failure: Failure) -> Failure:
        self._is_given_up = True
        self.feed.close()
        return failure
