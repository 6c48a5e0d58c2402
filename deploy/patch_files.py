"""For install.sh: the files that a patch names. Usage: patch_files.py companions PATCH | unreadable PATCH ROOT"""

import stat
import sys
from pathlib import Path

from bridge.patch.load import load
from bridge.patch.profiles import PROFILES


def _own_files(patch: Path) -> list[Path]:
    return [file for file in load(patch).files if not file.is_relative_to(PROFILES / "chips")]


def companions(patch: Path) -> None:
    """Print those that lie beside the patch or below it."""
    for file in _own_files(patch)[1:]:
        if file.is_relative_to(patch.parent):
            print(file.relative_to(patch.parent))


def unreadable(patch: Path, root: Path) -> None:
    """The service has a user of its own, so root's view of these files says nothing."""
    for file in _own_files(patch):
        folders = [(each, stat.S_IXOTH) for each in file.resolve().parents if not root.is_relative_to(each)]
        for path, needed in [(file, stat.S_IROTH), *folders]:
            if not path.stat().st_mode & needed:
                print(f"The service cannot read {file}. Move it, or run: sudo chmod o+rX {path}")


if __name__ == "__main__":
    {"companions": companions, "unreadable": unreadable}[sys.argv[1]](*map(Path, sys.argv[2:]))
