"""Keeps the history beside the patch. It writes at the start, at the stop, and after a fault or a reload."""

import contextlib
import math
import os
import shutil
import threading
import time
from pathlib import Path

from bridge.common.safe_write import replace_file
from bridge.history import stored
from bridge.history.events import Events
from bridge.machine import running

_FIRST_REST_S, _LONGEST_REST_S = 1.0, 300.0  # between two writes, so that a lasting fault does not wear the card
_MOST_BYTES = 2_000_000
_STOP_WAIT_S = 2.0


class HistoryFile:
    def __init__(self, patch_path: Path, node: str | None) -> None:
        own = f".{node.encode().hex()}" if node else ""  # several nodes on one machine may share a patch
        self._path = patch_path.with_name(f".{patch_path.stem}{own}.history")
        self._like = patch_path
        self._boot = running.read("/proc/sys/kernel/random/boot_id")
        self._written_changes = 0
        self._written_at = -math.inf
        self._rest_s = _FIRST_REST_S
        self._writer: threading.Thread | None = None

    def read(self) -> stored.Stored | None:
        found = None
        with contextlib.suppress(OSError):
            if self._path.is_file() and self._path.stat().st_size <= _MOST_BYTES:
                found = stored.unpack(self._path.read_bytes(), self._clock())
        if self._is_kept():
            return found
        # The file may be from any earlier run, so it says nothing of the last stop.
        return stored.Stored(found.events if found else [], None, has_rebooted=False)

    def _is_kept(self) -> bool:
        folder = self._path.parent
        if not os.access(folder, os.W_OK) or running.forgets_changes():
            return False
        return shutil.disk_usage(folder).free > 0

    def keep(self, events: Events, now: float) -> None:
        """Call it about once a second. It never waits for the card."""
        rested_s = now - self._written_at
        if events.urgent_changes == self._written_changes or rested_s < self._rest_s:
            return
        if self._writer and self._writer.is_alive():
            return
        self._rest_s = _FIRST_REST_S if rested_s > 2 * _LONGEST_REST_S else min(1.5 * self._rest_s, _LONGEST_REST_S)
        self._written_changes = events.urgent_changes
        self._written_at = now
        self._start_writing(events, is_stopped=False)

    def close(self, events: Events, is_clean: bool) -> None:
        if self._writer:
            self._writer.join(_STOP_WAIT_S)
        self._start_writing(events, is_clean).join(_STOP_WAIT_S)

    def _clock(self) -> stored.Clock:
        return stored.Clock(self._boot, time.monotonic(), time.time())

    def _start_writing(self, events: Events, is_stopped: bool) -> threading.Thread:
        arguments = list(events.all), self._clock(), is_stopped

        def write() -> None:
            with contextlib.suppress(OSError):  # on a read-only or full card, the history lives in memory alone
                replace_file(self._path, stored.pack(*arguments), like=self._like)

        self._writer = threading.Thread(target=write, name="history", daemon=True)
        self._writer.start()
        return self._writer
