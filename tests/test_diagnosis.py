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
    [LOOK, bytes(3072), bytes([0, 0, 255] * 1024), bytes([255, 0, 0] * 1024)],
    ids=["amber", "black", "blue", "red"],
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
