"""One thread for each peripheral, so that a busy or broken wire holds up nothing else."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from bridge.errors import BridgeError
from bridge.outputs.driver import Driver

log = logging.getLogger(__name__)

_REFRESH_S = 0.8  # a still picture is sent again, so that a replugged strip recovers
_RETRY_S = 0.2


@dataclass
class LineState:
    waiting: bytes | None = None
    shown: bytes | None = None
    frames: int = 0
    skipped: int = 0
    sent_at: float = 0.0


class Wire:
    def __init__(self, driver: Driver) -> None:
        self.plan = driver.plan
        self.lines = [LineState() for _ in self.plan.lines]
        self.fault: str | None = None
        self.frame_s = self.plan.frame_s  # as measured: encoding, the wire and the latch
        self.beat_at = time.monotonic()
        self._driver = driver
        self._is_open = False
        self._keep: Sequence[int] | None = None  # set to stop
        self._lock = threading.Lock()
        self._bell = threading.Lock()  # released to ring it: a bare lock wakes a thread sooner than an Event
        self._bell.acquire()
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        try:
            self._driver.open()
        except BridgeError:
            self._driver.close()
            raise
        self._is_open = True

    def start(self, first: Callable[[], None]) -> None:
        """`first` runs on the new thread, before it touches the hardware."""
        self._thread = threading.Thread(target=self._run, args=[first], name=self.plan.peripheral, daemon=True)
        self._thread.start()

    def submit(self, frames: Mapping[str, bytes]) -> None:
        """Never blocks. A frame that is still waiting gives way, so delay cannot build up."""
        with self._lock:
            for line, state in zip(self.plan.lines, self.lines, strict=True):
                if frame := frames.get(line.name):
                    state.skipped += state.waiting is not None
                    state.waiting = frame
            self._ring()

    def stop(self, keep: Sequence[int]) -> None:
        """End the thread, after a last frame that is black past so many bytes of each line."""
        with self._lock:
            self._keep = keep
            self._ring()

    @property
    def running(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def join(self, timeout_s: float | None = None) -> None:
        if self._thread:
            self._thread.join(timeout_s)
        else:
            self._close()

    def _ring(self) -> None:
        if self._bell.locked():
            self._bell.release()

    def _run(self, first: Callable[[], None]) -> None:
        first()
        while self._keep is None:
            self.beat_at = time.monotonic()
            try:
                self._cycle()
            except Exception as error:  # whatever a driver throws, the other outputs go on and this one tries again
                self._fail(error)
        with contextlib.suppress(BridgeError):
            self._last_frame(self._keep)
        self._close()

    def _cycle(self) -> None:
        if self._is_open:
            self._bell.acquire(timeout=_REFRESH_S)
        else:
            self.open()
        self._driver.settle()
        if self._keep is None:
            self._send()
        if self.fault:
            self._driver.settle()  # a DMA transfer tells how it went only when it is over
            log.info("%s works again", self._title())
            self.fault = None

    def _send(self) -> None:
        began_at = time.monotonic()
        frames = []
        with self._lock:
            self._bell.acquire(blocking=False)
            for state in self.lines:
                if state.waiting or state.shown:
                    state.frames += self.fault is None
                    state.shown, state.waiting, state.sent_at = state.waiting or state.shown, None, began_at
                frames.append(state.shown)
        if any(frames):
            self._driver.send(frames)
            self.frame_s += (self._driver.free_at - began_at - self.frame_s) / 16

    def _fail(self, error: Exception) -> None:
        self._close()
        if self.fault:
            time.sleep(_RETRY_S)
        else:
            self.fault = str(error) if isinstance(error, BridgeError) else repr(error)
            log.error("%s: %s; trying again until it works", self._title(), self.fault)

    def _last_frame(self, keep: Sequence[int]) -> None:
        frames = [
            state.shown if count >= line.size else (state.shown or b"")[:count].ljust(line.size, b"\0")
            for line, state, count in zip(self.plan.lines, self.lines, keep, strict=True)
        ]
        if not self._is_open:
            self.open()
        self._driver.settle()
        if any(count < line.size for line, count in zip(self.plan.lines, keep, strict=True)):
            self._driver.send(frames)
            self._driver.settle()

    def _close(self) -> None:
        self._is_open = False
        with contextlib.suppress(OSError):
            self._driver.close()

    def _title(self) -> str:
        return "output " + " and ".join(f'"{line.name}"' for line in self.plan.lines)
