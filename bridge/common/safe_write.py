"""Writes a file so that a power cut leaves either the old one or the new one."""

import contextlib
import os
import stat
from collections.abc import Callable, Iterator
from pathlib import Path


def replace_file(
    path: Path, data: bytes, like: Path | None = None, mode: int = 0o644, group: str | None = None
) -> None:
    """It keeps its owner and mode, or takes those of `like`. A link stays, and its target is replaced."""
    with staged(path, data, like, mode, group) as replace:
        replace()


@contextlib.contextmanager
def staged(
    path: Path, data: bytes, like: Path | None = None, mode: int = 0o644, group: str | None = None
) -> Iterator[Callable[[], None]]:
    """Does all that needs room on the card, and yields the function that then puts the new file in place."""
    import shutil  # with its compressors, and a show that writes nothing need not hold them
    import tempfile

    real = path if like else Path(os.path.realpath(path))
    descriptor, draft = tempfile.mkstemp(prefix=f".{real.name[:100]}.", dir=real.parent)

    def replace() -> None:
        os.replace(draft, real)
        sync_folder(real.parent)

    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            # The boot partition has neither modes nor owners, and only root may give a file away.
            with contextlib.suppress(PermissionError, LookupError):
                model = (like or real).stat() if (like or real).exists() else None
                os.fchmod(descriptor, stat.S_IMODE(model.st_mode) if model else mode)
                if model:
                    os.fchown(descriptor, model.st_uid, model.st_gid)
                elif group:
                    shutil.chown(draft, group=group)
            os.fsync(descriptor)
        yield replace
    finally:
        Path(draft).unlink(missing_ok=True)


def sync_folder(path: Path) -> None:
    """A new name outlasts a power cut only once its folder has been written."""
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
