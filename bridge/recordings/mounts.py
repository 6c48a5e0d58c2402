"""Whether a folder that is meant to lie on a stick or a share really does."""

import contextlib
import os
import re
from pathlib import Path

_FSTAB = Path("/etc/fstab")
_CARD = Path("/")
_MOUNT_FOLDERS = Path("/media"), Path("/mnt")


def is_unmounted(folder: Path) -> bool:
    """Whether a file made there would land on the card, and be hidden once the stick is back."""
    real = Path(os.path.realpath(folder))
    nearest = next(each for each in (real, *real.parents) if each.exists())
    if any(real.is_relative_to(point) and not os.path.ismount(point) for point in _listed_mount_points()):
        return True
    is_for_mounts = any(real.is_relative_to(each) for each in _MOUNT_FOLDERS)
    # Somebody may keep recordings on the card there on purpose, and then has some already.
    return is_for_mounts and nearest.stat().st_dev == _CARD.stat().st_dev and not any(real.glob("*.fseq"))


def _listed_mount_points() -> list[Path]:
    with contextlib.suppress(OSError):
        points = re.findall(r"^[ \t]*[^#\s]\S*[ \t]+(/\S+)", _FSTAB.read_text(errors="replace"), re.MULTILINE)
        return [Path(each.replace("\\040", " ")) for each in points]
    return []
