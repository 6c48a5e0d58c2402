from datetime import UTC, datetime

import pytest

from bridge.machine import wall_clock
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.status.readings import ClockReading
from bridge.status.report import week
from tests.rig.node import table
from tests.show.test_looks import firsts, look
from tests.simulation import ONE
from tests.status.test_light import lights

LOOKS = ONE + look("a", 7) + look("b", 8)


def entry(begins, ends, play="a", **keys):
    return table("[[schedule]]", **{"from": begins, "to": ends}, play=play, **keys)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "p.toml").write_text(LOOKS + text)
        return load(tmp_path / "p.toml").playback

    return read


def week_s(utc, zone="Europe/Berlin"):
    return wall_clock.week_seconds(
        wall_clock.local_time(zone, datetime.fromisoformat(utc).replace(tzinfo=UTC).timestamp())
    )


def test_the_week_passes_midnight_and_its_own_end_and_a_later_entry_wins(read):
    settings = read(entry("22:00", "02:00", days="Friday - sun") + entry("23:00", "24:00", "b", days=["sat"]))
    found = {
        day: [f"{e['from']}-{e['to']} {e['play'][0]}" for e in each] for day, each in week(settings).items() if each
    }
    assert found == {
        "mon": ["00:00-02:00 a"],
        "fri": ["22:00-24:00 a"],
        "sat": ["00:00-02:00 a", "22:00-23:00 a", "23:00-24:00 b"],
        "sun": ["00:00-02:00 a", "22:00-24:00 a"],
    }


@pytest.mark.parametrize(
    ("times", "day", "lit_utc"),
    [
        (("02:30", "04:00"), "2027-03-28", ["01:00", "01:30"]),  # 02:30 does not exist, so it begins at 03:00
        (("01:00", "02:30"), "2026-10-25", ["00:00"]),  # and not again in the second 02:00
        (("02:30", "04:00"), "2026-10-25", ["00:30", "01:00", "01:30", "02:00", "02:30"]),  # with no gap
    ],
)
def test_a_change_of_summer_time(read, times, day, lit_utc):
    settings = read(entry(*times))
    half_hours = [f"{hour:02}:{minute:02}" for hour in range(5) for minute in (0, 30)]
    assert [each for each in half_hours if settings.scheduled(week_s(f"{day} {each}"))] == lit_utc


def test_the_systems_own_zone_is_used_if_the_patch_names_none(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setenv("TZ", "Europe/Berlin")
        assert week_s("2026-10-25 01:10", None) == week_s("2026-10-25 01:10") == 6 * 86400 + 3 * 3600 - 1
    wall_clock.local_time(None, 0)


@pytest.mark.parametrize(("fallback", "between"), [(None, 0), ("b", 8)])
def test_a_boot_in_mid_entry_a_desk_and_the_hours_between(playing, fallback, between):
    sim = playing(LOOKS + entry("18:00", "23:00"), running_for=0, fallback=fallback)

    def at(hour):
        sim.playback.set_time(hour * 3600)
        sim.step()
        sim.wait(5)

    at(20)
    sim.stream(1, lambda: sim.sacn(1, [9] * 6))
    at(22)
    at(23)
    assert firsts(sim) == [7, 9, 7, between]
    if not fallback:
        showing, is_dark, reason = lights(sim)["chain"]
        assert (showing, is_dark) == ("nothing", True) and "schedule" in reason
    sim.stream(1, lambda: sim.sacn(1, [9] * 6))
    assert firsts(sim)[-1] == 9


def test_an_entry_that_cannot_play_gives_way_and_a_clock_that_nothing_sets_is_told(playing):
    sim = playing(LOOKS + entry("00:00", "00:00", "gone"), fallback="b")
    sim.playback.set_time(5)
    sim.step()
    told = sim.hints(clock=ClockReading(False))
    assert "schedule's entry" in told["playback_failed"] and "battery" in told["clock_unset"]
    assert firsts(sim) == [8] and "clock_unset" not in sim.hints(clock=ClockReading(True))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (entry("6pm", "23:00"), 'from = "6pm": must be a time of day'),
        (entry("18:00", "24:01"), "to = .*must be a time of day"),
        (entry("18:00", "23:00", days="t"), "must be days"),
        (entry("18:00", "23:00", []), "must be the name of a look"),
        (table("[[schedule]]", form="18:00", to="19:00", play="a"), 'did you mean "from"'),
        (table("[playback]", timezone="Mars"), "must be a time zone"),
        (table("[playback]", osc_port=6454), "must differ from artnet_port"),
        (look("A"), "another look has this name"),
        (look("c", outputs=["chian"]), 'did you mean "chain"'),
        (look("c", colour="warm"), "must be .#ffb464"),
        (look("c", colour=[1, 2, 256]), "must be .#ffb464"),
        (look("c", effect="chaser"), "must be one of colour"),
        (table("[[timecode]]", at="01:00:00:00", play="a"), "is a look"),
        (table("[[timecode]]", at="1:00:00", play="r") * 2, "another recording begins there"),
        (table("[[timecode]]", at="24:00:00:00", play="r"), "must be hours"),
    ],
)
def test_faults(read, text, told):
    with pytest.raises(PatchError, match=told):
        read(text)
