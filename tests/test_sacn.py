import pytest

from tests.rig import desk
from tests.rig.node import output, table

ONE = output(pixels=2, order="rgb")
TWO = output(pixels=171, order="rgb")  # universes 1 and 2


def ends(sim):
    shown = sim.settled()
    return shown and [shown[0], shown[-1]]


def test_a_lone_source_lights_at_once_in_the_chips_order(simulate):
    sim = simulate(output(pixels=2))
    sim.sacn(1, [1, 2, 3, 4, 5, 6])
    assert sim.frames["chain"] == [(0, bytes([2, 1, 3, 5, 4, 6]))]


@pytest.mark.parametrize(
    ("first", "second", "taken"),
    [
        (10, 11, True),
        (255, 0, True),
        (255, 1, True),
        (10, 9, False),
        (3, 240, False),
        (30, 11, False),
        (30, 10, True),
        (7, 7, True),
    ],
)
def test_sequence_window(simulate, first, second, taken):
    sim = simulate(ONE)
    sim.take(desk.sacn(1, b"\1" * 6, first))
    sim.take(desk.sacn(1, b"\2" * 6, second))
    assert sim.settled() == [1 + taken] * 6


def test_sequences_are_kept_by_source_and_universe(simulate):
    sim = simulate(TWO)
    sim.take(desk.sacn(1, b"\1" * 510, 15))
    sim.take(desk.sacn(2, b"\2" * 3, 10))
    sim.take(desk.sacn(1, b"\3" * 510, 5, source=2))
    assert ends(sim) == [1, 2]
    assert sim.dropped == {}


def test_a_sender_that_never_counts_stays_alive_on_a_still_picture(simulate):
    sim = simulate(output(pixels=2, on_loss="black"))
    sim.stream(10, lambda: sim.take(desk.sacn(1, b"\x09" * 6, 7)), hz=1)
    assert {frame for _, frame in sim.frames["chain"]} == {b"\x09" * 6}


@pytest.mark.parametrize(
    ("priority", "expected"), [(101, [0, 50, 0, 50, 0, 50]), (99, [20] * 6), (100, [20, 50] * 3), (0, [20] * 6)]
)
def test_priority_and_htp(simulate, priority, expected):
    sim = simulate(ONE)
    sim.stream(1.5, lambda: sim.sacn(1, [20] * 6), lambda: sim.sacn(1, [0, 50] * 3, source=2, priority=priority))
    assert sim.settled() == expected


def test_ltp_follows_the_latest_change_of_each_slot_without_flicker(simulate):
    sim = simulate(ONE + table("[input]", merge="LTP"))
    sim.stream(2, lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [50] * 6, source=2))
    sim.stream(1, lambda: sim.sacn(1, [9] + [200] * 5), lambda: sim.sacn(1, [50] * 6, source=2))
    changes = list(dict.fromkeys(frame for _, frame in sim.frames["chain"]))
    assert changes == [bytes([200] * 6), bytes([50] * 6), bytes([9] + [50] * 5)]
    assert sim.settled() == [9] + [50] * 5


def test_per_address_priority_and_its_timeout(simulate):
    sim = simulate(ONE)
    levels = lambda: sim.sacn(1, [20] * 6), lambda: sim.sacn(1, [5, 5, 90, 90, 90, 90], source=2, priority=150)
    sim.stream(1, *levels, lambda: sim.sacn(1, [101, 100, 100, 99, 0], source=2, start_code=0xDD))
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([20] * 6), bytes([5, 20, 90, 20, 20, 20])}
    sim.stream(2.6, *levels)
    assert sim.settled() == [5, 5, 90, 90, 90, 90]


def test_a_joining_source_is_not_shown_before_its_priorities_could_come(simulate):
    sim = simulate(ONE)
    levels = lambda: sim.sacn(1, [20] * 6), lambda: sim.sacn(1, [255] * 6, source=2, priority=200)
    sim.stream(1, *levels)
    sim.stream(2, *levels, lambda: sim.sacn(1, [0] * 6, source=2, start_code=0xDD))
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([20] * 6)}


