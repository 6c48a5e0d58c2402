"""A copy of the last patch that ran, with the files that it names, for a service whose patch is wrong at its start."""

import base64
import contextlib
import json
from pathlib import Path

from bridge.common.safe_write import replace_file
from bridge.patch.model import Patch


def _copy_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.last-good")


def keep(path: Path, patch: Patch) -> None:
    """On a read-only card, the copy stays as it was."""
    text = json.dumps({str(file): base64.b64encode(data).decode() for file, data in patch.contents.items()})
    with contextlib.suppress(OSError):
        if files(path) != patch.contents:
            replace_file(_copy_of(path), text.encode(), like=path)


def files(path: Path) -> dict[Path, bytes]:
    with contextlib.suppress(OSError, ValueError, AttributeError, TypeError):
        return {Path(file): base64.b64decode(data) for file, data in json.loads(_copy_of(path).read_bytes()).items()}
    return {}
