"""Edits and checks the page's drafts, in a process of its own that ends when nobody has edited for a while.

A request on standard input is a pickled (arguments of Drafts, method, keywords). The answer is a pickled result or
BridgeError.
"""

import base64
import contextlib
import gzip
import io
import json
import os
import pickle
import select
import shutil
import sys
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO, cast

from bridge.backup.contents import backup_files
from bridge.backup.restore import Restore
from bridge.common.errors import BridgeError, Forbidden, UsageError
from bridge.export import formats
from bridge.hardware.boards import HEADER_PINS, Board
from bridge.machine import running
from bridge.machine.survey import survey
from bridge.patch.editing import form
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.merge import merge
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.editing.tools import Tools
from bridge.patch.editing.web_table import with_folder, with_web_of
from bridge.patch.load import blank, confinement_for, load, web_settings
from bridge.patch.model import Patch, Web
from bridge.patch.reading.faults import Fault, PatchError
from bridge.patch.wires.advice import Advisor, IsFree
from bridge.patch.wires.plan import possible_boards
from bridge.runtime.process.launch import Launch
from bridge.status.report import report
from bridge.status.snapshot import Json

_IDLE_S = 120
_MOST_WITH_PINS = 48


class _Unseekable(io.RawIOBase):
    """So that a zip file's writer does not try to go back."""

    def __init__(self, file: gzip.GzipFile) -> None:
        self._file = file

    def write(self, data: Any) -> int:
        return self._file.write(data)


