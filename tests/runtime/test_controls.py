"""Play, Record and Stop on a simulated show, and the recorder's ways of ending."""

import errno
import math
import os
import threading
import time

import pytest

from bridge.common.errors import BridgeError, Conflict, UsageError
from bridge.merge.levels import MergedLevels
from bridge.recordings.folder import Folder
from bridge.runtime.playing import recorder as recorder_module
from bridge.runtime.playing.recorder import Recorder
from bridge.runtime.playing.recordings import Recordings
from bridge.show.order import Claim
from tests.rig.node import output, table, until
from tests.rig.sequences import counting, sequence
from tests.runtime.test_recorder import recorded


@pytest.fixture
def sim(simulate):
    sim = simulate(output(pixels=2) + table("[playback]", folder="."))
    sim.run_to(time.monotonic() + 1000)  # ahead of the clock, so that nothing is written before the end
    sim.controls = Recordings(sim.engine, lambda function, until: function(sim.now))
    return sim


def full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_play_and_stop(sim, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence(counting(3)))
    sim.controls.stop_playing(math.inf)
    sim.controls.play("a", True)
    runs = sim.engine.show.playback.runs
    assert until(runs[Claim.ASKED].feed.peek).data == b"\1" * 6
    sim.controls.stop_playing(math.inf)
    assert sim.engine.show.playback.runs == {}


@pytest.mark.parametrize(
    ("data", "told"),
    [(b"junk", '"a" is not an FSEQ file'), (sequence(counting(1), ranges=[(510, 6)]), "holds universe 2, and the")],
    ids=["junk", "elsewhere"],
)
def test_what_would_give_no_light_is_refused_before_it_plays(sim, tmp_path, data, told):
    (tmp_path / "a.fseq").write_bytes(data)
    with pytest.raises(UsageError, match=told):
        sim.controls.play("a", False)
    assert sim.engine.show.playback is None


def test_a_recording_follows_the_desk_from_record_to_stop(sim, tmp_path, monkeypatch):
    controls, began_at = sim.controls, sim.now
    assert (controls.reading(sim.now), controls.stop_recording()) == (None, None)
    assert controls.record("a") is False
    with pytest.raises(Conflict, match='"a" is being recorded'):
        controls.record("b")
    assert not controls.reading(sim.now).was_lit
    for level in (9, 0):
        sim.stream(0.4, lambda level=level: sim.sacn(1, [level] * 6))
    monkeypatch.setattr(time, "monotonic", lambda: began_at + 0.8)
    recorder = controls.stop_recording()
    recorder.wait(20)
    reading = controls.reading(sim.now + 60)
    assert (reading.is_running, round(reading.seconds, 3), reading.error, reading.was_lit) == (False, 0.8, None, True)
    levels = [frame[0] for frame in recorded(tmp_path / "a.fseq")]
    assert (len(levels), levels[10], levels[-1]) == (40, 9, 0)
    assert (sim.engine.on_levels, controls.stop_recording(), recorder._file.closed) == (None, None, True)
    assert controls.record("b") is True
    controls.stop_recording().wait(20)


def test_stop_waits_for_the_file(sim):
    sim.controls.record("a")
    waits, wait = [], sim.controls.recorder.wait
    sim.controls.recorder.wait = lambda seconds: [waits.append(seconds), wait(20)]
    sim.controls.stop_recording()
    assert len(waits) == 1


def test_a_record_whose_header_cannot_be_written_leaves_no_file(sim, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(BridgeError, match='"a" cannot be written: No space'):
        sim.controls.record("a")
    assert list(tmp_path.glob("*.fseq")) == []


def test_nor_does_one_with_no_frame_on_the_card(tmp_path, monkeypatch):
    recorder = Recorder(Folder(tmp_path), "r", [1])
    monkeypatch.setattr(os, "pwrite", full)
    recorder.begin(MergedLevels([1]), time.monotonic() - 1)
    recorder.wait(20)
    assert "after 0 s: it cannot be written" in recorder.error
    assert (list(tmp_path.iterdir()), recorder._file.closed, len(recorder._changes)) == ([], True, 0)


def test_a_recording_makes_its_name_last_and_ends_before_the_card_is_full(tmp_path, monkeypatch):
    recorder, synced = Recorder(Folder(tmp_path), "r", [1]), []
    monkeypatch.setattr(recorder_module, "sync_folder", lambda path: synced.append((path, threading.current_thread())))
    monkeypatch.setattr("bridge.recordings.folder._SPARE_BYTES", 1 << 60)
    recorder.begin(MergedLevels([1]), time.monotonic() - 1)
    recorder.wait(20)
    assert "card is full" in recorder.error and len(recorded(tmp_path / "r.fseq")) >= 45
    assert [(path, thread.daemon) for path, thread in synced] == [(tmp_path, True)]


def test_the_backlog_holds_one_change_a_frame_and_is_bounded_in_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "_BACKLOG_BYTES", 5 * 512)
    recorder, levels = Recorder(Folder(tmp_path), "r", [1]), MergedLevels([1])
    recorder.begin(levels, began_at := time.monotonic() + 1000)
    for step in range(20):
        recorder.note(levels, began_at + step / 1000)
    assert recorder.is_running
    for step in range(20):
        recorder.note(levels, began_at + 1 + step / 10)
    recorder.wait(20)
    assert "too slow" in recorder.error and recorder.seconds(math.inf) == pytest.approx(1.4)
