"""Events, in simulated time."""

import itertools
import json
import random

import pytest

from bridge.history import changes, stored
from bridge.history.events import MOST_EVENTS, Event, Events
from bridge.history.history import History
from bridge.history.stored import Clock
from bridge.recordings.folder import Folder
from bridge.runtime.process.history_file import HistoryFile
from tests.rig import desk, model, senders
from tests.rig.feeds import PromptFeed
from tests.rig.node import output, table
from tests.rig.sequences import sequence

WALL = 1_800_000_000


class Watched:
    """A simulation whose history is brought up to date each second."""

    def __init__(self, sim):
        self.sim, self.history, self._looks = sim, History(None, sim.now), itertools.count(1)
        self._next = next(self._looks)

    def run_to(self, then):
        while self._next <= then:
            self.sim.run_to(self._next)
            self.sim.diagnosis.update(self.sim.engine, self.sim.readings(), self.sim.now)
            self.history.update(self.sim.engine, self.sim.diagnosis, self.sim.now)
            self._next = next(self._looks)
        self.sim.run_to(then)

    def wait(self, seconds):
        self.run_to(self.sim.now + seconds)

    def stream(self, seconds, protocol="sacn", moves=True, **keys):
        for frame in range(round(seconds * 30)):
            for universe in (1, 2):
                getattr(self.sim, protocol)(universe, [frame % 200 + 1 if moves else 9] * 510, **keys)
            self.wait(1 / 30)

    def events(self, *codes):
        rows = self.history.events.view(self.sim.now, WALL + self.sim.now)
        return [each for each in rows if not codes or each["code"] in codes]


@pytest.fixture
def watched(simulate):
    return Watched(simulate(output(pixels=340), running_for=0))


@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
@pytest.mark.parametrize("moves", [True, False])
@pytest.mark.parametrize("gap_s", [0.4, 1, 4, 15])
def test_a_dropout_is_kept_with_its_time_and_length(watched, protocol, moves, gap_s):
    watched.stream(3, protocol, moves)
    watched.wait(gap_s)
    watched.stream(3, protocol, moves)
    (event,) = watched.events("dropout")
    assert (event["seconds"], event["ago_s"]) == pytest.approx((gap_s, gap_s + 3), abs=0.15)
    assert event["at"] == pytest.approx(WALL + 3, abs=0.15) and "10.0.0.1" in event["message"]


@pytest.mark.parametrize("sender", ["changes", "mapper", "desk44", "paced"])
@pytest.mark.parametrize(("path", "size"), [("cable", 2), ("cable", 14), ("dtim102", 7)])
def test_a_desk_at_rest_has_not_dropped_out(simulate, sender, path, size):
    watched, rng, sender = Watched(simulate(model.patch_text(size))), random.Random(size), senders.SENDERS[sender]
    pictures = senders.look("cues", max(size, 3), sender.hz, 20, rng)
    for packet in senders.traffic(sender, path, size, pictures, rng):
        watched.run_to(packet.at)
        watched.sim.take(senders.datagram(sender.protocol, packet))
    assert watched.events("dropout") == []


def test_an_artnet_desk_that_rests_for_four_seconds_at_a_time_has_not_dropped_out(watched):
    for _ in range(3):
        watched.stream(2, "artnet")
        for _ in range(2):
            watched.wait(4)
            for universe in (1, 2):
                watched.sim.artnet(universe, [60] * 510)
        watched.wait(2)
    assert watched.events("dropout") == []


def test_a_desk_that_ends_its_stream_has_not_dropped_out(watched):
    watched.stream(2)
    for universe in (1, 2):
        watched.sim.sacn(universe, [], options=desk.SACN_TERMINATED)
    watched.wait(1)
    watched.stream(2)
    assert watched.events("dropout") == []


def test_a_hint_begins_and_ends_and_the_lights_change_hands(watched):
    watched.stream(2)
    watched.wait(8)
    (lost,) = watched.events("signal_lost")
    assert (lost["seconds"], lost["level"]) == (None, "warning")
    watched.stream(3, source=2, name=b"Backup")
    (lost,) = watched.events("signal_lost")
    assert lost["seconds"] == pytest.approx(7, abs=1.1)
    assert [each["message"] for each in watched.events("source_changed")] == [
        'The lights went from nobody to "Backup" (10.0.0.2).',
        'The lights went from "desk" (10.0.0.1) to nobody.',
        'The lights went from nobody to "desk" (10.0.0.1).',
    ]
    ages = [each["ago_s"] for each in watched.events()]
    assert ages == sorted(ages)


def test_a_healthy_show_leaves_nothing_to_write(watched):
    at_start = watched.history.events.urgent_changes
    watched.stream(20)
    assert watched.history.events.urgent_changes == at_start == 1
    watched.wait(1)
    watched.stream(2)
    assert watched.history.events.urgent_changes == 2


def test_a_pause_of_the_bridge_itself_is_kept(watched):
    watched.history.update(watched.sim.engine, watched.sim.diagnosis, 1)
    watched.history.update(watched.sim.engine, watched.sim.diagnosis, 5)
    assert [each["seconds"] for each in watched.events("paused")] == [3.5]


def test_repeats_are_folded_and_push_nothing_else_out(watched):
    for _ in range(40):
        watched.stream(1)
        watched.wait(0.5)
    watched.stream(2)
    assert [each["count"] for each in watched.events("dropout")] == [37, 1, 1, 1]
    assert len(watched.events("started")) == 1


