"""The folder of recordings. A recording goes by its name, which is never a path."""

import contextlib
import fcntl
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, BinaryIO
from unicodedata import normalize

from bridge.common.errors import BridgeError, Conflict, NotFound, UsageError
from bridge.common.text import did_you_mean
from bridge.recordings import fseq, mounts

ENDING = ".fseq"
NAME_RULE = (
    f"1 to 100 printable characters, at most 240 bytes, with no / or \\, no dot or space at either end, and no {ENDING}"
)
_SPARE_BYTES = 50_000_000  # the system needs room too
_DRAFT = ".upload-"


def is_name(name: str) -> bool:
    is_plain = name.isprintable() and not {"/", "\\"} & set(name) and name == name.strip(". ")
    return is_plain and 0 < len(name) <= 100 and len(name.encode()) <= 240 and not name.lower().endswith(ENDING)


def after_removal(name: str, fallback: Sequence[str]) -> str | None:
    """A warning, if one is due."""
    if normalize("NFC", name) not in (normalize("NFC", each) for each in fallback):
        return None
    if fallback[1:]:
        return f'"{name}" was in the fallback\'s list, which will pass over it'
    return f'"{name}" was the fallback, so nothing will play while no desk drives'


def open_file(path: Path) -> BinaryIO:
    if not path.is_file():  # opening a pipe would wait for ever
        others = [name for name in Folder(path.parent).names() if name != path.stem]
        raise NotFound(f'there is no recording "{path.stem}"{did_you_mean(path.stem, others)}')
    return path.open("rb")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def file(self, name: str) -> Path:
        if not is_name(name):
            raise UsageError(f"a recording's name must be {NAME_RULE}")
        if not (name.isascii() or os.path.lexists(self.path / f"{name}{ENDING}")):
            # A Mac stores an accent apart from its letter, and a keyboard types them as one.
            name = next((each for each in self.names() if normalize("NFC", each) == normalize("NFC", name)), name)
        return self.path / f"{name}{ENDING}"

    def names(self) -> list[str]:
        with contextlib.suppress(OSError):
            found = (each.removesuffix(ENDING) for each in os.listdir(self.path) if each.endswith(ENDING))
            return sorted(filter(is_name, found), key=lambda name: (number_of(name) or 1 << 30, name.casefold()))
        return []

    def numbered(self, number: int) -> Path:
        name = next((name for name in self.names() if number_of(name) == number), None)
        if name is None:
            raise NotFound(f"no recording's name begins with {number}")
        return self.file(name)

    def listing(self, slots: int | None = None) -> list[dict[str, Any]]:
        """`slots` are the node's, unless its patch says which channels of a sequence it gets."""
        return [self.entry(name, slots) for name in self.names()]

    def prepare(self) -> None:
        """Make it fit to take a new file."""
        if mounts.is_unmounted(self.path):
            raise BridgeError(f"no stick or share is mounted for {self.path}, so the file would land on the card")
        self.path.mkdir(parents=True, exist_ok=True)
        for draft in self.path.glob(f"{_DRAFT}*"):  # what a kill or a power cut has left of an upload takes up room
            with contextlib.suppress(OSError), draft.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                draft.unlink()

    def draft(self) -> IO[bytes]:
        """A hidden file for an upload. It is locked for as long as it is open, which shows that it is in use."""
        file = tempfile.NamedTemporaryFile(prefix=_DRAFT, dir=self.path, delete=False)  # noqa: SIM115
        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        return file

    def remove(self, name: str) -> None:
        open_file(self.file(name)).close()
        self.file(name).unlink()

    def create(self, name: str) -> BinaryIO:
        """An empty file, unbuffered. Never one that exists."""
        path = self.file(name)
        self.prepare()
        self.check_room(0)
        try:
            return path.open("xb", buffering=0)
        except FileExistsError:
            raise Conflict(f'the recording "{name}" exists, and is left as it is') from None

    def check_room(self, size: int) -> None:
        if shutil.disk_usage(self.path).free - size < _SPARE_BYTES:
            raise BridgeError(f"the card is full: less than {_SPARE_BYTES // 1_000_000} MB would be left")

    def entry(self, name: str, slots: int | None = None) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": name, "bytes": 0, "seconds": None, "error": None}
        try:
            with open_file(self.file(name)) as file:
                entry["bytes"] = os.fstat(file.fileno()).st_size
                header = fseq.read_header(file)
                frames = fseq.frames_stored(file, header)
                entry["seconds"] = frames * header.step_ms / 1000
                entry["error"] = fseq.flaw(header, frames)
                if doubt := fseq.doubt(header, slots):
                    entry["warning"] = f"{doubt}; {fseq.PLACE_IT}"
        except (BridgeError, OSError) as error:
            entry["error"] = error.strerror if isinstance(error, OSError) else str(error)
        return entry


def number_of(name: str) -> int | None:
    digits = re.match(r"[0-9]+", name)
    return int(digits[0]) if digits else None
