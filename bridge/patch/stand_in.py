"""A spare that has been given another node's backup takes that node's outputs, whatever its own host name."""

import contextlib
from pathlib import Path


def note_for(patch: Path) -> Path:
    return patch.with_name(f"{patch.name}.node")


def stands_in_for(patch: Path) -> str | None:
    with contextlib.suppress(OSError):
        if note_for(patch).is_file():
            return note_for(patch).read_text(errors="replace")[:200].strip().casefold()
    return None
