"""One thread for each peripheral, so that a busy or broken wire holds up nothing else.

Waking that thread costs as much as starting a frame. So where there is one wire, and its hardware is seen to be idle,
the caller starts the frame itself.
"""

import contextlib
import logging
import select
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence

from bridge.common.errors import BridgeError
from bridge.outputs.driver import Driver
from bridge.outputs.wire import REFRESH_S, Wire
from bridge.patch.wires.plan import WirePlan

log = logging.getLogger(__name__)

_RETRY_S = 0.2
_STALLED_S = 3.0
_LOOKS_APART_S = 1.5  # the loop asks once a second
_USUAL_WAIT_S = 0.0015  # a frame that is this early keeps the wire full, and is no slip
_SURELY_FREE_S = 0.002  # this long after a frame's end, asking the hardware would only delay the next


class DrivenWire(Wire):
    def __init__(self, plan: WirePlan, driver: Driver) -> None:
        super().__init__(plan)
        self._beat_at = self._looked_at = self._watched_since = time.monotonic()
        self._refresh_at = self._queued_at = 0.0
        self._driver = driver
        self._is_open = False
        self._keep: Sequence[int] | None = None  # set to stop
        self._lock = threading.Lock()
        # Sending on a socket lets go of the GIL. Releasing a lock would wake the thread only to wait for that.
        self._wakeup_socket, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._wakeups = select.poll()
        self._wakeups.register(self._wakeup_socket, select.POLLIN)
        self._driving = threading.Lock()  # held by whoever uses the driver
        self._thread: threading.Thread | None = None

    def open(self) -> None:
        try:
            self._driver.open()
        except BridgeError:
            self._driver.close()
            raise
        self._is_open = True

    def start(self, first: Callable[[], None]) -> None:
        self._thread = threading.Thread(target=self._run, args=[first], name=self.plan.peripheral, daemon=True)
        self._thread.start()

    def submit(self, frames: Mapping[str, bytes], is_alone: bool = False) -> None:
        with self._lock:
            waits = self._queue(frames)
            self._queued_at = time.monotonic()
        if waits and not (is_alone and self._starts_here()):
            self._wake()  # not under the lock, which the thread would run into at once

    def _starts_here(self) -> bool:
        if not self._driving.acquire(blocking=False):
            return False
        try:
            if is_free := not self.fault and self._driver.is_free():
                self._send()
            return is_free
        except BridgeError:
            self._refresh_at = 0.0  # the thread sends it again, and deals with the fault
            return False
        finally:
            self._driving.release()

    def stop(self, keep: Sequence[int]) -> None:
        self._keep = keep
        self._wake()

    def is_stalled(self) -> bool:
        """After the whole process has stood still, the thread is given a moment to show that it runs."""
        now = time.monotonic()
        if now - self._looked_at > _LOOKS_APART_S:
            self._watched_since = now
        self._looked_at = now
        return now - self._beat_at > _STALLED_S + 2 * self.frame_s and now - self._watched_since > REFRESH_S

    def join(self, timeout_s: float) -> bool:
        if self._thread is None:
            self._end()
            return True
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):  # it has been woken often enough, or has ended
            self._waker.send(b"\0")

    def _run(self, first: Callable[[], None]) -> None:
        first()
        while self._keep is None:
            self._beat_at = time.monotonic()
            if self._is_open and not self._is_due():
                continue
            with self._driving:
                try:
                    self._cycle()
                except Exception as error:  # whatever a driver throws, the other outputs go on and this one tries again
                    self._fail(error)
        with self._driving:
            with contextlib.suppress(BridgeError):
                self._last_frame(self._keep)
            self._end()

    def _is_due(self) -> bool:
        """Wait for a frame, or for the time to send the last one again."""
        if self._wakeups.poll(max(self._refresh_at - time.monotonic(), 0) * 1000):
            return bool(self._wakeup_socket.recv(4096))
        return time.monotonic() >= self._refresh_at

    def _cycle(self) -> None:
        if not self._is_open:
            self.open()
        if time.monotonic() < self._driver.free_at + _SURELY_FREE_S:
            self._driver.prepare()
        if self._keep is None:
            self._send()
        if self.fault:
            self._driver.settle()  # a DMA transfer tells how it went only when it is over
            log.info("%s works again", self._title())
            self.fault = None

    def _send(self) -> None:
        began_at = time.monotonic()
        with self._lock:
            # While the wire was busy, the desk may have gone back to the frame that it was sending.
            is_new = any(state.waiting for state in self.lines)
            if not (is_new or self.fault or began_at >= self._refresh_at):
                return
            if is_new:
                self.slip_s += max(self._driver.free_at - self._queued_at - _USUAL_WAIT_S, 0)
            frames = self._dequeue(began_at)
        self._refresh_at = began_at + REFRESH_S
        if any(frames):
            # A driver may take a frame while the last is still going out.
            began_at = max(began_at, self._driver.free_at)
            self._driver.send(frames)
            self.frame_s += (self._driver.free_at - began_at - self.frame_s) / 16
            self.write_s = self._driver.write_s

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

    def _end(self) -> None:
        self._close()
        self._wakeup_socket.close()
        self._waker.close()

    def _title(self) -> str:
        return "output " + " and ".join(f'"{line.name}"' for line in self.plan.lines)
