import struct

import pytest

from tests.rig import desk
from tests.rig.node import output, table
from tests.simulation import NODE_MAC, ONE

A, B, C = "10.0.0.1", "10.0.0.2", "10.0.0.3"


def listed(reply):
    return [reply[18] << 8 | reply[19] << 4 | switch for switch in reply[190 : 190 + reply[173]]]


def test_short_odd_and_overstated_lengths(simulate):
    sim = simulate(ONE + table("[input]", on_loss="black"))
    sim.artnet(1, [9] * 6)
    sim.artnet(1, [1, 2, 3])
    assert sim.settled() == [1, 2, 3, 9, 9, 9]
    sim.take(desk.art_dmx(0, bytes([7] * 600))[:20])
    assert sim.settled() == [7, 7, 3, 9, 9, 9]
    sim.take(desk.art_dmx(0, b"\5") + b"trailing")
    assert sim.settled() == [5, 7, 3, 9, 9, 9]


def test_artnet_start(simulate):
    sim = simulate(ONE + table("[input]", artnet_start=0x123))
    sim.take(desk.art_dmx(0x123, b"\4" * 6))
    sim.take(desk.art_dmx(0, b"\5" * 6))
    assert sim.settled() == [4] * 6


@pytest.mark.parametrize("second", [{"ip": B}, {"physical": 1}])
def test_two_sources_merge_and_a_third_is_ignored(simulate, second):
    sim = simulate(ONE)
    sim.artnet(1, [10, 90] * 3)
    sim.artnet(1, [50] * 6, **second)
    sim.artnet(1, [255] * 6, ip=C)
    assert sim.settled() == [50, 90] * 3
    sim.stream(9, lambda: sim.artnet(1, [50] * 6, **second), hz=1)
    assert sim.settled() == [50, 90] * 3
    sim.stream(2, lambda: sim.artnet(1, [50] * 6, **second), hz=1)
    assert sim.settled() == [50] * 6


@pytest.mark.parametrize(("priority", "expected"), [(99, [10, 90]), (100, [50, 90]), (101, [50, 50])])
def test_against_sacn_it_counts_as_priority_100(simulate, priority, expected):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.artnet(1, [10, 90] * 3), lambda: sim.sacn(1, [50] * 6, priority=priority))
    assert sim.settled() == expected * 3


def test_artsync_holds_by_ip_and_falls_back_after_four_seconds(simulate):
    sim = simulate(ONE)
    sim.artnet(1, [1] * 6)
    sim.take(desk.art_sync())
    sim.artnet(1, [2] * 6)
    sim.take(desk.art_sync(), B)
    assert sim.settled() == [1] * 6
    sim.take(desk.art_sync())
    assert sim.shown() == b"\2" * 6
    sim.artnet(1, [3] * 6)
    sim.wait(3.99)
    assert sim.shown() == b"\2" * 6
    sim.wait(0.02)
    assert sim.shown() == b"\3" * 6


def test_artsync_is_ignored_during_a_merge(simulate):
    sim = simulate(ONE)
    sim.artnet(1, [1] * 6)
    sim.take(desk.art_sync())
    sim.artnet(1, [0] * 6, ip=B)
    sim.take(desk.art_sync())
    sim.artnet(1, [2] * 6)
    assert sim.settled() == [2] * 6


@pytest.mark.parametrize(("first", "count"), [(1, 7), (14, 7), (250, 20), (10, 300)])
def test_poll_replies_list_every_universe(simulate, first, count):
    sim = simulate('name = "Überlange Bühnenbrücke"\n' + output(pixels=170 * count, universe=first))
    answers = sim.take(desk.art_poll())
    assert [address for reply in answers for address in listed(reply)] == list(range(first - 1, first - 1 + count))
    assert [reply[211] for reply in answers] == list(range(1, len(answers) + 1))
    for reply in answers:
        assert len(reply) == 239
        assert reply[:16] == b"Art-Net\0\x00\x21" + bytes([10, 0, 0, 9]) + struct.pack("<H", 6454)
        assert reply[201:211] == NODE_MAC + bytes([10, 0, 0, 9])
        assert reply[26:44].decode() == "Überlange Bühne\0"
        assert reply[174:178] == (b"\x80" * reply[173]).ljust(4, b"\0")


def test_a_targeted_poll_is_answered_only_for_its_range(simulate):
    sim = simulate(output())
    assert [listed(reply) for reply in sim.take(desk.art_poll(5, 40))] == [[5], [6]]
    assert sim.take(desk.art_poll(7, 40)) == []


def test_artaddress_sets_the_merge_mode_and_never_the_addresses(simulate):
    sim = simulate(ONE)
    sim.artnet(1, [90] * 6)
    sim.wait(0.1)
    sim.artnet(1, [50] * 6, ip=B)
    (reply,) = sim.take(desk.art_address(0x10, switches=0x85))
    assert (listed(reply), reply[182]) == ([0], 0x80 | 0x08 | 0x02)
    assert sim.settled() == [50] * 6
    (reply,) = sim.take(desk.art_address(0x50))
    assert reply[182] == 0x80 | 0x08
    assert sim.settled() == [90] * 6
    assert sim.take(desk.art_address(0x10, bind_index=9)) == []


def test_cancel_merge_gives_the_universe_to_the_next_sender_until_it_stops(simulate):
    sim = simulate(ONE)
    loud, quiet = lambda: sim.artnet(1, [90] * 6), lambda: sim.artnet(1, [50] * 6, ip=B)
    sim.stream(1, loud, quiet)
    sim.take(desk.art_address(0x01))
    sim.stream(1, quiet, loud)
    assert sim.settled() == [50] * 6
    sim.stream(11, loud, hz=1)
    assert sim.settled() == [90] * 6


def test_other_opcodes_are_counted(simulate):
    sim = simulate(ONE)
    assert sim.take(b"Art-Net\0\x00\x51\0\x0e\0\x91\0\0\0\2\xff\xff") == []
    assert (sim.dropped, sim.shown()) == ({"other_opcode": 1}, None)


def test_poll_replies_are_rationed_without_starving_the_desk(simulate):
    sim = simulate(ONE)
    flood = desk_answers = 0
    for tick in range(10_000):
        flood += len(sim.take(desk.art_poll(), B))
        desk_answers += len(sim.take(desk.art_poll())) if tick % 2500 == 2000 else 0
        sim.wait(0.001)
    assert (flood <= 32, desk_answers) == (True, 4)


def test_a_desk_may_address_or_poll_every_port_in_turn(simulate):
    sim = simulate(output(pixels=21 * 170, universe=21))
    assert [reply[211] for page in range(1, 22) for reply in sim.take(desk.art_address(0x10, page))] == list(
        range(1, 22)
    )
    assert [address for address in range(64) if sim.take(desk.art_poll(address, address))] == list(range(20, 41))
