import pytest

from bridge.status.readings import WireReading
from tests.rig import desk
from tests.rig.node import output, table

LOOK = bytes([200, 100, 50] * 1024)


def playing(sim, first=1, size=510, protocol="sacn", look=LOOK, pad=512, **keys):
    def send():
        for universe, at in enumerate(range(0, len(look), size), first):
            getattr(sim, protocol)(universe, look[at : at + size].ljust(pad, b"\0"), **keys)

    return send


@pytest.mark.parametrize(
    "look",
    [LOOK, bytes(3072), bytes([0, 0, 255] * 1024), bytes([255, 0, 0] * 1024), bytes(([0] * 3 + [255] * 3) * 512)],
    ids=["amber", "black", "blue", "red", "every other"],
)
@pytest.mark.parametrize("span", [False, True])
@pytest.mark.parametrize("protocol", ["sacn", "artnet"])
def test_a_healthy_rig_shows_no_hints(simulate, protocol, span, look):
    sim = simulate(output(universe=2, span=span))
    neighbours = [lambda n=n: sim.sacn(n, [1] * 512) for n in (1, 8 + (not span))]
    assert sim.hints(playing(sim, 2, 512 if span else 510, protocol, look), *neighbours) == {}


@pytest.mark.parametrize(
    ("protocol", "first", "settings", "told"),
    [
        (
            "sacn",
            3,
            {},
            "above the patch: it sends universes 3-9, and the patch takes universes 2-8. Change universe = 2 to",
        ),
        ("sacn", 1, {}, "below the patch: it sends universes 1-7"),
        ("artnet", 3, {}, "it sends Art-Net from 0:0:2, and the patch takes Art-Net from 0:0:1. Set artnet_start = 1"),
        ("artnet", 1, {}, "Change universe = 2 to universe = 1"),
        ("artnet", 2, {"artnet_start": 1}, "Set artnet_start = 0"),
    ],
)
def test_one_universe_off(simulate, protocol, first, settings, told):
    sim = simulate(output(universe=2) + table("[input]", **settings))
    hints = sim.hints(playing(sim, first, protocol=protocol))
    assert hints.keys() == {"universe_off_by_one"}
    assert told in hints["universe_off_by_one"]


def test_discovery_tells_of_multicast_that_we_never_see(simulate):
    sim = simulate(output(pixels=100))
    assert "universe = 2" in sim.hints(lambda: sim.take(desk.sacn_discovery([2])))["universe_off_by_one"]
    assert "IGMP" in sim.hints(lambda: sim.take(desk.sacn_discovery([1, 2])))["no_data"]


@pytest.mark.parametrize(("span", "size", "pad"), [(False, 512, 512), (True, 510, 512), (True, 510, 510)])
def test_the_other_packing(simulate, span, size, pad):
    sim = simulate(output(span=span))
    hint = sim.hints(playing(sim, size=size, pad=pad))["packing"]
    assert f"seems to pack {size} slots" in hint and f"span = {str(not span).lower()}" in hint


@pytest.mark.parametrize(
    ("desks", "code", "told"),
    [
        ([], "no_data", "Nothing has arrived for universes 1-7"),
        ([{"first": 11}], "no_data", "carries universes 11-17"),
        ([{"options": desk.SACN_PREVIEW}], "preview_only", "blind"),
        ([{}, {"source": 2, "priority": 120, "name": b"FOH"}], "masked", '"FOH" (10.0.0.2) has priority 120'),
        ([{}, {"protocol": "artnet"}], "merging", "Two desks merge (HTP) on universes 1-7"),
        ([{"sync": 63999}], "sync_missing", "sync on universe 63999"),
    ],
)
def test_each_fault_gets_its_own_hint(simulate, desks, code, told):
    sim = simulate(output())
    hints = sim.hints(*(playing(sim, **keys) for keys in desks), seconds=5)
    assert hints.keys() == {code}
    assert told in hints[code]


