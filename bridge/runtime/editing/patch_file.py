"""Reads and saves the patch for the page. The file stays the truth. Call it from one thread, and not the show's."""

import os
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bridge.common.errors import BridgeError, Forbidden, NotFound, Stale, Unfit
from bridge.common.safe_write import staged
from bridge.machine import running as machine
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.model import Patch
from bridge.patch.reading.files import MAX_FILE_BYTES
from bridge.runtime.editing.checker_process import CheckerProcess
from bridge.runtime.process.launch import Launch
from bridge.status.snapshot import Json


def _difference(old: str, new: str) -> list[str]:
    before, after = (Counter(filter(None, map(str.strip, each.split("\n")))) for each in (old, new))
    return [*(f"- {line[:80]}" for line in before - after), *(f"+ {line[:80]}" for line in after - before)][:12]


class PatchFile:
    def __init__(self, launch: Launch, running: Callable[[], Patch], reload: Callable[[], None]) -> None:
        assert launch.path
        self._launch = launch
        self._running = running
        self._reload = reload
        self._path = launch.path
        self._previous = self._path.with_name(f"{self._path.name}.previous")
        self._checker = CheckerProcess()

    def read(self) -> Json:
        stored = self._stored()
        on_overlay = machine.forgets_changes()
        facts = {"locked": self._why_locked(), "on_overlay": on_overlay, "can_undo": self._previous.is_file()}
        return {"text": stored.text, "etag": stored.etag, **facts}

    def draft(self, text: str | None, changes: list[Json]) -> Json:
        """With no text, of the file."""
        if text is not None or changes:
            self._require_edit()
        current = self.read()
        if text is None and current["can_undo"]:
            current["undo_lines"] = _difference(self._stored(self._previous).text, current["text"])
        return current | dict(self._ask("draft", text=current["text"] if text is None else text, changes=changes))

    def save(self, text: str, etags: list[str], until: float) -> Json:
        return self._save(text, etags, until, was_saved=False)

    def _save(self, text: str, etags: list[str], until: float, was_saved: bool) -> Json:
        self.require_writable()
        before = self._unchanged(etags)
        if faults := self._ask("faults", text=text, was_saved=was_saved):
            raise Unfit(faults)
        raw = before.to_bytes(text)
        self._unchanged([before.etag])  # the check took a while
        old = self._bytes(self._path)
        if raw != old:
            self._replace(old, raw, until)
            self._reload()
        return {"etag": self._stored().etag}

    def _replace(self, old: bytes, new: bytes, until: float) -> None:
        """Both files are written before either is put in place, so a full card costs neither."""
        try:
            with staged(self._previous, old, like=self._path) as keep_old, staged(self._path, new) as keep_new:
                is_late = time.monotonic() >= until
                if not is_late:
                    keep_old()
                    keep_new()
        except OSError as error:
            raise BridgeError(f"the patch cannot be saved: {error.strerror}") from None
        if is_late:
            raise TimeoutError

    def undo(self, etags: list[str], until: float) -> Json:
        """Saves the previous version as any other, so a second undo brings the change back."""
        if not self._previous.is_file():
            raise NotFound("there is no earlier version")
        return self._save(self._stored(self._previous).text, etags, until, was_saved=True)

    def merge(self, base: str, text: str) -> Json:
        self._require_edit()
        return dict(self._ask("merge", base=base, text=text))

    def backup(self, for_others: bool) -> Json:
        return dict(self._ask("backup", for_others=for_others))

    def require_writable(self) -> None:
        self._require_edit()
        if locked := self._why_locked():
            raise BridgeError(locked)

    def bring_over(self, upload: str) -> Json:
        self.require_writable()
        return dict(self._ask("bring_over", upload=upload))

    def restore(self, archive: str) -> Json:
        self.require_writable()
        restored = dict(self._ask("restore", archive=archive))
        self._reload()
        return restored

    def export(self, ending: str) -> Json:
        return dict(self._ask("export", ending=ending))

    def _require_edit(self) -> None:
        if not self._running().web.edit:
            raise Forbidden(self._why_locked() or "")

    def _why_locked(self) -> str | None:
        if not self._running().web.edit:
            return "editing is off: set edit = true under [web] in the patch, and restart"
        folders = {self._path.parent, Path(os.path.realpath(self._path)).parent}
        if not all(os.access(each, os.W_OK, effective_ids=True) for each in folders):
            return "the card, or the patch's folder, is read-only, so nothing can be saved"
        return None

    def _unchanged(self, etags: list[str]) -> StoredText:
        stored = self._stored()
        if stored.etag not in etags and "*" not in etags:
            raise Stale("the patch has changed since you read it; read it again")
        return stored

    def _stored(self, path: Path | None = None) -> StoredText:
        return StoredText(self._bytes(path or self._path), self._running().web.token)

    @staticmethod
    def _bytes(path: Path) -> bytes:
        try:
            if not path.is_file():
                return b""
            if path.stat().st_size > MAX_FILE_BYTES:
                raise BridgeError(f"the patch is larger than the limit of {MAX_FILE_BYTES:,} bytes")
            return path.read_bytes()
        except OSError as error:
            raise BridgeError(f"the patch cannot be read: {error.strerror}") from None

    def _ask(self, method: str, **keywords: object) -> Any:
        return self._checker.ask((self._launch, self._running(), self._stored()), method, **keywords)
