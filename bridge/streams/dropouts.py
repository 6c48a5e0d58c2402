"""Tells a desk that has dropped out from one that is at rest.

Both fall silent. A desk at rest then repeats its levels now and again, and one that follows E1.31 first sends its last
frame three more times. A desk that has dropped out gives neither sign, and comes back at its full rate.

Always true: at most _KEPT wait to be taken.
"""

import math
from collections import deque
from typing import NamedTuple

from bridge.protocols.events import Header

_GAP_S = 0.25  # a shorter silence is the network's or the desk's usual jitter
_RUNNING, _RESUMED = 8, 3  # frames
_RESUMED_WITHIN_S = 0.6
_LAST_REPEATS = range(2, 6)
_KEPT = 8


class Dropout(NamedTuple):
    began_at: float
    seconds: float
    header: Header


class Dropouts:
    def __init__(self) -> None:
        self._found: deque[Dropout] = deque(maxlen=_KEPT)
        self._suspected: Dropout | None = None  # the latest silence, until the desk is seen to run again
        self._heard_at = -math.inf
        self._frame_at = -math.inf
        self._frames = 0  # since the latest silence
        self._repeats = 0  # of the latest frame, in a row
        self._rests_abruptly = False

    def note_frame(self, header: Header, is_repeat: bool, pause_s: float, now: float) -> None:
        """`pause_s` is the longest silence that the network keeps making."""
        self._hear(header, is_repeat, pause_s, now)
        self._frame_at = now
        self._frames += 1
        self._repeats = self._repeats + 1 if is_repeat else 0
        if self._suspected and self._frames >= _RESUMED:
            self._found.append(self._suspected)
            self._suspected = None

    def note_keep_alive(self, header: Header, pause_s: float, now: float) -> None:
        self._hear(header, True, pause_s, now)

    def note_termination(self) -> None:
        """The desk has ended its streams on purpose."""
        self._frames = 0

    def take(self) -> list[Dropout]:
        found = list(self._found)
        self._found.clear()
        return found

    def _hear(self, header: Header, is_repeat: bool, pause_s: float, now: float) -> None:
        silence_s, suspected = now - self._heard_at, self._suspected
        if suspected and now - suspected.began_at - suspected.seconds > _RESUMED_WITHIN_S:
            self._rests_abruptly |= suspected.seconds < header.rules.repeat_s
            self._suspected = None
        if silence_s > _GAP_S and silence_s > pause_s:
            was_running = self._frames >= _RUNNING and self._heard_at - self._frame_at < _GAP_S
            has_come_to_rest = is_repeat and not self._repeats  # it was moving, and now repeats where it stopped
            may_rest = has_come_to_rest or self._rests_abruptly or self._repeats in _LAST_REPEATS
            is_suspect = was_running and (silence_s > header.rules.repeat_s or not may_rest)
            self._suspected = Dropout(self._heard_at, silence_s, header) if is_suspect else None
            self._frames = 0
        self._heard_at = now