class Drafts:
    def __init__(self, launch: Launch, patch: Patch, stored: StoredText) -> None:
        """`patch` is the one that runs, and `stored` the file as it is now."""
        assert launch.path
        self._launch = launch
        self._path = launch.path
        self._running = patch
        self._stored = stored
        self._confinement = confinement_for(self._path, patch)

    def draft(self, text: str, changes: Sequence[Mapping[str, Any]]) -> Json:
        """The text with the changes made, and all that the forms show of it."""
        answer: Json = {"text": text, "forms": {kind: form.fields(kind) for kind in form.TABLES}, "refusals": []}
        try:
            editor = Editor(text)
            tools = Tools(editor, self._load, self._board_of)
            for change in changes:
                tools.apply(change)
            written = editor.written()
            answer |= {
                "text": editor.text,
                "written": json.loads(json.dumps(written, default=str), parse_constant=str),
                "places": [editor.segment_places(index) for index in range(len(written["output"]))],
                "notes": tools.notes,
                "refusals": tools.faults,
            }
        except UsageError as error:
            if changes:
                raise
            answer["text_only"] = str(error)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise UsageError("that change does not fit the patch; load the page again") from None
        show, faults = self._checked(answer["text"])
        return answer | {"faults": list(map(_placed, faults))} | self._forecast(show)

    def merge(self, base: str, text: str) -> Json:
        """The edits from `base` to `text`, laid over the file as it is now."""
        merged, lost = merge(base, text, self._stored.text)
        return {"text": merged, "lost": lost[:20]}

    def backup(self, for_others: bool) -> Json:
        """All of a backup but its recordings. One for the show's other nodes does not say whose it is."""
        if self._path not in self._running.contents:
            raise UsageError("no patch is running, so there is nothing to back up")
        show = load(self._path, self._running.contents)
        files = backup_files(show, self._path, self._running.node, is_of_machine=not for_others)
        return {"files": files, "folder": show.playback.folder, "name": self._running.node or show.name}

    def restore(self, archive: str) -> Json:
        with Restore(Path(archive), self._path, self._confinement) as restore:
            findings = self._launch.survey(self._launch.adapt(restore.show, restore.node))
            return restore.commit() | {"needs_boot": any(each.boot for each in findings)}

    def bring_over(self, upload: str) -> Json:
        """The upload is JSON: `files`, each in base64 by its name, and the `controller`. Only maps are written."""
        from bridge.importing.sources import convert  # most edits have no use for it

        try:
            given = json.loads(Path(upload).read_bytes())
            files = {str(name): base64.b64decode(data) for name, data in given["files"].items()}
            controller = given["controller"] and str(given["controller"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            raise UsageError("the files did not arrive whole") from None
        board = self._board_of(None)[0] if controller or len(files) == 1 else None
        imported = convert(files, controller or None, self._path, board)
        imported.write_maps(self._path)
        text = with_web_of(with_folder(imported.text, self._path, self._running.playback.folder), self._stored.text)
        rig = imported.rig
        return {"text": text, "controllers": rig.controllers, "advice": rig.advice, "left_out": rig.left_out[:100]}

    def _load(self, text: str, is_confined: bool = True) -> Patch:
        return load(self._path, {self._path: self._stored.to_bytes(text)}, self._confinement if is_confined else None)

    def _board_of(self, node: str | None) -> tuple[Board | None, IsFree | None]:
        if self._launch.simulate or node not in (None, self._running.node) or not running.this_board():
            return None, None
        board, _, is_free = survey(self._running.outputs)
        return board, is_free

    def faults(self, text: str, was_saved: bool) -> list[str]:
        """A text that was the patch before may name again what it named then."""
        return list(map(str, self._checked(text, not was_saved)[1]))

    def export(self, ending: str) -> Json:
        if ending not in formats.ENDINGS:
            raise UsageError(f"the exports are {', '.join(formats.ENDINGS)}")
        show, name = load(self._path, self._running.contents), f"rig{ending}"
        # Packed as it is made, since a large workspace would not fit into memory on its way through three processes.
        packed = io.BytesIO()
        with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=1) as file:
            _, beside = formats.write(show, ending, cast(BinaryIO, _Unseekable(file)), lambda _: None)
        if not beside:
            return {"name": name, "gzip": packed.getvalue()}
        packed.seek(0)
        bundle = io.BytesIO()
        with zipfile.ZipFile(bundle, "w", zipfile.ZIP_DEFLATED) as archive:
            with gzip.open(packed) as source, archive.open(name, "w") as target:
                shutil.copyfileobj(source, target)
            for each, data in beside.items():
                archive.writestr(each, data)
        return {"name": "rig.zip", "gzip": gzip.compress(bundle.getvalue(), 0)}

    def _checked(self, text: str, is_confined: bool = True) -> tuple[Patch | None, list[str]]:
        """The whole show if it reads, and all that keeps it from running here."""
        try:
            show = self._load(text, is_confined)
        except PatchError as error:
            return None, error.faults
        if show.web != self._web():
            raise Forbidden("the page cannot change [web]; edit the file for that")
        try:
            self._launch.plan(self._launch.adapt(show))
        except BridgeError as error:
            return show, str(error).split("\n")
        return show, []

    def _web(self) -> Web:
        """That of the file. While a slip spoils it there, that of the last version which ran."""
        ran = self._running.contents
        found = web_settings(self._path, {}) or web_settings(self._path, ran)
        return found or (blank().web if ran else self._running.web)

    def _forecast(self, show: Patch | None) -> Json:
        """What `check` would say, and the pins to offer. For a draft that does not read, those of the running patch."""
        here = self._running
        with contextlib.suppress(BridgeError):
            here = self._launch.adapt(show) if show else here
        board = None if self._launch.simulate else running.this_board()
        _, findings, is_free = survey(here.outputs) if board else (None, [], None)
        shares = [(here, board, is_free)]
        shares += [(show.share(each), None, None) for each in show.nodes if each != here.node] if show else []
        pins = dict(islice(chain.from_iterable(_free_pins(*each) for each in shares), _MOST_WITH_PINS))
        last = (show or here).outputs[-1:]
        known = self._board_of(last[0].node)[0] if last else None
        answer: Json = {"pins": pins, "header_pins": HEADER_PINS, "may_have_pio": known is None or known.has_pio}
        if show:
            warnings = [*show.warnings, *(str(each) for each in findings if each.fix and not each.fatal)]
            answer |= {"report": report(show, board, is_free), "warnings": list(map(_placed, warnings))}
        return answer


def _free_pins(share: Patch, board: Board | None, is_free: IsFree | None) -> Iterator[tuple[str, list[object]]]:
    """For each output: every other place that it could have, and whether its pulses may glitch there."""
    boards = [board] if board else possible_boards(share.outputs, None)
    advisors = [(Advisor(share.outputs, each, is_free), each) for each in boards]
    for output in share.outputs:
        options = [each for advisor, its in advisors for each in advisor.places(output, its)]
        misfits = {
            (each.output.gpio, each.output.driver): each.misfits for each in sorted(options, key=attrgetter("misfits"))
        }
        yield output.name, [(*place, may_glitch) for place, may_glitch in misfits.items()]


def _placed(fault: str) -> Json:
    if isinstance(fault, Fault) and fault.table:
        return {
            "text": str(fault),
            "table": fault.table[0],
            "index": fault.table[1],
            "key": fault.key,
            "brief": fault.brief,
            "remedy": fault.remedy,
        }
    return {"text": str(fault)}


if __name__ == "__main__":
    os.nice(10)
    with contextlib.suppress(OSError):  # if memory runs out, the kernel is to end this process and not the show
        Path("/proc/self/oom_score_adj").write_text("1000")
    with contextlib.suppress(EOFError):
        while select.select([sys.stdin], [], [], _IDLE_S)[0]:
            state, method, keywords = pickle.load(sys.stdin.buffer)
            try:
                result = getattr(Drafts(*state), method)(**keywords)
            except BridgeError as error:  # not every kind can be pickled
                result = (type(error) if type(error) in (Forbidden, BridgeError) else UsageError)(str(error))
            except MemoryError:
                result = BridgeError("this Pi has too little memory for that; do it on a larger computer")
            pickle.dump(result, sys.stdout.buffer)
            sys.stdout.flush()
