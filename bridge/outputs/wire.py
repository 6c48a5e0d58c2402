"""A peripheral as the loop sees it: each line holds one waiting frame, and a newer one replaces it."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bridge.patch.wires.plan import WirePlan

REFRESH_S = 0.8  # a still picture is sent again, so that a replugged strip recovers


@dataclass(slots=True)
class LineState:
    waiting: bytes | None = None
    shown: bytes | None = None
    frames: int = 0
    skipped: int = 0
    sent_at: float = 0.0


class Wire(ABC):
    """The steps that only hardware needs do nothing here."""

    def __init__(self, plan: WirePlan) -> None:
        self.plan = plan
        self.lines = [LineState() for _ in plan.lines]
        self.fault: str | None = None
        self.frame_s = plan.frame_s
        self.write_s: float | None = None  # as its driver has measured it
        self.slip_s = 0.0  # the sum of the times that frames have had to wait for it

    @abstractmethod
    def submit(self, frames: Mapping[str, bytes], is_alone: bool = False) -> None:
        """Never blocks. `is_alone` says that no other wire waits for the caller, who may then start the frame."""

    @abstractmethod
    def is_stalled(self) -> bool:
        """Also brings `lines` up to date."""

    def open(self) -> None:
        """Raises BridgeError."""

    def start(self, first: Callable[[], None]) -> None:
        """`first` runs on the wire's thread, if it has one, before that touches the hardware."""

    def stop(self, keep: Sequence[int]) -> None:
        """End, after a last frame that is black past so many bytes of each line."""

    def join(self, timeout_s: float) -> bool:
        """Whether it has ended and released its hardware."""
        return True

    def _queue(self, frames: Mapping[str, bytes]) -> bool:
        """Returns whether a frame now waits. One that the strip already shows would only delay the next new one."""
        waits = False
        for line, state in zip(self.plan.lines, self.lines, strict=True):
            frame = frames.get(line.name)
            if frame and frame != state.waiting:
                state.skipped += state.waiting is not None
                state.waiting = None if frame == state.shown else frame
            waits = waits or state.waiting is not None
        return waits

    def _dequeue(self, now: float) -> list[bytes | None]:
        frames = []
        for state in self.lines:
            if frame := state.waiting or state.shown:
                state.frames += self.fault is None
                state.shown, state.waiting, state.sent_at = frame, None, now
            frames.append(frame)
        return frames


class VirtualWire(Wire):
    """Keeps a real wire's timing by arithmetic, so that hundreds of them need no threads."""

    def __init__(self, plan: WirePlan, clock: Callable[[], float] = time.monotonic) -> None:
        super().__init__(plan)
        self._clock = clock
        self._next_at = self._refresh_at = float("inf")
        self._free_at = 0.0

    def submit(self, frames: Mapping[str, bytes], is_alone: bool = False) -> None:
        now = self._catch_up()
        self._next_at = max(now, self._free_at) if self._queue(frames) else self._refresh_at

    def is_stalled(self) -> bool:
        self._catch_up()
        return False

    def _catch_up(self) -> float:
        now = self._clock()
        while self._next_at <= now:
            self._dequeue(self._next_at)
            self._free_at = self._next_at + self.frame_s
            self._next_at = self._refresh_at = self._next_at + max(REFRESH_S, self.frame_s)
        return now