@pytest.mark.parametrize("keys", [{"options": desk.SACN_PREVIEW}, {"start_code": 0xCC}, {"start_code": 0xDD}])
def test_preview_and_other_start_codes_never_reach_a_strip(simulate, keys):
    sim = simulate(ONE)
    sim.stream(3, lambda: sim.sacn(1, [77] * 6, **keys))
    assert sim.shown() is None


def test_slots_past_a_packets_end_go_to_the_next_source(simulate):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.sacn(1, [20] * 6, priority=50), lambda: sim.sacn(1, [1, 1], source=2))
    assert sim.settled() == [1, 1, 20, 20, 20, 20]


@pytest.mark.parametrize(("policy", "rest"), [("hold", 20), ("black", 0)])
def test_slots_that_nobody_drives_follow_the_loss_policy(simulate, policy, rest):
    sim = simulate(output(pixels=2, order="rgb", on_loss=policy))
    sim.sacn(1, [20] * 6)
    sim.sacn(1, [1, 1])
    assert sim.settled() == [1, 1] + [rest] * 4


def desk_on_both(sim, level, **keys):
    return lambda: [sim.sacn(universe, [level] * 510, **keys) for universe in (1, 2)]


@pytest.mark.parametrize("terminates", [True, False])
def test_a_backup_takes_over_in_one_frame_with_no_black(simulate, terminates):
    sim = simulate(output(pixels=171, on_loss="black"))
    backup = desk_on_both(sim, 30, source=2, priority=90)
    sim.stream(2, desk_on_both(sim, 200), backup)
    for universe in (1, 1, 1, 2, 2, 2) * terminates:
        sim.sacn(universe, [], options=desk.SACN_TERMINATED)
    stopped_at = sim.now
    sim.stream(3, backup)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 513), bytes([30] * 513)}
    taken_at = next(at for at, frame in sim.frames["chain"] if frame[0] == 30)
    assert taken_at - stopped_at == pytest.approx(0 if terminates else 2.46, abs=0.01)


def test_a_higher_desk_takes_all_its_universes_in_one_frame(simulate):
    sim = simulate(TWO)
    sim.stream(1, desk_on_both(sim, 200))
    sim.stream(1.5, desk_on_both(sim, 200), desk_on_both(sim, 30, source=2, priority=120))
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 513), bytes([30] * 513)}
    assert ends(sim) == [30, 30]


def test_a_waiting_source_steps_in_at_once_when_the_other_leaves(simulate):
    sim = simulate(output(pixels=2, on_loss="black"))
    sim.stream(0.2, lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [30] * 6, source=2))
    sim.sacn(1, [0] * 6, options=desk.SACN_TERMINATED)
    assert sim.shown() == bytes([30] * 6)
    assert bytes(6) not in {frame for _, frame in sim.frames["chain"]}


def test_a_pulled_cable_does_not_flash_the_backup(simulate):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [30] * 6, source=2, priority=90))
    sim.wait(0.9)
    sim.sacn(1, [30] * 6, source=2, priority=90)
    sim.wait(10)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 6)}
    assert not sim.engine.receiver.roster.universes[1].sources


def test_a_pulled_cable_does_not_flash_an_artnet_backup(simulate):
    sim = simulate(ONE)
    sim.stream(2, lambda: sim.sacn(1, [200] * 6, priority=150), lambda: sim.artnet(1, [30] * 6, ip="10.0.0.2"))
    sim.wait(20)
    assert {frame for _, frame in sim.frames["chain"]} == {bytes([200] * 6)}
    assert not sim.engine.receiver.roster.universes[1].sources


def test_a_dying_source_keeps_its_per_address_priorities_to_the_end(simulate):
    sim = simulate(ONE)
    main, other = lambda: sim.sacn(1, [200] * 6), lambda: sim.sacn(1, [50, 0], source=2, priority=150)
    sim.stream(0.04, main, lambda: sim.sacn(1, [150, 0], source=2, priority=150, start_code=0xDD))
    sim.stream(1.9, main, other)
    sim.stream(3, main)
    assert {frame[:2] for _, frame in sim.frames["chain"]} == {bytes([200, 200]), bytes([50, 200])}


