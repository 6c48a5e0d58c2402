import errno
import os
import threading
import time

import pytest

from bridge.common.errors import Conflict
from bridge.merge.levels import MergedLevels
from bridge.recordings import fseq
from bridge.recordings.folder import Folder
from bridge.runtime.playing.player import Player
from bridge.runtime.playing.recorder import Recorder
from bridge.runtime.playing.recordings import Recordings
from bridge.show.order import Claim
from tests.rig.node import output, until
from tests.rig.sequences import sequence


def recorded(path):
    with path.open("rb") as file:
        return list(fseq.read_frames(file, fseq.read_header(file)))


def test_each_frame_holds_the_levels_of_its_own_time_through_a_change_of_patch(tmp_path):
    recorder, levels = Recorder(Folder(tmp_path), "r", [2, 5]), MergedLevels([2, 5])
    began_at = time.monotonic() + 1000  # ahead of the clock, so that nothing is written before the end
    recorder.begin(levels, began_at)
    for number in range(1, 121):
        levels = MergedLevels([1, 2, 5]) if number == 100 else levels
        levels.slots[levels.row(5)] = number
        recorder.note(levels, began_at + number / 30 - 1e-6)
    recorder.stop(began_at + 4.5)
    recorder.wait(20)
    frames = recorded(tmp_path / "r.fseq")
    assert [frame[512] for frame in frames] == [min(n * 3 // 5, 120) for n in range(225)]


def test_a_recordings_leftover_is_not_recorded_and_a_patch_that_loses_a_universe_ends_it(tmp_path):
    recorder, levels = Recorder(Folder(tmp_path), "r", [1]), MergedLevels([1])
    levels.slots[:2], levels.is_leftover[1] = 9, True
    recorder.begin(levels, began_at := time.monotonic() + 1000)
    recorder.note(MergedLevels([2]), began_at + 1)
    recorder.wait(20)
    assert "no longer has its universes" in recorder.error
    assert [frame[:2] for frame in recorded(tmp_path / "r.fseq")] == [b"\x09\0"] * 50


def test_a_still_loop_is_read_only_seconds_ahead_so_that_a_new_upload_soon_shows(tmp_path):
    path = tmp_path / "a.fseq"
    path.write_bytes(sequence([b"\1"]))
    feed = Player(lambda: tmp_path).open(Claim.FALLBACK, "a", True, 0)
    until(feed.peek)
    time.sleep(0.3)  # a longer wait only makes the test stricter
    (tmp_path / "new").write_bytes(sequence([b"\2"]))
    (tmp_path / "new").replace(path)
    while (frame := until(feed.peek)).data == b"\1":
        feed.pop()
    feed.close()
    assert frame.at_s < 5


def test_a_full_card_ends_it_with_a_message_and_keeps_what_was_written(tmp_path, monkeypatch):
    recorder = Recorder(Folder(tmp_path), "r", [1])
    recorder.begin(MergedLevels([1]), time.monotonic())
    until(lambda: (tmp_path / "r.fseq").read_bytes()[14])

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "pwrite", full)
    assert "No space left on device" in until(lambda: recorder.error)
    assert not recorder.is_running and recorded(tmp_path / "r.fseq")


def test_a_card_that_hangs_ends_it_and_never_holds_up_the_show(tmp_path, monkeypatch):
    recorder, levels, freed = Recorder(Folder(tmp_path), "r", [1]), MergedLevels([1]), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: freed.wait())
    recorder.begin(levels, began_at := time.monotonic())
    for frame in range(500):
        recorder.note(levels, began_at + frame / 40)
    assert "too slow" in recorder.error
    freed.set()
    recorder.wait(20)
    assert 250 <= len(recorded(tmp_path / "r.fseq")) <= 252


def test_a_feed_says_when_its_stick_is_not_mounted(tmp_path, monkeypatch):
    monkeypatch.setattr("bridge.recordings.mounts._listed_mount_points", lambda: [tmp_path])
    feed = Player(lambda: tmp_path / "shows").open(Claim.FALLBACK, "a", True, 0)
    assert "nothing is mounted" in until(lambda: feed.error) and feed.is_unmounted


def test_a_feed_notices_that_its_file_is_replaced_or_removed(tmp_path):
    path = tmp_path / "a.fseq"
    path.write_bytes(sequence([b"\1"] * 900))
    feed = Player(lambda: tmp_path).open(Claim.FALLBACK, "a", True, 0)
    until(feed.peek)
    assert not (feed.is_removed or feed.is_replaced)
    (tmp_path / "new").write_bytes(sequence([b"\2"]))
    (tmp_path / "new").replace(path)
    until(lambda: feed.is_replaced)
    path.unlink()
    until(lambda: feed.is_removed)
    feed.close()


def test_a_stop_that_overtakes_a_slow_record_ends_it(simulate):
    def call(begin, _):
        recordings.stop_recording()
        return begin(0.0)

    engine = simulate(output(pixels=1)).engine
    recordings = Recordings(engine, call)
    with pytest.raises(Conflict, match="stopped before it could begin"):
        recordings.record("late")
    assert engine.on_levels is None
    until(lambda: not list(engine.patch.playback.folder.iterdir()))


def test_stopping_playback_leaves_a_slow_record_alone(simulate):
    def call(function, _):
        if function.__name__ == "begin":
            recordings.stop_playing(0.0)
        return function(time.monotonic())

    recordings = Recordings(simulate(output(pixels=1)).engine, call)
    recordings.record("kept")
    assert recordings.stop_recording().name == "kept"
