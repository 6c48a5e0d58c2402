import pytest

from tests.rig import desk
from tests.rig.node import output
from tests.simulation import ONE


def test_a_lone_source_lights_at_once_in_the_chips_order(simulate):
    sim = simulate(output(pixels=2))
    sim.sacn(1, [1, 2, 3, 4, 5, 6])
    assert sim.frames["chain"] == [(0, bytes([2, 1, 3, 5, 4, 6]))]


@pytest.mark.parametrize("keys", [{"options": desk.SACN_PREVIEW}, {"start_code": 0xCC}, {"start_code": 0xDD}])
def test_preview_and_other_start_codes_never_reach_a_strip(simulate, keys):
    sim = simulate(ONE)
    sim.stream(3, lambda: sim.sacn(1, [77] * 6, **keys))
    assert sim.shown() is None


def test_a_malformed_packet_is_counted_and_changes_nothing(simulate):
    sim = simulate(output(pixels=2))
    good = desk.sacn(1, b"\xff" * 6, 1)
    broken = [good[:length] for length in range(len(good))]
    broken += [
        good[:at] + bytes([good[at] ^ 0xFF]) + good[at + 1 :] for at in (*range(16), 21, 43, 109, 113, *range(117, 125))
    ]
    broken += [desk.sacn(1, b"\xff", 1, priority=201), desk.sacn(0, b"\xff", 1), desk.sacn(1, b"\xff" * 513, 1)]
    broken += [desk.art_dmx(0, b"\xff")[:length] for length in range(8, 19)]
    broken += [desk.art_poll()[:13], desk.art_sync()[:13], desk.art_address(1)[:106]]
    for datagram in broken:
        sim.take(datagram)
    sim.wait(1)
    assert (sim.dropped, sim.shown(), sim.engine.framer.desks) == ({"malformed": len(broken)}, None, {})
