"""Reads recordings ahead of the show, on a thread of its own, so that a slow card never holds up the light."""

import contextlib
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.recordings import fseq, mounts
from bridge.recordings.folder import Folder, open_file
from bridge.show.order import Claim
from bridge.show.recording_run import Played

_AHEAD_FRAMES, _AHEAD_BYTES = 64, 4_000_000
_AHEAD_S = 3.0  # or a still loop would be read a minute ahead, and a new upload would wait for that
_STILL_MS = 1000  # a frame that repeats the one before is left out, but not for longer than this
_MOST_READERS = 4  # for a recording that fades out, the one that plays, and the first two of a new list
_LOOK_S = 1.0  # how often to see whether the file is still there


def frames(path: Path, loops: bool, from_s: float = 0.0) -> Iterator[Played]:
    """Each lap opens the file again, so that a new upload under the same name takes over."""
    at_ms, given = 0, None
    read: dict[fseq.Header, int] = {}  # how many frames the last lap had
    while True:
        with open_file(path) as file:
            header = fseq.read_header(file)
            flaw = fseq.flaw(header, min(fseq.frames_stored(file, header), read.get(header, header.frames)))
            count = 0 if at_ms else min(int(from_s * 1000 / header.step_ms), header.frames)
            at_ms += count * header.step_ms
            for data in fseq.read_from(file, header, count) if count else fseq.read_frames(file, header):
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
    def __init__(self, find: Callable[[], Path], loops: bool, folder: Path | None = None, from_s: float = 0.0) -> None:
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
        self.is_closed = False
        self._from_s = from_s
        self._shown_s = from_s
        self._inode: int | None = None
        self._looked_at = 0.0

    def peek(self) -> Played | None:
        return self._ready[0] if self._ready else None

    def pop(self) -> None:
        self._shown_s = self._ready.popleft().at_s
        if len(self._ready) <= self._most // 2:  # so that the reader wakes once for many frames
            self._has_room.set()

    def close(self) -> None:
        self.is_closed = True
        self._has_room.set()

    def read(self) -> None:
        frame, name = None, "the recording"
        try:
            path = self._find()
            name = f'"{path.stem}"'
            self._look_at(path)
            for frame in frames(path, self._loops, self._from_s):
                self._most = min(max(_AHEAD_BYTES // frame.header.frame_bytes, 2), _AHEAD_FRAMES)
                self._ready.append(frame)
                self.looks += 1
                while self._is_ahead(frame) and not self.is_closed:
                    self._has_room.wait(_LOOK_S)
                    self._has_room.clear()
                    self.looks += 1
                    self._look_at(path)
                if self.is_closed:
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


class _Readers:
    """A few threads, so that no fader, client or hanging stick can make threads without end."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._waiting: list[Feed] = []
        self._change = threading.Condition()
        self._count = 0
        self._idle = 0

    def add(self, feed: Feed) -> None:
        with self._change:
            self._waiting = [each for each in self._waiting if not each.is_closed]
            self._waiting.append(feed)
            if len(self._waiting) > self._idle and self._count < _MOST_READERS:
                self._count += 1
                threading.Thread(target=self._serve, name=self._name, daemon=True).start()
            self._change.notify()

    def _serve(self) -> None:
        while True:
            with self._change:
                self._idle += 1
                self._change.wait_for(lambda: self._waiting)
                self._idle -= 1
                feed = self._waiting.pop(0)
            if not feed.is_closed:
                feed.read()


class Player:
    def __init__(self, folder: Callable[[], Path]) -> None:
        self.outside: dict[str, Path] = {}  # by name: files that the command line gave as paths
        self._folder = folder
        self._readers = {claim: _Readers(claim.value) for claim in Claim}

    def open(self, claim: Claim, wanted: str | int, loops: bool, from_s: float) -> Feed:
        folder = Folder(self._folder())
        find = partial(folder.numbered, wanted) if isinstance(wanted, int) else partial(self.find, wanted)
        feed = Feed(find, loops, folder.path, from_s)
        self._readers[claim].add(feed)
        return feed

    def find(self, name: str) -> Path:
        return self.outside.get(name) or Folder(self._folder()).file(name)
