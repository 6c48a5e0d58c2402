"""Notices that the user has saved the patch, or anything that it names."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from bridge.patch.reading.files import MAX_FILE_BYTES

_POLL_S = 0.5
_QUIET_S = 0.25  # a file that has not changed for this long is taken to be written
_STUB_QUIET_S = 3.0  # unless it is the first part of the old one: its writer may have stalled

Stamps = dict[Path, tuple[int, ...]]


def _stamps(paths: Iterable[Path]) -> Stamps:
    stamps: Stamps = {}
    for path in paths:
        try:
            stat = os.stat(path)
            stamps[path] = stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
        except OSError:
            stamps[path] = ()
    return stamps


def _content(path: Path) -> bytes:
    with contextlib.suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_FILE_BYTES:
            return path.read_bytes().rstrip()
    return b""


class Watcher:
    """Polls, which also works when an editor replaces the file and on network mounts."""

    def __init__(self, paths: Iterable[Path], reload: Callable[[], Iterable[Path]]) -> None:
        """`reload` returns the files to watch from then on."""
        self._seen = _stamps(paths)
        self._contents = {path: _content(path) for path in self._seen}
        self._reload = reload
        self._asked = threading.Event()
        self._turn = threading.RLock()

    def start(self) -> None:
        threading.Thread(target=self._run, name="watcher", daemon=True).start()

    def ask(self) -> None:
        self._asked.set()

    def reload_now(self) -> None:
        """On the caller's thread."""
        with self._turn:
            stamps = _stamps(self._seen)
            # The stamps from before the reading count, so that a save during it is not missed.
            self._seen = {path: stamps.get(path, stamp) for path, stamp in _stamps(self._reload()).items()}
            self._contents = {path: _content(path) for path in self._seen}

    def _run(self) -> None:
        while True:
            asked = self._asked.wait(_POLL_S)
            stamps = _stamps(self._seen)
            if asked or (stamps != self._seen and self._stays(stamps)):
                self._asked.clear()
                with self._turn:
                    if asked or stamps != self._seen:
                        self.reload_now()

    def _stays(self, stamps: Stamps) -> bool:
        pairs = ((old, _content(path)) for path, old in self._contents.items())
        stub = any(new and new != old and old.startswith(new) for old, new in pairs)
        for _ in range(round((_STUB_QUIET_S if stub else _QUIET_S) / _QUIET_S)):
            time.sleep(_QUIET_S)
            if stamps != _stamps(stamps):
                return False
        return True