def test_per_address_priorities_take_all_of_a_desks_universes_in_one_frame(simulate):
    sim = simulate(TWO)
    desks = desk_on_both(sim, 10), desk_on_both(sim, 200, source=2)
    sim.stream(1, desks[0])
    for priority, level in ((150, 200), (50, 10)):
        sim.stream(0.1, *desks)
        for universe in (1, 2):
            sim.sacn(universe, [priority] * 510, source=2, start_code=0xDD)
            sim.wait(0.01)
        sim.stream(0.1, *desks)
        assert sim.shown() == bytes([level] * 513)
    assert all(len(set(frame)) == 1 for _, frame in sim.frames["chain"])


@pytest.mark.parametrize(("priority", "level"), [(120, 200), (80, 10)])
def test_two_desks_first_heard_in_mid_frame_do_not_split_the_chain_for_long(simulate, priority, level):
    sim = simulate(TWO, running_for=0)
    sim.sacn(2, [200] * 510, source=2, priority=priority)
    sim.stream(0.12, desk_on_both(sim, 10), desk_on_both(sim, 200, source=2, priority=priority))
    assert sim.shown() == bytes([level] * 513)


def test_a_still_source_that_never_counts_joins_others(simulate):
    sim = simulate(ONE)
    still = lambda: sim.take(desk.sacn(1, b"\xff" * 6, 1, source=2, priority=200))
    sim.stream(1.5, lambda: sim.sacn(1, [10] * 6), still)
    assert sim.settled() == [255] * 6


def test_past_eight_sources_only_a_higher_priority_gets_in(simulate):
    sim = simulate(ONE)
    crowd = [lambda n=n: sim.sacn(1, [n] * 6, source=n, priority=100 - n) for n in range(1, 9)]
    sim.stream(2, *crowd, lambda: sim.sacn(1, [99] * 6, source=20, priority=10))
    assert sim.dropped == {"sources_exceeded": 50}
    assert "sources_exceeded" in sim.hints(*crowd, lambda: sim.sacn(1, [77] * 6, source=21, priority=150))
    assert sim.settled() == [77] * 6


class TestSync:
    @staticmethod
    def synced(simulate, options=0):
        sim = simulate(TWO)
        desk_on_both(sim, 1, sync=900, options=options)()
        sim.take(desk.sacn_sync(900, 1))
        desk_on_both(sim, 2, sync=900, options=options)()
        return sim

    def test_data_waits_for_its_own_desks_sync(self, simulate):
        sim = self.synced(simulate)
        sim.take(desk.sacn_sync(901, 2))
        sim.take(desk.sacn_sync(900, 2, source=2))
        sim.take(desk.sacn_sync(900, 1))  # the first one again
        assert ends(sim) == [1, 1]
        sim.take(desk.sacn_sync(900, 2))
        assert sim.frames["chain"][-1] == (sim.now, b"\2" * 513)
        assert sim.engine.receiver.sync_addresses == {900}

    def test_sync_that_never_comes_holds_nothing(self, simulate):
        sim = simulate(TWO)
        desk_on_both(sim, 1, sync=63999)()
        assert sim.frames["chain"] == [(0, b"\1" * 513)]

    def test_without_the_force_bit_output_freezes_until_sync_returns(self, simulate):
        sim = self.synced(simulate)
        assert "sync_frozen" in sim.hints(desk_on_both(sim, 3, sync=900))
        assert ends(sim) == [1, 1]
        sim.take(desk.sacn_sync(900, 240))
        assert ends(sim) == [3, 3]

    def test_with_the_force_bit_output_resumes(self, simulate):
        sim = self.synced(simulate, desk.SACN_FORCE_SYNC)
        playing = desk_on_both(sim, 3, sync=900, options=desk.SACN_FORCE_SYNC)
        sim.stream(2.4, playing)
        assert ends(sim) == [1, 1]
        sim.stream(0.1, playing)
        assert ends(sim) == [3, 3]

    def test_address_zero_drops_what_is_held_and_shows_now(self, simulate):
        sim = self.synced(simulate)
        desk_on_both(sim, 3)()
        sim.take(desk.sacn_sync(900, 2))
        assert [frame[0] for _, frame in sim.frames["chain"]] == [1, 3]

    def test_termination_does_not_wait_for_a_sync(self, simulate):
        sim = self.synced(simulate)
        desk_on_both(sim, 0, sync=900, options=desk.SACN_TERMINATED)()
        assert not list(sim.engine.receiver.roster.sources())
