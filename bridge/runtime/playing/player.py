"""Reads recordings ahead of the show, on a thread of its own, so that a slow card never holds up the light."""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.recordings import fseq, mounts
from bridge.recordings.folder import Folder, open_file
from bridge.show.order import Claim
from bridge.show.run import Played

_AHEAD_FRAMES, _AHEAD_BYTES = 64, 4_000_000
_AHEAD_S = 3.0  # or a still loop would be read a minute ahead, and a new upload would wait for that
_STILL_MS = 1000  # a frame that repeats the one before is left out, but not for longer than this
_LOOK_S = 1.0  # how often to see whether the file is still there


def frames(path: Path, loops: bool) -> Iterator[Played]:
    """Each lap opens the file again, so that a new upload under the same name takes over."""
    at_ms, given = 0, None
    read: dict[fseq.Header, int] = {}  # how many frames the last lap had
    while True:
        with open_file(path) as file:
            header, count = fseq.read_header(file), 0
            flaw = fseq.flaw(header, min(fseq.frames_stored(file, header), read.get(header, header.frames)))
            for data in fseq.read_frames(file, header):
                is_same = given is not None and (given.data, given.header) == (data, header)
                if given is None or not is_same or at_ms >= given.at_s * 1000 + _STILL_MS:
                    # The same object, so that the show can see at a glance that nothing has changed.
                    given = Played(at_ms / 1000, path.stem, header, given.data if given and is_same else data, flaw)
                    yield given
                at_ms += header.step_ms
                count += 1
        read = {header: count}
        if not loops:
            yield Played(at_ms / 1000, path.stem, header, None)
            return


class Feed:
    def __init__(self, find: Callable[[], Path], loops: bool, folder: Path | None = None) -> None:
        self.error: str | None = None
        self.is_removed = False
        self.is_replaced = False
        self.is_unmounted = False
        self.looks = 0
        self._folder = folder
        self._find = find
        self._loops = loops
        self._ready: deque[Played] = deque()
        self._most = _AHEAD_FRAMES
        self._has_room = threading.Event()
        self._is_closed = False
        self._shown_s = 0.0
        self._inode: int | None = None
        self._looked_at = 0.0

    def peek(self) -> Played | None:
        return self._ready[0] if self._ready else None

    def pop(self) -> None:
        self._shown_s = self._ready.popleft().at_s
        if len(self._ready) <= self._most // 2:  # so that the reader wakes once for many frames
            self._has_room.set()

    def close(self) -> None:
        self._is_closed = True
        self._has_room.set()

    def read(self) -> None:
        frame, name = None, "the recording"
        try:
            path = self._find()
            name = f'"{path.stem}"'
            self._look_at(path)
            for frame in frames(path, self._loops):
                self._most = min(max(_AHEAD_BYTES // frame.header.frame_bytes, 2), _AHEAD_FRAMES)
                self._ready.append(frame)
                self.looks += 1
                while self._is_ahead(frame) and not self._is_closed:
                    self._has_room.wait(_LOOK_S)
                    self._has_room.clear()
                    self.looks += 1
                    self._look_at(path)
                if self._is_closed:
                    return
        except (BridgeError, OSError) as error:
            if frame:
                self._ready.append(frame._replace(data=None))
            with contextlib.suppress(OSError):
                self.is_unmounted = self._folder is not None and mounts.is_unmounted(self._folder)
            self.error = f"nothing is mounted for {self._folder}" if self.is_unmounted else _cause(name, error)

    def _is_ahead(self, frame: Played) -> bool:
        return len(self._ready) >= self._most or frame.at_s > self._shown_s + _AHEAD_S

    def _look_at(self, path: Path) -> None:
        if time.monotonic() < self._looked_at + _LOOK_S:
            return
        self._looked_at = time.monotonic()
        try:
            inode = path.stat().st_ino
        except OSError:
            self.is_removed = True
            return
        self._inode = inode if self._inode is None else self._inode
        self.is_removed = False
        self.is_replaced = inode != self._inode


def _cause(name: str, error: BridgeError | OSError) -> str:
    if isinstance(error, OSError):
        return f"{name} cannot be read: {error.strerror}"
    return f"{name} {error}" if isinstance(error, fseq.Unplayable) else str(error)


class Player:
    """One thread for each claim, so that no fader, client or hanging stick can make threads without end."""

    def __init__(self, folder: Callable[[], Path]) -> None:
        self.outside: dict[str, Path] = {}  # by name: files that the command line gave as paths
        self._folder = folder
        self._waiting: dict[Claim, queue.Queue[Feed]] = {}

    def open(self, claim: Claim, wanted: str | int, loops: bool) -> Feed:
        folder = Folder(self._folder())
        feed = Feed(
            lambda: folder.numbered(wanted) if isinstance(wanted, int) else self.find(wanted), loops, folder.path
        )
        if claim not in self._waiting:
            self._waiting[claim] = queue.Queue()
            threading.Thread(target=_serve, args=[self._waiting[claim]], name=claim.value, daemon=True).start()
        waiting = self._waiting[claim]
        with waiting.mutex:
            waiting.queue.clear()
        waiting.put(feed)
        return feed

    def find(self, name: str) -> Path:
        return self.outside.get(name) or Folder(self._folder()).file(name)


def _serve(waiting: "queue.Queue[Feed]") -> None:
    while True:
        waiting.get().read()
