"""Applies the card's patch once, and leaves word of the result beside it.

Always true: a reboot is asked for only after the note that this patch is applied has been read back from the card.
So no power cut, and no card that has stopped taking writes, can make a node reboot for ever.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from enum import Enum
from pathlib import Path

from bridge.backup.restore import Restore
from bridge.backup.target import confinement_at
from bridge.common.errors import BridgeError
from bridge.common.safe_write import replace_file
from bridge.common.text import printable
from bridge.history import changes
from bridge.install import boot, host_name, network
from bridge.install.card.request import read_request
from bridge.install.change import Change, make_all, read
from bridge.install.first_patch import PATCH, patch_change, with_page
from bridge.install.summary import summary
from bridge.machine import running
from bridge.machine.address import fixed_address
from bridge.machine.survey import survey
from bridge.patch.load import load
from bridge.patch.model import Patch
from bridge.patch.reading.files import MAX_FILE_BYTES
from bridge.patch.reading.profiles import PROFILES
from bridge.patch.stand_in import note_for, stands_in_for
from bridge.runtime.process.launch import Launch

FOLDER = "boot/firmware/pixelbridge"
_STARTER = PROFILES / "card" / "patch.toml"
_PATCH_NAMES = "patch.toml", "patch.toml.txt"  # Notepad adds the second ending unasked
_RESULT, _REPLACED = "result.txt", "replaced.txt"
_OVERLAY = (
    "the overlay file system is on, so no change would last. "
    "Take overlayroot=tmpfs out of cmdline.txt for one boot, and then put it back"
)


class Next(Enum):
    NOTHING = "nothing has changed"
    RESTART = "applied; restarting the bridge"
    REBOOT = "applied; rebooting"


class Card:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._folder = root / FOLDER
        self._patch = root / PATCH
        self._applied = self._patch.with_name(".card-applied")  # by name, the digest of each file that was

    def has_work(self) -> bool:
        return self._has_news() or bool(self._boot_lines())

    def run(self) -> tuple[Next, str | None]:
        """What is left to do, and why the card's patch was not applied."""
        step, fault, source = Next.NOTHING, None, self._source()
        if self._has_news():
            try:
                step = self._apply(source or _STARTER)
            except BridgeError as error:
                fault = str(error).replace(f"{self._folder}/", "")
        with contextlib.suppress(BridgeError):
            if not os.path.lexists(self._patch):  # so that the page can be reached, and can show the fault
                step = self._apply(_STARTER)
            elif step is Next.NOTHING and not fault and (lines := self._boot_lines()):
                _make_once(lines[:-1], lines[-1])
                step = Next.REBOOT
        self._write_result([*self._verdict(source, fault), "", *self._describe_node(step)])
        return step, fault

    def _has_news(self) -> bool:
        if not os.path.lexists(self._patch):
            return True
        source = self._source()
        if source is None:
            return False
        try:
            applied = dict(json.loads(self._applied.read_bytes()))
            files = {name: self._folder / name for name in applied} | {_PATCH_NAMES[0]: source}
            is_changed = applied != {name: _digest_of(path) for name, path in files.items()}
        except (OSError, ValueError, TypeError):
            return True
        return is_changed or self._is_for_other_board()

    def _own_patch(self) -> Patch:
        show, stand_in = load(self._patch), stands_in_for(self._patch)
        return Launch(None, node=stand_in if stand_in in show.nodes else host_name.current(self._root)).adapt(show)

    def _is_for_other_board(self) -> bool:
        board = running.this_board()
        with contextlib.suppress(BridgeError):
            return board is not None and not all(board.drives(e.driver, e.gpio) for e in self._own_patch().outputs)
        return False

    def _boot_lines(self) -> list[Change]:
        """Those that an edit on the page has made necessary; and last, the note that they have been made."""
        with contextlib.suppress(BridgeError):
            lines = list(boot.changes(self._root, survey(self._own_patch().outputs).faults))
            note = self._boot_note(read(self._patch))
            if lines and note.is_needed and not running.forgets_changes():
                return [*lines, note]
        return []

    def _boot_note(self, patch: str) -> Change:
        made_for = _digests({running.model() or "": patch.encode(errors="replace")})
        return Change(self._patch.with_name(".card-boot-lines"), json.dumps(made_for))

    def _source(self) -> Path | None:
        with contextlib.suppress(OSError):
            found = [each for each in self._folder.iterdir() if each.name.lower() in _PATCH_NAMES or _is_backup(each)]
            return max(found, key=lambda each: (each.stat().st_mtime, each.name), default=None)
        return None

    def _apply(self, source: Path) -> Next:
        if running.forgets_changes():
            raise BridgeError(_OVERLAY)
        try:
            old = load(self._patch)
        except BridgeError:
            old = None
        if _is_backup(source):
            return self._restore(source, old)
        request = read_request(source, self._patch, host_name.current(self._root), old)
        machine = self._machine_changes(request.share, request.host_name, request.ip_address)
        files = [Change(self._patch.parent / name, data) for name, data in request.files.items()]
        if stands_in_for(self._patch) not in (None, "", request.share.node):
            files.append(Change(note_for(self._patch), ""))
        self._begin(old, request.show)
        note = Change(self._applied, json.dumps(_digests({**request.files, _PATCH_NAMES[0]: request.written})))
        _make_once([*machine, *files, patch_change(self._patch, request.text)], self._boot_note(request.text), note)
        return Next.REBOOT if machine else Next.RESTART

    def _restore(self, source: Path, old: Patch | None) -> Next:
        """The spare takes the old node's host name and fixed address too."""
        with Restore(source, self._patch, confinement_at(self._patch), with_page("")) as restore:
            name = host_name.read_host_name(restore.manifest["host_name"] or host_name.current(self._root))
            address = restore.manifest["ip_address"]
            share = Launch(None, node=restore.node or name).adapt(restore.show)
            machine = self._machine_changes(share, name, address and network.read_address(address))
            self._begin(old, restore.show)
            restore.commit()
        note = Change(self._applied, json.dumps({_PATCH_NAMES[0]: _digest_of(source)}))
        _make_once(machine, self._boot_note(read(self._patch)), note)
        return Next.REBOOT if machine else Next.RESTART

    def _begin(self, old: Patch | None, new: Patch) -> None:
        if old and (difference := "; ".join(changes.between(old, new))):
            heading = f"# The patch that ran before. What has changed since: {difference}\r\n"
            self._write(_REPLACED, heading.encode() + read(self._patch).encode(errors="replace"))
        with contextlib.suppress(OSError):  # after a power cut from here on, no set of files counts as applied
            self._applied.unlink()

    def _machine_changes(self, share: Patch, name: str, address: str | None) -> list[Change]:
        wanted = [
            *boot.changes(self._root, Launch(None).survey(share)),
            *network.changes(self._root, address or network.usual_address(self._root)),
            *host_name.changes(self._root, name),
        ]
        return [each for each in wanted if each.is_needed]

    def _verdict(self, source: Path | None, fault: str | None) -> Iterator[str]:
        if fault:
            yield f"NOT APPLIED: {source.name if source else 'the starter patch'}. Mend this, and switch on again:"
            yield from (f"  {line}" for line in fault.split("\n"))
        elif source:
            yield f"OK: {source.name} has been applied. Later edits on the page stay, until you change a file here."
        else:
            yield "There is no patch.toml in this folder, so the node keeps its own patch."
        with contextlib.suppress(OSError):
            for other in sorted(
                each for each in self._folder.iterdir() if each.name.lower().startswith("patch.") or _is_backup(each)
            ):
                if source is None or (other != source and other.name.lower() not in _PATCH_NAMES[:1]):
                    yield f"{other.name} is NOT read: only the newest of {', '.join(_PATCH_NAMES)} and any backup is."
            heading = _head(self._folder / _REPLACED).decode(errors="replace").partition("\r\n")[0]
            yield f"{_REPLACED}: {heading.removeprefix('# ')}"

    def _describe_node(self, step: Next) -> Iterator[str]:
        name = host_name.current(self._root)
        try:
            patch = self._own_patch()
        except BridgeError as error:
            yield "The node's own patch cannot run:"
            yield from (f"  {line}" for line in str(error).split("\n"))
            return
        yield f'This {running.model() or "machine"} runs "{patch.name}".'
        yield from summary(patch, name, fixed_address(self._root))
        findings = survey(patch.outputs).faults
        for finding in boot.left_to_do(findings) if step is Next.REBOOT else findings:
            yield f"Still to fix: {finding}"
        for warning in patch.warnings:
            yield f"Warning: {warning}".replace(f"{self._patch.parent}/", "")

    def _write_result(self, lines: list[str]) -> None:
        self._write(_RESULT, "".join(f"{printable(line)}\r\n" for line in lines).encode())

    def _write(self, name: str, data: bytes) -> None:
        """Only if it differs, since each write to the boot partition is a risk in a power cut."""
        path = self._folder / name
        try:
            if not path.is_file() or _head(path) != data:
                replace_file(path, data)
        except OSError as error:
            print(f"cannot write {path}: {error.strerror}")


def _make_once(wanted: list[Change], *notes: Change) -> None:
    make_all(wanted, notes)
    if not all(each.is_stored() for each in notes):
        raise BridgeError("the card does not keep what is written to it; it is worn out, so replace it")


def _is_backup(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.name.startswith(".")


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _head(path: Path) -> bytes:
    """All of any file that a patch may name."""
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)


def _digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
