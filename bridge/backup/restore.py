"""Puts a backup onto a node.

Always true: nothing is changed until all of it has been checked and unpacked, and a failure after that puts back
what was there. Only the patch's and the recordings' folders are written to.
"""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bridge.backup.archive import FILES, PATCH, Archive
from bridge.common.errors import BridgeError, UsageError
from bridge.common.safe_write import staged, sync_folder
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.editing.web_table import with_folder, with_web_of, without_web
from bridge.patch.load import load, web_settings
from bridge.patch.reading.confinement import Confinement
from bridge.patch.stand_in import note_for
from bridge.recordings.folder import Folder


class Restore:
    def __init__(self, archive: Path, target: Path, confinement: Confinement, new_web: str = "") -> None:
        """Raises UsageError. `new_web` is the `[web]` table for a node that has no patch yet."""
        self._target = target
        self._archive = Archive(archive)
        try:
            self._read(confinement, new_web)
        except BaseException:
            self._archive.close()
            raise

    def __enter__(self) -> "Restore":
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    def _read(self, confinement: Confinement, new_web: str) -> None:
        target, archive = self._target, self._archive
        try:
            self._old = target.read_bytes() if target.exists() else None
        except OSError as error:
            raise BridgeError(f"cannot read {target}: {error.strerror}; run it with sudo") from None
        web = web_settings(target, {})
        own = StoredText(new_web.encode() if self._old is None else self._old, web.token if web else None)
        text = without_web(StoredText(archive.files[PATCH], None).text)
        self.text = own.to_bytes(with_web_of(with_folder(text, target, confinement.folder), own.text))
        given = {
            target.parent / name.removeprefix(FILES): data
            for name, data in archive.files.items()
            if name.startswith(FILES)
        }
        # The backup's own files may be quoted in a fault, but must lie where the page could name them.
        inside = Confinement(target, frozenset(), confinement.folder, frozenset())
        for path in given:
            if not inside.allows_file(path) or path.name.startswith(target.name) or path.is_dir():
                raise UsageError(f"the backup's {path.name} cannot be written to {path.parent}")
        allowed = Confinement(target, confinement.files | given.keys(), confinement.folder, confinement.devices)
        self.show = load(target, given | {target: self.text}, allowed)
        self._files = {path: data for path, data in given.items() if path in self.show.contents}
        self.manifest = archive.manifest
        self.node: str | None = self.manifest["node"] if self.manifest["node"] in self.show.nodes else None

    def commit(self) -> dict[str, Any]:
        """Returns what was restored."""
        undo: list[Callable[[], object]] = []
        try:
            with contextlib.ExitStack() as stack:
                recordings = self._stage_recordings(stack)
                small = self._stage_small(stack)
                try:
                    for draft, path in recordings:
                        _put_recording(draft, path, undo, stack)
                    for path, put, put_back in small:
                        put()
                        undo.append(put_back or path.unlink)
                except OSError:
                    for step in reversed(undo):
                        with contextlib.suppress(OSError):
                            step()
                    raise
        except OSError as error:
            raise BridgeError(f"the backup cannot be written, and nothing was changed: {error.strerror}") from None
        restored = {"name": self.show.name, "node": self.node, "recordings": list(self._archive.recordings)}
        return restored | {"ip_address": self.manifest["ip_address"]}

    def _stage_recordings(self, stack: contextlib.ExitStack) -> list[tuple[Path, Path]]:
        folder = Folder(self.show.playback.folder)
        staging: list[tuple[Path, Path]] = []
        if self._archive.recordings:
            folder.prepare()
            for left in folder.path.glob(".restore-*[0-9]"):  # by a power cut
                left.unlink()
            folder.check_room(sum(each.file_size for each in self._archive.recordings.values()))
        for name, entry in self._archive.recordings.items():
            draft = folder.path / f".restore-{len(staging)}"
            stack.callback(draft.unlink, missing_ok=True)
            with draft.open("xb") as file:
                self._archive.copy(entry, file)
                file.flush()
                os.fsync(file.fileno())
            if folder.file(name).is_dir():
                raise UsageError(f"{folder.file(name)} is a folder")
            staging.append((draft, folder.file(name)))
        return staging

    def _stage_small(
        self, stack: contextlib.ExitStack
    ) -> list[tuple[Path, Callable[[], None], Callable[[], None] | None]]:
        """The patch comes last. Each file that is replaced stays, as NAME.previous."""
        target, wanted = self._target, dict(self._files)
        if self.node:
            wanted[note_for(target)] = f"{self.node}\n".encode()
        wanted[target] = self.text
        steps = []
        for path, data in wanted.items():
            old = path.read_bytes() if path.is_file() else None
            if data == old:
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            put_back = None
            if old is not None:
                previous = path.with_name(f"{path.name}.previous")
                before = previous.read_bytes() if previous.is_file() else None
                keep_before = None if before is None else stack.enter_context(staged(previous, before, like=path))
                steps.append((previous, stack.enter_context(staged(previous, old, like=path)), keep_before))
                put_back = stack.enter_context(staged(path, old))
            mode = 0o640 if path == target else 0o644  # the patch holds the token
            steps.append((path, stack.enter_context(staged(path, data, mode=mode, group="adm")), put_back))
        return steps


def _put_recording(draft: Path, path: Path, undo: list[Callable[[], object]], stack: contextlib.ExitStack) -> None:
    if os.path.lexists(path):
        aside = draft.with_name(f"{draft.name}-old")
        os.replace(path, aside)
        stack.callback(aside.unlink, missing_ok=True)
        undo.append(lambda: os.replace(aside, path))
    os.replace(draft, path)
    undo.append(path.unlink)
    sync_folder(path.parent)