def test_a_fold_keeps_the_longest_and_is_closed_after_ten_minutes():
    events = Events()
    for number, seconds in enumerate([0.4, 4, 1, 0.3, 6, 0.35, 0.45]):
        events.add(Event("dropout", "", "warning", "m", 20 * number, seconds))
    assert [(each.seconds, each.count) for each in events.all[3:]] == [(0.3, 1), (6, 1), (0.45, 2)]
    for at in range(200, 3600, 20):
        events.add(Event("dropout", "", "warning", "m", at, 0.4))
    assert sum(each.count for each in events.all) == 177 and max(each.count for each in events.all) <= 30
    assert len(events.all) < 30


def test_packets_lost_in_a_pause_of_the_bridge_are_not_the_desks_dropout(watched):
    watched.stream(3.5)
    watched.sim.wait(3)
    watched._looks = itertools.count(7)
    watched._next = watched.sim.now
    watched.stream(3)
    assert [each["code"] for each in watched.events("paused", "dropout")] == ["paused"]


def test_a_recording_that_had_the_lights_between_two_looks_is_kept(watched, tmp_path):
    (tmp_path / "a.fseq").write_bytes(sequence([bytes(1020)] * 6, 100))
    opener = lambda _, wanted, loops, from_s: PromptFeed(Folder(tmp_path), wanted, loops, [False])
    watched.stream(2.1)
    watched.sim.engine.show.use_playback(opener).play("a", False, watched.sim.now)
    watched.stream(2)
    event = watched.events("source_changed")[0]
    assert (event["message"], event["seconds"]) == ('The lights went to the recording "a", and back.', 0.6)


def test_a_card_that_keeps_nothing_gives_no_verdict_on_the_last_stop(tmp_path, monkeypatch):
    file = HistoryFile(tmp_path / "p.toml", None)
    (tmp_path / "p.toml").touch()
    file.close(History(None, 0).events, is_clean=True)
    assert file.read().was_stopped
    monkeypatch.setattr("os.access", lambda *_: False)
    earlier, started = History(file.read(), 1).events.all
    assert earlier.message == "The bridge started." and "not being saved" in started.message


def test_it_is_bounded_and_keeps_faults_longest():
    events = Events()
    lasting = events.add(Event("no_link", "", "info", "m", 0, None))
    fault = events.add(Event("dropout", "", "warning", "m" * 9000, 1))
    for number in range(2, 1000):
        events.add(Event("reloaded", str(number), "info", "m", number))
    assert len(events.all) == MOST_EVENTS and events.all[:2] == [lasting, fault] and len(fault.message) == 500


def test_the_trend_shows_a_dropout_and_forgets_after_an_hour(watched):
    watched.stream(22)
    watched.wait(3)
    watched.stream(16)
    rates = [fps for _, fps, _ in watched.history.trend.view(watched.sim.now)]
    assert rates[1] == rates[3] == pytest.approx(30, abs=1) and rates[2] < 2
    assert watched.history.trend.view(watched.sim.now + 3700) == []


def test_a_reload_names_what_it_changed_and_no_value(simulate):
    old = simulate(output("a") + output("b", gpio=21, universe=9) + table("[web]", token="sesame")).engine.patch
    text = output("a", gamma=2.2, universe=2) + output("c", gpio=21, universe=9) + table("[input]", merge="ltp")
    told = changes.describe(old, simulate(text + table("[web]", token="barley")).engine.patch)
    assert told == (
        'The patch was reloaded: output "c" added; output "b" removed; gamma, addresses of "a"; '
        "merge under [input]; token under [web]."
    )
    assert "no change" in changes.describe(old, old)


def restarted(then, now, is_stopped=True):
    events = [
        Event("dropout", "", "warning", "m", then.now - 100, 2),
        Event("no_data", "", "info", "m", then.now - 50, None),
    ]
    return History(stored.unpack(stored.pack(events, then, is_stopped), now), now.now).events


def test_after_a_restart_times_are_exact_whatever_the_wall_clock_did():
    events = restarted(Clock("a", 1000, WALL), Clock("a", 1010, 5))
    started, lasting, dropout = events.view(1020, 86400)
    assert (dropout["ago_s"], dropout["at"], lasting["seconds"]) == (120, 86280, 50)
    assert "was clean" in started["message"] and started["level"] == "info"


@pytest.mark.parametrize(("wall_now", "ago_s"), [(WALL + 7200, 7300), (WALL - 9000, 130), (0, 130)])
def test_after_a_power_cut_the_wall_clock_counts_unless_it_cannot_be_right(wall_now, ago_s):
    events = restarted(Clock("a", 1000, WALL), Clock("b", 20, WALL - 9000), is_stopped=False)
    started, _, dropout = events.view(30, wall_now)
    assert dropout["ago_s"] == ago_s
    assert "lost its power" in started["message"] and started["level"] == "warning"


@pytest.mark.parametrize("spoil", [{"events": 3}, {"events": [{}]}, {"now": "x"}, {"wall_now": float("nan")}])
def test_a_damaged_file_is_no_history(spoil):
    clock = Clock("a", 1000, WALL)
    whole = stored.pack([Event("dropout", "", "warning", "m", 900)], clock, True)
    assert stored.unpack(whole, clock).events[0].began_at == 900
    assert (
        stored.unpack(whole[:-9], clock) is stored.unpack(json.dumps(json.loads(whole) | spoil).encode(), clock) is None
    )
