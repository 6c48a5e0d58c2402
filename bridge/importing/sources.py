"""Tells by their names which program some files are from, and makes a patch of them."""

import glob
import os
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

from bridge.common.errors import BridgeError, Conflict, UsageError
from bridge.hardware.boards import Board
from bridge.importing import patch_text, wled, xlights
from bridge.importing.rig import Rig
from bridge.patch.reading.files import MAX_FILE_BYTES, evident_encoding

MAX_SHOW_BYTES = 20_000_000  # a show's models, with their faces and groups, are far larger than any patch
_WLED_MAPS = "ledmap.json", "2d-gaps.json"


class Imported(NamedTuple):
    text: str
    rig: Rig

    def write_maps(self, patch: Path) -> None:
        for name, text in self.rig.files.items():
            write_new(patch.with_name(name), text)


def files_at(source: Path) -> dict[str, bytes]:
    """Those to import, by name. `source` is a folder, or a file in it."""
    folder = source if source.is_dir() else source.parent
    is_xlights = source.is_dir() or source.suffix.lower() == ".xml"
    try:
        beside = {each.name.lower(): each for each in folder.iterdir()}
        paths = [beside[name] for name in (xlights.NETWORKS, xlights.MODELS) if is_xlights and name in beside]
        if not paths:
            configs = [each for name, each in sorted(beside.items()) if name.endswith("cfg.json")]
            paths = [
                *(configs[:1] if source.is_dir() else [source]),
                *(beside[each] for each in _WLED_MAPS if each in beside),
            ]
        return {each.name: _read(each) for each in paths}
    except OSError as error:
        raise UsageError(f"{source} cannot be read: {error.strerror}") from None


def _read(path: Path) -> bytes:
    if path.exists() and not path.is_file():  # opening a pipe would wait for ever
        raise UsageError(f"{path} is not a file")
    with path.open("rb") as file:
        return file.read(MAX_SHOW_BYTES + 1)


def convert(files: Mapping[str, bytes], controller: str | None, patch: Path, board: Board | None) -> Imported:
    """Raises UsageError. It writes nothing."""
    if any(name.lower().endswith(".xmodel") for name in files):
        raise UsageError("a model has no ports to bring over; give it to an output as its map")
    texts = {name.lower(): _decoded(name, data) for name, data in files.items()}
    configs = [name for name in texts if name not in _WLED_MAPS and not name.endswith(".xml")]
    if texts.keys() >= {xlights.NETWORKS, xlights.MODELS}:
        rig = xlights.read(texts, controller)
    elif len(configs) == 1 and not texts.keys() & {xlights.NETWORKS, xlights.MODELS}:
        if controller:
            raise UsageError("a controller is chosen only from an xLights show")
        stems = (f"{patch.stem}-map{at or ''}" for at in count())
        stem = next(each for each in stems if not any(patch.parent.glob(f"{glob.escape(each)}-*.json")))
        rig = wled.read(texts[configs[0]], configs[0], stem)
        rig.left_out += (f"{name}; give a ledmap to the output as its map" for name in _WLED_MAPS if name in texts)
    else:
        raise UsageError(f"give an xLights show, with both {xlights.NETWORKS} and {xlights.MODELS}; or WLED's cfg.json")
    return Imported(patch_text.write(rig, patch, board), rig)


def _decoded(name: str, data: bytes) -> str:
    limit = MAX_SHOW_BYTES if name.lower().endswith(".xml") else MAX_FILE_BYTES
    if len(data) > limit:
        raise UsageError(f"{name} is larger than the limit of {limit:,} bytes")
    return data.decode(evident_encoding(data) or "utf-8", "replace").lstrip("\ufeff")


def write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            try:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            except OSError:
                path.unlink()
                raise
    except FileExistsError:
        raise Conflict(f"{path} exists, and is left as it is; choose another name") from None
    except OSError as error:
        raise BridgeError(f"cannot write {path}: {error.strerror}") from None
