"""Edits and checks the page's drafts, in a process of its own that ends when nobody has edited for a while.

A request on standard input is a pickled (arguments of Drafts, method, keywords). The answer is a pickled result or
BridgeError.
"""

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
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, BinaryIO, cast

from bridge.common.errors import BridgeError, Forbidden, UsageError
from bridge.export import formats
from bridge.hardware.boards import HEADER_PINS
from bridge.machine import running
from bridge.machine.survey import survey
from bridge.patch.editing import form
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.load import blank, load, web_settings
from bridge.patch.model import Patch, Web
from bridge.patch.reading.confinement import Confinement
from bridge.patch.reading.faults import Fault, PatchError
from bridge.patch.reading.profiles import PROFILES
from bridge.patch.wires.advice import Advisor
from bridge.patch.wires.plan import possible_boards
from bridge.runtime.process.launch import Launch
from bridge.status.report import report
from bridge.status.snapshot import Json

_IDLE_S = 120
_MOST_WITH_PINS = 32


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
        files = frozenset([*patch.contents, *(PROFILES / "chips").glob("*.toml")])
        devices = frozenset(each.device for each in patch.outputs if each.device)
        self._confinement = Confinement(self._path, files, patch.playback.folder, devices)

    def draft(self, text: str, changes: Sequence[Mapping[str, Any]]) -> Json:
        """The text with the changes made, and all that the forms show of it."""
        answer: Json = {"text": text, "forms": {kind: form.fields(kind) for kind in form.TABLES}}
        try:
            editor = Editor(text)
            for change in changes:
                editor.apply(change)
            answer |= {
                "text": editor.text,
                "written": json.loads(json.dumps(editor.written(), default=str), parse_constant=str),
            }
        except UsageError as error:
            if changes:
                raise
            answer["text_only"] = str(error)
        except (LookupError, TypeError, ValueError, AttributeError):
            raise UsageError("that change does not fit the patch; load the page again") from None
        show, faults = self._checked(answer["text"])
        return answer | {"faults": list(map(_placed, faults))} | self._forecast(show)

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
            show = load(
                self._path, {self._path: self._stored.to_bytes(text)}, self._confinement if is_confined else None
            )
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
        outputs = here.outputs[:_MOST_WITH_PINS]
        probes = {each.name: each for each in outputs}
        if outputs:  # for an output that is yet to be added
            probes[""] = replace(outputs[-1], name="", gpio=None, device=None)
        boards = [board] if board else possible_boards(here.outputs, None)
        advisors = [(Advisor(here.outputs, each, is_free), each) for each in boards]
        pins: dict[str, list[tuple[int | None, str, bool]]] = {}
        for name, probe in probes.items():
            options = sorted(
                (each for advisor, b in advisors for each in advisor.places(probe, b)), key=attrgetter("misfits")
            )
            misfits = {(each.output.gpio, each.output.driver): each.misfits for each in options}
            pins[name] = [(*place, may_glitch) for place, may_glitch in misfits.items()]
        answer: Json = {"pins": pins, "header_pins": HEADER_PINS}
        if show:
            warnings = [*show.warnings, *(str(each) for each in findings if each.fix and not each.fatal)]
            answer |= {"report": report(show, board, is_free), "warnings": list(map(_placed, warnings))}
        return answer


def _placed(fault: str) -> Json:
    if isinstance(fault, Fault) and fault.table:
        return {
            "text": str(fault),
            "table": fault.table[0],
            "index": fault.table[1],
            "key": fault.key,
            "brief": fault.brief,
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
            except BridgeError as error:
                result = (type(error) if isinstance(error, Forbidden) else UsageError)(str(error))
            except MemoryError:
                result = BridgeError("this Pi has too little memory for that; do it on a larger computer")
            pickle.dump(result, sys.stdout.buffer)
            sys.stdout.flush()
