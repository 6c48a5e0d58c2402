"""Files that are to be written."""

import contextlib
import difflib
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.common.safe_write import staged


def read(path: Path) -> str:
    """Empty if it is missing. Bytes that are not UTF-8 outlast a `Change`."""
    try:
        return path.read_bytes().decode(errors="surrogateescape")
    except FileNotFoundError:
        return ""
    except OSError as error:
        raise BridgeError(f"cannot read {path}: {error.strerror}; run it with sudo") from None


@dataclass(frozen=True)
class Change:
    path: Path
    content: str | bytes
    mode: int = 0o644  # if the file is new
    group: str | None = None

    @property
    def text(self) -> str:
        return self.content if isinstance(self.content, str) else self.content.decode(errors="surrogateescape")

    @property
    def data(self) -> bytes:
        return self.text.encode(errors="surrogateescape")

    @property
    def is_needed(self) -> bool:
        return self.text != read(self.path)

    def diff(self) -> list[str]:
        name, before = str(self.path), read(self.path)
        return list(difflib.unified_diff(before.splitlines(), self.text.splitlines(), name, name, lineterm=""))

    def is_stored(self) -> bool:
        """Asks the card, not the kernel's cache: a worn card may take writes and drop them."""
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            return file.read() == self.data
        return False


def make_all(changes: Sequence[Change], notes: Sequence[Change] = ()) -> None:
    """In their order, and each with a backup, except the `notes`, which come last.

    On a full or read-only card, none is made.
    """
    stamp = time.strftime("%Y%m%d-%H%M%S")
    steps = []
    try:
        with contextlib.ExitStack() as stack:
            for change in (each for each in (*changes, *notes) if each.is_needed):
                path = change.path
                path.parent.mkdir(parents=True, exist_ok=True)
                if path.exists() and change not in notes:
                    backup = path.with_name(f"{path.name}.{stamp}.backup")
                    steps.append((path, stack.enter_context(staged(backup, path.read_bytes(), like=path))))
                steps.append((path, stack.enter_context(staged(path, change.data, None, change.mode, change.group))))
            for path, replace in steps:  # noqa: B007  (the error names it)
                replace()
    except OSError as error:
        raise BridgeError(f"cannot write {path}: {error.strerror}") from None
