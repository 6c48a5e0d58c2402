"""The editor's checker in the test's own process, and the bridge's end of it with a child that only pretends."""

import gzip
import io
import math
import os
import pickle
import runpy
import select
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from bridge.common.errors import BridgeError, Forbidden, NotFound, Stale, Unfit, UsageError
from bridge.export import formats
from bridge.hardware.boards import PI4
from bridge.machine import running
from bridge.machine.finding import Finding
from bridge.patch.editing.stored_text import StoredText
from bridge.patch.load import load
from bridge.patch.reading.files import MAX_FILE_BYTES
from bridge.runtime.editing import checker, checker_process
from bridge.runtime.editing.checker_process import CheckerProcess
from bridge.runtime.editing.patch_file import PatchFile
from bridge.runtime.process.launch import Launch
from tests.render.test_fixture import fixture
from tests.rig.node import output, table

WEB = table("[web]", edit=True)
PATCH = output(pixels=2) + WEB


@pytest.fixture
def path(tmp_path):
    return tmp_path / "patch.toml"


@pytest.fixture
def editing(path, monkeypatch):
    monkeypatch.setattr(
        CheckerProcess, "ask", lambda _, state, method, **keys: getattr(checker.Drafts(*state), method)(**keys)
    )

    def make(text=PATCH, simulate=True):
        path.write_text(text)
        patch, reloads = load(path), []
        file = PatchFile(Launch(path, simulate), lambda: patch, lambda: reloads.append(path.read_text()))
        file.reloads = reloads
        return file

    return make


def test_a_draft_gives_the_changed_text_with_its_forecast_and_saves_nothing(editing, path):
    draft = editing().draft(None, [{"table": "output", "set": {"pixels": "7"}}])
    assert (draft["text"], path.read_text()) == (output(pixels=7) + WEB, PATCH)
    assert draft["written"]["output"][0]["pixels"] == draft["report"]["outputs"][0]["pixels"] == 7
    assert (draft["faults"], draft["warnings"], draft["locked"], draft["can_undo"]) == ([], [], None, False)
    assert "chip" in draft["forms"]["output"]


def test_pins_are_offered_beside_the_drafts_outputs_or_else_the_running_ones(editing):
    file = editing()
    pins = lambda text: {name: {each[0] for each in found} for name, found in file.draft(text, [])["pins"].items()}
    offered = pins(output("a", 1, gpio=10) + WEB)
    assert offered.keys() == {"a"} and 18 in offered["a"]
    assert pins("nonsense").keys() == {"chain"}


def test_a_fault_is_placed_at_its_field_if_it_has_one(editing):
    file = editing()
    (fault,) = file.draft(output() + output("b", 0, gpio=10, universe=9) + WEB, [])["faults"]
    assert (fault["table"], fault["index"], fault["key"]) == ("output", 1, "pixels") and fault["brief"] in fault["text"]
    draft = file.draft("nonsense", [])
    assert "not valid TOML" in draft["text_only"] and "report" not in draft
    assert [list(each) for each in draft["faults"]] == [["text"]]


@pytest.mark.parametrize(
    ("text", "change", "told"), [("nonsense", {}, "not valid TOML"), (PATCH, {"table": "x"}, "does not fit the patch")]
)
def test_a_change_that_cannot_be_made_is_refused(editing, text, change, told):
    with pytest.raises(UsageError, match=told):
        editing().draft(text, [change])


def test_on_a_pi_a_draft_has_the_machines_faults_and_warnings(editing, monkeypatch):
    findings = [Finding("a", "well"), Finding("b", "doubtful", "mend"), Finding("c", "hopeless", "mend", fatal=True)]
    monkeypatch.setattr(running, "this_board", lambda: PI4)
    monkeypatch.setattr(checker, "survey", lambda _: (PI4, findings, None))
    monkeypatch.setattr("bridge.runtime.process.launch.survey", lambda _: SimpleNamespace(faults=findings[1:]))
    draft = editing(simulate=False).draft(None, [])
    assert (draft["warnings"], draft["faults"]) == ([{"text": str(findings[1])}], [{"text": str(findings[2])}])
    assert editing().draft(None, [])["warnings"] == []


def test_a_save_reloads_once_and_undo_takes_turns(editing, path):
    file, changed = editing(), output(pixels=3) + WEB
    with pytest.raises(NotFound):
        file.undo(["*"], math.inf)
    file.save(PATCH, ["*"], math.inf)
    assert (file.reloads, file.read()["can_undo"]) == ([], False)
    etag = file.save(changed, ['"other"', file.read()["etag"]], math.inf)["etag"]
    file.undo([file.undo([etag], math.inf)["etag"]], math.inf)
    assert file.reloads == [changed, PATCH, changed]


@pytest.mark.parametrize(
    ("text", "etag", "error"),
    [
        (PATCH + "#", '"old"', Stale),
        (output(pixels=0) + WEB, "*", Unfit),
        (output(pixels=2) + table("[playback]", folder="..") + WEB, "*", Unfit),
        (output(pixels=2), "*", Forbidden),
    ],
    ids=["stale", "faulty", "outside", "web"],
)
def test_a_refused_save_changes_nothing(editing, path, text, etag, error):
    with pytest.raises(error):
        editing().save(text, [etag], math.inf)
    assert path.read_text() == PATCH


def test_undo_may_name_again_what_lies_outside_the_folder(editing, path):
    file, before = editing(), output(pixels=2) + table("[playback]", folder="..") + WEB
    path.with_name("patch.toml.previous").write_text(before)
    file.undo(["*"], math.inf)
    assert path.read_text() == before


