"""Every export, by the ending of its file."""

from collections.abc import Callable
from typing import BinaryIO

from bridge.export import gdtf, mvr, qlcplus, sheet
from bridge.patch.model import Patch

ENDINGS = ".mvr", ".gdtf", ".qxw", ".csv"


def write(
    patch: Patch, ending: str, file: BinaryIO, advance: Callable[[int], None]
) -> tuple[list[str], dict[str, bytes]]:
    """Returns what its user should know, and the files that must lie beside it, by name."""
    if ending == ".mvr":
        return mvr.write(patch, file, advance), {}
    if ending == ".qxw":
        workspace = qlcplus.Workspace(patch, advance)
        workspace.write(file)
        return workspace.notes, workspace.definitions
    if ending == ".gdtf":
        modes, notes = gdtf.modes(patch)
        file.write(gdtf.fixture_type(modes))
        return notes, {}
    file.write(sheet.sheet(patch))
    return [], {}
