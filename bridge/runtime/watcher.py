"""Notices that the user has saved the patch, or anything that it names."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

_POLL_S = 0.5
_QUIET_S = 0.25  # a file that has not changed for this long is taken to be written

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


class Watcher:
    """Polls, which also works when an editor replaces the file and on network mounts."""

    def __init__(self, paths: Iterable[Path], reload: Callable[[], Iterable[Path]]) -> None:
        """`reload` runs on the watcher's thread, and returns the files to watch from then on."""
        self._seen = _stamps(paths)
        self._reload = reload
        self._asked = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="watcher", daemon=True).start()

    def ask(self) -> None:
        self._asked.set()

    def _run(self) -> None:
        while True:
            asked = self._asked.wait(_POLL_S)
            stamps = _stamps(self._seen)
            if not asked:
                if stamps == self._seen:
                    continue
                time.sleep(_QUIET_S)
                if stamps != _stamps(stamps):
                    continue
            self._asked.clear()
            # The stamps from before the reading count, so that a save during it is not missed.
            self._seen = {path: stamps.get(path, stamp) for path, stamp in _stamps(self._reload()).items()}
