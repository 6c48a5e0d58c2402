import itertools
import struct

import pytest

from bridge.render.power import amps
from bridge.show.patterns import Pattern
from bridge.status.readings import WireReading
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


def test_locate_flashes_within_the_limit_until_normal_or_for_a_minute(simulate):
    sim = simulate(output(pixels=100, chip="ws2812b", max_amps=0.5) + output("unheard", 1, gpio=13, universe=9))
    sim.artnet(1, [1] * 300)
    (reply,) = sim.take(desk.art_address(0x04))
    sim.stream(2, lambda: sim.artnet(1, [1] * 300))
    flashes = [frame for _, frame in sim.frames["chain"][1:]]
    assert (reply[23] >> 6, [any(each) for each, _ in itertools.groupby(flashes)][:8]) == (1, [True, False] * 4)
    assert 0.45 < max(amps(sim.engine.patch.outputs[0], each) for each in flashes) <= 0.5
    assert any(any(frame) for _, frame in sim.frames["unheard"])
    (reply,) = sim.take(desk.art_address(0x02))
    assert (reply[23] >> 6, sim.settled()) == (3, [1] * 300)
    sim.take(desk.art_address(0x04))
    sim.wait(59.9)
    assert sim.take(desk.art_poll())[0][23] >> 6 == 1
    sim.wait(0.2)
    assert (sim.take(desk.art_poll())[0][23] >> 6, sim.settled()) == (3, [1] * 300)


def test_locate_outlives_a_reload_and_leaves_a_test_running(simulate):
    sim = simulate(ONE)
    sim.engine.show.overlays.start_test(Pattern("red"), None, None, 600, sim.now)
    sim.take(desk.art_address(0x04))
    sim.repatch(ONE)
    assert sim.settled() == [96] * 6
    sim.take(desk.art_address(0x02))
    assert sim.settled() == [255, 0, 0] * 2


def test_each_reply_has_the_failsafe_and_the_rate_of_its_own_outputs(simulate):
    patch = output(pixels=1) + output("fades", 1, gpio=21, universe=2, on_loss="fade")
    replies = simulate(patch + output("long", 1024, gpio=10, universe=3, on_loss="black")).take(desk.art_poll())
    assert [reply[217] for reply in replies[:3]] == [0x00, 0x40, 0x40]
    assert [int.from_bytes(reply[226:228]) > 44 for reply in replies[:3]] == [True, True, False]


def test_the_node_report_carries_the_worst_fault_and_a_failing_port_is_not_outputting(simulate):
    sim = simulate(ONE)
    report = lambda: sim.take(desk.art_poll())[0][108:172].rstrip(b"\0").decode()
    assert report().startswith("#0001 [0001] Pixelbridge")
    sim.hints()
    assert report().startswith("#0001 [0002] Nothing has arrived for universe 1")
    sim.hints(wires={"chain": WireReading(fault="no answer")})
    assert report() == '#0002 [0003] Output "chain" is failing: no answer.'
    sim.artnet(1, [1] * 6)
    sim.engine.renderer.stuck = lambda _: True
    assert sim.take(desk.art_poll())[0][182] == 0


def test_only_a_poller_that_asks_is_told_of_changes_and_only_of_the_ports_that_changed(simulate):
    sim = simulate(output(pixels=340))
    sim.take(desk.art_poll(), B)
    sim.take(desk.art_poll(on_change=True))
    assert sim.changes() == []
    sim.artnet(2, [1] * 6)
    sim.wait(0.2)
    assert [(listed(reply), reply[182]) for reply in sim.changes()] == [([1], 0x80)]
    assert sim.changes() == []
    sim.take(desk.art_address(0x04), B)
    assert [reply[23] >> 6 for reply in sim.changes()] == [1, 1]
    sim.take(desk.art_poll())
    sim.take(desk.art_address(0x02), B)
    assert sim.changes() == []


def test_only_ola_gets_the_sub_net_in_swout(simulate):
    sim = simulate(output(pixels=1, universe=0x125))
    (plain,) = sim.take(desk.art_poll(on_change=True), B)
    (for_ola,) = sim.take(plain[:20] + b"\x04\x31" + plain[22:], B)
    assert [each[18:20] + each[190:191] for each in (plain, for_ola)] == [b"\1\2\x04", b"\1\2\x24"]
    assert [sim.take(desk.art_poll(), ip)[0][190] for ip in (A, B)] == [0x04, 0x24]


@pytest.mark.parametrize(("edit", "addressed_by", "web_bit"), [(False, 1, 0), (True, 2, 1)])
def test_the_reply_says_whether_the_page_can_change_the_patch(simulate, edit, addressed_by, web_bit):
    reply = simulate(output() + table("[web]", edit=edit)).take(desk.art_poll())[0]
    assert (reply[23] >> 4 & 3, reply[212] & 1) == (addressed_by, web_bit)
