"""A command that is overtaken, or whose caller has given up, must leave nothing behind."""

import math

import pytest

from bridge.common.errors import Conflict
from bridge.runtime.playing import recordings
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence

PATCH = output(pixels=2) + table("[playback]", folder=".")


def test_a_record_that_timed_out_leaves_no_file(simulate, tmp_path):
    def too_late(function, until):
        raise TimeoutError

    controls = recordings.Recordings(simulate(PATCH).engine, too_late)
    with pytest.raises(TimeoutError):
        controls.record("a")
    assert (controls.recorder, list(tmp_path.glob("*.fseq"))) == (None, [])


def test_stop_overtakes_a_play_that_is_waiting_for_the_stick(simulate, tmp_path, monkeypatch):
    (tmp_path / "a.fseq").write_bytes(sequence(counting(3)))
    engine = simulate(PATCH).engine
    controls = recordings.Recordings(engine, lambda function, until: function(0))
    monkeypatch.setattr(recordings, "playable", lambda *_: controls.stop_playing(math.inf))
    with pytest.raises(Conflict, match="stopped"):
        controls.play("a", True)
    assert engine.show.playback is None
