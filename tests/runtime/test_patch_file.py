"""Saving the patch, with no bridge around it."""

import errno
import math
import os

import pytest

from bridge.common.errors import BridgeError, Stale
from bridge.patch.load import load
from bridge.runtime.editing.checker_process import CheckerProcess
from bridge.runtime.editing.patch_file import PatchFile
from bridge.runtime.process.launch import Launch
from tests.rig.node import output, table

FIRST, SECOND, THIRD = (output(pixels=count) + table("[web]", edit=True) for count in (1, 2, 3))


@pytest.fixture
def saved_once(tmp_path, monkeypatch):
    path = tmp_path / "patch.toml"
    path.write_text(FIRST)
    patch = load(path)
    monkeypatch.setattr(CheckerProcess, "ask", lambda *_, **__: [])
    file = PatchFile(Launch(path, simulate=True), lambda: patch, lambda: None)
    file.save(SECOND, [file.read()["etag"]], math.inf)
    return file


def on_card(tmp_path):
    return {each.name: each.read_text() for each in tmp_path.iterdir()}


@pytest.mark.parametrize("room_for", [0, 1])
def test_a_save_that_finds_no_room_costs_neither_the_patch_nor_the_undo(saved_once, tmp_path, monkeypatch, room_for):
    written = iter(range(9))

    def fsync(_):
        if next(written) >= room_for:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(BridgeError, match="No space left"):
        saved_once.save(THIRD, ["*"], math.inf)
    assert on_card(tmp_path) == {"patch.toml": SECOND, "patch.toml.previous": FIRST}


def test_a_save_whose_caller_has_given_up_changes_nothing(saved_once, tmp_path):
    with pytest.raises(TimeoutError):
        saved_once.save(THIRD, ["*"], 0)
    assert on_card(tmp_path) == {"patch.toml": SECOND, "patch.toml.previous": FIRST}


def test_an_edit_by_hand_during_the_check_is_not_overwritten(saved_once, tmp_path, monkeypatch):
    by_hand = lambda *_, **__: [] if (tmp_path / "patch.toml").write_text(FIRST + "# mine\n") else None
    monkeypatch.setattr(CheckerProcess, "ask", by_hand)
    with pytest.raises(Stale):
        saved_once.save(THIRD, [saved_once.read()["etag"]], math.inf)
    assert on_card(tmp_path)["patch.toml"].endswith("# mine\n")
