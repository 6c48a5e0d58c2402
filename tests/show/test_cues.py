"""OSC and ArtTrigger."""

import pytest

from tests.rig import desk
from tests.rig.desk import osc, osc_bundle
from tests.rig.node import table
from tests.rig.sequences import counting, sequence
from tests.show.test_looks import firsts, look
from tests.simulation import ONE

PATCH = ONE + look("idle", 10) + look("3 Warm", 200)
PLAY = "/pixelbridge/play"


@pytest.fixture
def rig(playing):
    def make(more="", **keys):
        sim = playing(PATCH + more, {"4 Run": sequence(counting(9), 250)}, fallback="idle", osc_port=8000, **keys)
        sim.osc = lambda datagram, **keys: sim.take(datagram, protocol="osc", **keys)
        return sim

    return make


@pytest.mark.parametrize(
    ("datagram", "level"),
    [
        *((osc(PLAY, each), 200) for each in (3, 3.0, "3", "3 warm")),
        (osc(PLAY, 3, ...), 200),
        (osc(f"/gma3{PLAY}", 3), 200),
        (osc(f"{PLAY}/3")[:-4], 200),
        (osc(f"{PLAY}/3 Warm", 1.0), 200),
        (osc(f"{PLAY}/3", 0), 10),
        (osc(PLAY, "4 Run"), 1),
        (osc_bundle(osc("/eos/out/ping"), osc_bundle(osc(PLAY, 3)), osc("/pixelbridge/level", 0.25)), 50),
        (osc_bundle(osc(PLAY, 3), osc("/pixelbridge/stop", True)), 10),
        (osc("/eos/out/active/cue/text", "/pixelbridge/play"), 10),
        (osc_bundle() + b"\xff\xff\xff\xfc", 10),
        (b"", 10),
    ],
)
def test_as_consoles_send_it(rig, datagram, level, caplog):
    sim = rig()
    sim.osc(datagram)
    assert sim.settled()[0] == level
    assert sim.hints().keys() <= {"no_data"} and not caplog.text


@pytest.mark.parametrize(
    ("datagram", "code", "told"),
    [
        (osc(PLAY, "3 Wram"), "playback_failed", 'did you mean "3 Warm"'),
        (osc(PLAY, 9), "playback_failed", "begins with 9"),
        (osc(PLAY, "../../etc/passwd"), "playback_failed", "name must be"),
        (osc(PLAY, 2.5), "cue_ignored", "a name or a whole number, and got 2.5"),
        (osc("/pixelbridge/level", 50), "cue_ignored", "from 0 to 1, and got 50"),
        (osc("/pixelbridge/level", float("nan")), "cue_ignored", "got nan"),
        (osc("/pixelbridge/go"), "cue_ignored", 'there is no "go"'),
        (osc(PLAY, "abc")[:-2], "cue_ignored", "damaged"),
    ],
)
def test_a_cue_that_cannot_be_used_is_told_and_what_plays_goes_on(rig, datagram, code, told):
    sim = rig()
    sim.osc(osc(PLAY, 3))
    sim.osc(datagram)
    assert told in sim.hints()[code] and firsts(sim) == [10, 200]


def test_allow_level_and_locate(rig):
    sim = rig(table("[input]", allow="10.0.0.1"))
    sim.osc(osc(PLAY, 3), ip="10.0.0.2")
    assert "10.0.0.2 was ignored: allow" in sim.hints()["cue_ignored"] and sim.dropped == {"not_allowed": 1}
    sim.osc(osc("/pixelbridge/level", 0))
    assert "level to 0" in sim.hints()["held_dark"] and firsts(sim) == [10, 0]
    for on in (1.0, 0, True, False):
        sim.osc(osc("/pixelbridge/locate", on))
        assert bool(sim.engine.show.overlays.locating) == bool(on)


def test_art_trigger_is_off_by_default_and_obeys_only_the_show_key_and_not_its_repeats(rig):
    off, sim = rig(), rig(art_trigger=True)
    off.take(desk.art_trigger(3))
    for packet in (desk.art_trigger(3, key=1), desk.art_trigger(3, maker=0x1234)):
        sim.take(packet)
    assert firsts(off) == firsts(sim) == [10]
    sim.stream(0.7, lambda: sim.take(desk.art_trigger(4, payload=1)), hz=10)
    sim.take(desk.art_trigger(0))
    assert firsts(sim) == [10, 1, 2, 3, 10]
