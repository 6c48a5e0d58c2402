"""What goes into a backup beside the recordings."""

import contextlib
import json
import os
import socket
from pathlib import Path

from bridge import __version__
from bridge.backup.archive import FILES, FORMAT, MANIFEST, PATCH
from bridge.common.errors import UsageError
from bridge.machine.address import fixed_address
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.editing.web_table import without_web
from bridge.patch.load import load
from bridge.patch.model import Patch
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.profiles import beside

_FILE_KEYS = {"": ["sheet"], "output": ["chip", "map"], "segment": ["map"]}


def backup_files(show: Patch, path: Path, node: str | None, is_of_machine: bool = True) -> dict[str, bytes]:
    """By their names in the zip. Unless it `is_of_machine`, it does not say which node it came from."""
    text = without_web(StoredText(show.contents[path], show.web.token).text)
    named = [each for each in show.contents if each != path]
    names = {each: _name_inside(each, path) for each in named}
    inside = {each: names[each] or f"outside/{at}-{each.name}" for at, each in enumerate(named, 1)}
    if named:
        with contextlib.suppress(UsageError):  # a text that forms cannot edit stays as it is
            text = _renamed(text, path, inside)
    files = {inside[each]: show.contents[each] for each in named}
    _check_whole(text, files)
    manifest: dict[str, object] = {"format": FORMAT, "version": __version__}
    if is_of_machine:
        host_name = socket.gethostname().split(".")[0]
        manifest |= {"node": node, "host_name": host_name, "ip_address": fixed_address(Path("/"))}
    in_zip = {FILES + name: data for name, data in files.items()}
    return {MANIFEST: json.dumps(manifest, indent=2).encode(), PATCH: text.encode(), **in_zip}


def _name_inside(file: Path, patch: Path) -> str | None:
    """None if it lies outside the patch's folder, or is hidden."""
    name = os.path.relpath(file, patch.parent)
    is_plain = not any(part.startswith(".") for part in Path(name).parts)
    return name if is_plain else None


def _renamed(text: str, path: Path, names: dict[Path, str]) -> str:
    editor = Editor(text)
    for kind, keys in _FILE_KEYS.items():
        for index, written in enumerate(editor.written()[kind]):
            for key in (each for each in keys if each in written):
                file = beside(path, str(written[key]))
                if file in names and beside(Path(PATCH), str(written[key])) != Path(names[file]):
                    editor.apply({"table": kind, "index": index, "set": {key: names[file]}})
    return editor.text


def _check_whole(text: str, files: dict[str, bytes]) -> None:
    """It must read on a machine that has nothing else."""
    path = Path("/nowhere", PATCH)
    given = {path: text.encode()} | {path.parent / name: data for name, data in files.items()}
    try:
        lacking = load(path, given).contents.keys() - given.keys()
    except PatchError as error:
        lacking = set(error.files[-1:])
    if lacking:
        raise UsageError(f"{min(lacking).name} is named by a path that a spare would not have; put it beside the patch")
