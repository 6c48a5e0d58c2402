"""Records the desks' merged levels. The show's thread only copies them; a thread of its own fills the clock and writes.

Always true: frame n holds the levels as they were n steps after the start; and no more than _BACKLOG_S, nor
_BACKLOG_BYTES, waits for the card.
"""

import contextlib
import math
import threading
import time
from collections import deque
from collections.abc import Collection

import numpy as np

from bridge.common.dmx import SLOTS
from bridge.common.errors import BridgeError
from bridge.common.safe_write import sync_folder
from bridge.merge.levels import MergedLevels
from bridge.recordings.folder import Folder
from bridge.recordings.writer import STEP_MS, Writer

_COMMIT_S = 1.0
_BACKLOG_S, _BACKLOG_BYTES = 5.0, 64_000_000
_STEP_S = STEP_MS / 1000
_LAG_S = 0.1  # the core's clock stays with packets that it has not read yet


class Recorder:
    def __init__(self, folder: Folder, name: str, universes: Collection[int]) -> None:
        """Makes the file, so call it off the show's thread. Raises BridgeError or OSError."""
        self.name = name
        self.error: str | None = None
        self.was_lit = False
        self.ends_at = math.inf
        self._folder = folder
        self._universes = np.array(sorted(universes), np.intp)
        self._file = folder.create(name)
        try:
            self._writer = Writer(self._file, sorted(universes), time.time_ns() // 1000)
        except (BridgeError, OSError):
            self.discard()
            raise
        self._changes: deque[tuple[int, bytes]] = deque()  # the first frame that shows them, and the levels
        self._began_at = math.inf
        self._lock = threading.Lock()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, name="record", daemon=True)

    @property
    def is_running(self) -> bool:
        return not self._stopped.is_set()

    def seconds(self, now: float) -> float:
        return min(now, self.ends_at) - self._began_at

    def begin(self, levels: MergedLevels, now: float) -> None:
        self._began_at = now
        self.note(levels, now)
        self._thread.start()

    def note(self, levels: MergedLevels, now: float) -> None:
        if not self.keeps_up(now):
            return
        rows = np.searchsorted(levels.numbers, self._universes)  # a reload may move them
        if not np.array_equal(levels.numbers.take(rows, mode="clip"), self._universes):
            self._fail("the patch no longer has its universes", now)
            return
        from_desks = (levels.slots * ~levels.is_leftover)[: levels.zero].reshape(-1, SLOTS)
        self.was_lit = self.was_lit or bool(from_desks[rows].any())
        frame = math.ceil((now - self._began_at) / _STEP_S)
        data = from_desks[rows].tobytes()
        with self._lock:
            if self._changes and self._changes[-1][0] == frame:
                self._changes.pop()
            self._changes.append((frame, data))

    def keeps_up(self, now: float) -> bool:
        behind_s = self.seconds(now) - self._writer.frames * _STEP_S
        is_behind = behind_s > _BACKLOG_S or len(self._changes) * len(self._universes) * SLOTS > _BACKLOG_BYTES
        if is_behind and self.is_running:
            self._fail("the card is too slow", now)
        return self.is_running

    def stop(self, now: float) -> None:
        self.ends_at = min(self.ends_at, now)
        self._stopped.set()

    def wait(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _run(self) -> None:
        done, levels, is_last = 0, b"", False
        try:
            sync_folder(self._folder.path)
            while not is_last:
                is_last = self._stopped.wait(max(self._began_at + done * _STEP_S + _COMMIT_S - time.monotonic(), 0))
                due = round(self.seconds(math.inf if is_last else time.monotonic() - _LAG_S) / _STEP_S)
                first, done = done, max(due, done, 1)
                for frame in range(first, done):
                    with self._lock:
                        while self._changes and self._changes[0][0] <= frame:
                            levels = self._changes.popleft()[1]
                    self._writer.add(levels)
                self._writer.commit(is_last)
                if not is_last:
                    self._folder.check_room(0)
        except (BridgeError, OSError) as error:
            self._fail(
                f"it cannot be written: {error.strerror}" if isinstance(error, OSError) else str(error),
                time.monotonic(),
            )
        self._changes.clear()
        if self._writer.frames:
            self._file.close()
        else:
            self.discard()

    def _fail(self, cause: str, now: float) -> None:
        self.stop(now)
        self.error = f'The recording "{self.name}" has ended after {self._writer.frames * _STEP_S:.0f} s: {cause}.'

    def discard(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
            self._folder.file(self.name).unlink()
