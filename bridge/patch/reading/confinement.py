"""What a patch from the page may name. The process that applies it can read any file, and the page's user must not."""

import os
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Confinement:
    """It may keep what the running patch names, but only in the same role: a folder gives no right to a file."""

    patch: Path
    files: frozenset[Path]
    folder: Path
    devices: frozenset[str]

    def allows_file(self, path: Path) -> bool:
        return path in self.files or self._is_inside(path)

    def allows_folder(self, path: Path) -> bool:
        return path == self.folder or self._is_inside(path)

    def allows_device(self, device: str) -> bool:
        is_spidev = all(re.fullmatch(r"/dev/spidev[0-9]+\.[0-9]+", each) for each in (device, os.path.realpath(device)))
        return is_spidev or device in self.devices

    def may_quote(self, path: Path) -> bool:
        return path == self.patch or path in self.files

    def _is_inside(self, path: Path) -> bool:
        """All the way, since making a folder makes each one on the way to it."""
        home, path = self.patch.absolute().parent, path.absolute()
        steps = [path, *(each for each in path.parents if each.is_relative_to(home))]
        return all(Path(os.path.realpath(each)).is_relative_to(os.path.realpath(home)) for each in steps)
