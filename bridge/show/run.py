"""One recording, from the moment that it is wanted.

Always true: frame n is due at the start plus n steps, however late the frames before it were.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from bridge.patch.model import Patch
from bridge.recordings.fseq import Header
from bridge.show.coverage import Coverage
from bridge.show.order import Claim

POLL_S = 0.01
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


Opener = Callable[[Claim, str | int, bool], Feed]  # given a name or a number, and whether to loop


class Run:
    def __init__(self, claim: Claim, wanted: str | int, feed: Feed, loops: bool, now: float) -> None:
        self.claim = claim
        self.wanted = wanted
        self.feed = feed
        self.loops = loops
        self.opened_at = now
        self.latest: Played | None = None
        self.began_at: float | None = None  # None while it is not on show
        self.was_lit = False  # it has had a level above zero for this patch
        self.was_raised = False  # its intensity has been above zero
        self._is_given_up = False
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
    def is_over(self) -> bool:
        if self._is_given_up:
            return True
        return self.latest.data is None if self.latest else self.feed.error is not None

    def coverage(self, patch: Patch) -> Coverage:
        head, known = self.head, self._coverage
        assert head
        if known is None or known.patch is not patch or known.header != head.header:
            known = self._coverage = Coverage(head.header, patch)
        return known

    def step(self, now: float) -> float:
        """Move on to the newest frame that is due. Returns when to look again."""
        while upcoming := self.feed.peek():
            if self.began_at is None:
                self.began_at = now - (self.latest or upcoming).at_s
            if self.began_at + upcoming.at_s > now:
                return self.began_at + upcoming.at_s
            self.latest = upcoming
            self._starved_s = 0.0
            self.feed.pop()
        return now + POLL_S

    def is_stalled(self, now: float) -> bool:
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

    def give_up(self) -> None:
        self._is_given_up = True
        self.feed.close()