def test_a_refused_desk_and_a_lost_one(simulate):
    sim = simulate(output() + table("[input]", allow=["10.0.0.2/32"]))
    assert "Packets from 10.0.0.1 are being refused" in sim.hints(playing(sim))["no_data"]
    assert sim.hints(playing(sim, source=2)) == {}
    assert sim.hints(seconds=6).keys() == {"signal_lost"}


@pytest.mark.parametrize(
    ("facts", "code"),
    [
        ({"join_failure": "universe 21 on eth0: No buffer space"}, "multicast_join"),
        ({"kernel_drops": 5}, "kernel_drops"),
    ],
)
def test_faults_of_the_machine(simulate, facts, code):
    sim = simulate(output())
    assert sim.hints(playing(sim), **facts).keys() == {code}


def test_a_fast_desk_is_told_once(simulate):
    sim, news = simulate(output()), []
    for second in range(30):
        sim.stream(1, playing(sim), hz=4)
        wire = WireReading(frames=32 * second, skipped=12 * second, sent_at=sim.now, frame_s=0.031)
        news += sim.diagnosis.update(sim.engine, sim.readings(wires={"chain": wire}), sim.now)
    (hint,) = news
    assert "gets 44 frames a second and its wire carries 32" in hint.message


def test_a_neighbours_universe_is_not_taken_for_a_shift(simulate):
    sim = simulate(output(pixels=1), running_for=0)
    ours, theirs = lambda: sim.sacn(1, [9] * 3), lambda: sim.sacn(2, [9] * 3, source=2)
    assert sim.hints(theirs) == {}  # ours may be idle
    sim.stream(1, ours, theirs)
    assert sim.hints(theirs, seconds=6).keys() == {"signal_lost"}


def test_a_desk_that_is_renumbered_is_taken_for_a_shift(simulate):
    sim = simulate(output(pixels=1))
    sim.stream(1, lambda: sim.sacn(1, [9] * 3))
    assert sim.hints(lambda: sim.sacn(2, [9] * 3), seconds=6).keys() == {"universe_off_by_one"}


def test_a_desk_that_sends_only_changes_is_not_taken_for_a_broken_cable(simulate):
    sim = simulate(output())
    sim.stream(1, playing(sim))
    assert "the desk still sends others" in sim.hints(playing(sim, look=LOOK[:510]), seconds=6)["signal_lost"]


def test_a_masked_desk_that_stops_its_sync_freezes_nothing(simulate):
    sim = simulate(output())
    desks = playing(sim, priority=120), playing(sim, source=2, sync=9)
    sim.stream(0.08, *desks, lambda: sim.take(desk.sacn_sync(9, 1, source=2)))
    assert sim.hints(*desks, seconds=6).keys() == {"masked"}


def test_a_master_dimmer_that_was_never_raised(simulate):
    sim = simulate(output(pixels=1, address=4, dimmer="2/1"))
    dark, lit = lambda: sim.sacn(1, [9, 9, 9, 0, 0, 0, 9]), lambda: sim.sacn(1, [0, 0, 0, 0, 0, 9])
    assert "at 2/1 has not arrived" in sim.hints(lit)["held_dark"]
    assert sim.hints(dark, lambda: sim.sacn(2, [0])) == {}
    assert "at 2/1 is at zero" in sim.hints(lit, lambda: sim.sacn(2, [0]))["held_dark"]
    assert sim.hints(lit, lambda: sim.sacn(2, [1])) == {}
    assert sim.hints(lit, lambda: sim.sacn(2, [0])) == {}  # a blackout


def test_a_patch_that_keeps_the_strip_dark_or_deaf(simulate):
    sim = simulate(output(brightness=0) + table("[input]", protocols=["sacn"]))
    hints = sim.hints()
    assert "brightness = 0" in hints["held_dark"] and "protocols allows no other" in hints["no_data"]


def test_hiccups_are_not_blamed_on_the_desk(simulate):
    sim = simulate(output())
    for second in range(5):
        sim.stream(1, playing(sim), hz=4)
        wire = WireReading(frames=28 * second, skipped=2 * second, sent_at=sim.now, frame_s=0.012)
        assert sim.diagnosis.update(sim.engine, sim.readings(wires={"chain": wire}), sim.now) == []