def test_with_editing_off_the_file_can_only_be_looked_at(editing):
    file = editing(output())
    assert "editing is off" in file.draft(None, [])["locked"]
    for attempt in (lambda: file.draft("", []), lambda: file.draft(None, [{}]), lambda: file.save("", ["*"], math.inf)):
        with pytest.raises(Forbidden, match="editing is off"):
            attempt()


def test_a_card_that_will_not_keep_a_save_is_told(editing, monkeypatch):
    file = editing()
    monkeypatch.setattr(running, "read", lambda _: "quiet overlayroot=tmpfs\n/dev/mmcblk0p2 / ext4 rw 0 0")
    assert not file.read()["on_overlay"]
    monkeypatch.setattr(running, "read", lambda _: "/dev/mmcblk0p2 / ext4 ro 0 0\noverlayroot / overlay rw 0 0")
    monkeypatch.setattr(os, "access", lambda *_, effective_ids: not effective_ids)
    assert file.read()["on_overlay"]
    with pytest.raises(BridgeError, match="read-only"):
        file.save(PATCH, ["*"], math.inf)


def test_a_file_that_is_gone_reads_as_empty_and_one_too_large_or_unreadable_is_refused(editing, path, monkeypatch):
    def refuse(_):
        raise PermissionError(13, "Permission denied")

    file = editing()
    with monkeypatch.context() as patched, pytest.raises(BridgeError, match="cannot be read: Permission denied"):
        patched.setattr(Path, "read_bytes", refuse)
        file.read()
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(BridgeError, match="larger than the limit"):
        file.read()
    path.unlink()
    assert file.read()["text"] == ""


def test_an_export_is_of_the_running_patch_and_is_zipped_with_the_files_that_it_needs(editing, path):
    file = editing(fixture(1, name="fx") + WEB)
    path.write_text("nonsense")
    sheet, bundle = file.export(".csv"), file.export(".qxw")
    assert (sheet["name"], bundle["name"]) == ("rig.csv", "rig.zip") and b"fx" in gzip.decompress(sheet["gzip"])
    with zipfile.ZipFile(io.BytesIO(gzip.decompress(bundle["gzip"]))) as archive:
        assert b"<Workspace" in archive.read("rig.qxw") and archive.namelist()[1].endswith(".qxf")
    with pytest.raises(UsageError, match="the exports are"):
        file.export(".exe")


def test_the_checkers_process_yields_to_the_show_and_answers_each_request(path, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    path.write_text(PATCH)
    state = Launch(path, simulate=True), load(path), StoredText(PATCH.encode(), None)
    requests = [("faults", {"text": text, "was_saved": False}) for text in (PATCH, output())]
    requests += [("export", {"ending": ending}) for ending in (".exe", ".csv")]
    asked, sent, yielded = b"".join(pickle.dumps((state, *each)) for each in requests), io.BytesIO(), []
    with monkeypatch.context() as patched:
        patched.setattr(formats, "write", exhaust)
        patched.setattr(os, "nice", yielded.append)
        patched.setattr(Path, "write_text", lambda file, text: yielded.append((file.name, text)))
        patched.setattr(select, "select", lambda *waited: waited)
        patched.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(asked)))
        patched.setattr(sys, "stdout", out := io.TextIOWrapper(io.BufferedWriter(sent)))
        runpy.run_path(checker.__file__, run_name="__main__")
    answers = io.BytesIO(sent.getvalue())
    out.close()
    assert [type(pickle.load(answers)) for _ in requests] == [list, Forbidden, UsageError, BridgeError]
    assert yielded == [10, ("oom_score_adj", "1000")]


class Child:
    """Gives these answers, and is then found to have ended with this status."""

    def __init__(self, status, *answers):
        self.status, self.has_ended, self.is_closed = status, False, False
        self.stdin = io.BufferedWriter(io.BytesIO())
        self.stdout = io.BytesIO(b"".join(map(pickle.dumps, answers)))

    def poll(self):
        return self.status if self.has_ended else None

    def wait(self):
        return self.status

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.is_closed = True


@pytest.fixture
def children(monkeypatch):
    waiting = []

    def start(_, start_new_session, **pipes):
        assert start_new_session  # or Ctrl-C would reach it too
        return waiting.pop(0)

    monkeypatch.setattr(checker_process.subprocess, "Popen", start)
    return waiting


def test_one_child_serves_until_it_ends_and_one_that_ends_just_as_it_is_asked_is_replaced(children):
    first, second, _ = children[:] = Child(-9, 1, Forbidden("no"), "never"), Child(0, 2), Child(0, 3)
    process = CheckerProcess()
    assert process.ask((), "draft", text="") == 1
    assert pickle.loads(first.stdin.raw.getvalue()) == ((), "draft", {"text": ""})
    with pytest.raises(Forbidden):
        process.ask((), "draft")
    first.has_ended = True
    assert [process.ask((), "draft") for _ in range(2)] == [2, 3] and first.is_closed and second.is_closed


@pytest.mark.parametrize(("statuses", "told"), [([-9], "killed"), ([1], "log"), ([0, 0], "log"), ([0, -9], "killed")])
def test_a_child_that_fails_is_not_tried_again(children, statuses, told):
    children[:] = *map(Child, statuses), Child(0, "next")
    process = CheckerProcess()
    with pytest.raises(BridgeError, match=told):
        process.ask((), "draft")
    assert process.ask((), "draft") == "next"
