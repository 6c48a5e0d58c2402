import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.rig import desk
from tests.rig.node import output, table
from tests.simulation import ONE, TWO, Simulation, desk_on_both, ends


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
def test_two_desks_first_heard_in_mid_frame_do_not_split_the_chain(simulate, priority, level):
    sim = simulate(TWO, running_for=0)
    sim.sacn(2, [200] * 510, source=2, priority=priority)
    sim.stream(1.3, desk_on_both(sim, 10), desk_on_both(sim, 200, source=2, priority=priority))
    assert sim.shown() == bytes([level] * 513)
    assert all(len(set(frame)) == 1 for _, frame in sim.frames["chain"])


def test_a_still_source_that_never_counts_joins_others(simulate):
    sim = simulate(ONE)
    still = lambda: sim.take(desk.sacn(1, b"\xff" * 6, 1, source=2, priority=200))
    sim.stream(1.5, lambda: sim.sacn(1, [10] * 6), still)
    assert sim.settled() == [255] * 6


@pytest.mark.parametrize(("policy", "earlier", "expected"), [("hold", None, 0), ("hold", 7, 7), ("black", 7, 0)])
@pytest.mark.parametrize("priorities", [[100] * 3 + [0] * 3, [100] * 3])
def test_a_slot_that_the_first_priorities_disown_goes_back_to_what_it_had(
    simulate, policy, earlier, expected, priorities
):
    sim = simulate(output(pixels=2, on_loss=policy))
    if earlier:
        sim.sacn(1, [earlier] * 6, source=2)
        sim.wait(3)
    sim.stream(0.8, lambda: sim.sacn(1, [200] * 6))
    assert sim.shown() == bytes([200] * 6)
    sim.stream(5, lambda: sim.sacn(1, priorities, start_code=0xDD), lambda: sim.sacn(1, [200] * 6))
    assert sim.settled() == [200] * 3 + [expected] * 3


def test_a_slot_that_later_priorities_let_go_is_held_as_any_lost_slot(simulate):
    sim = simulate(ONE)
    for priorities in ([100] * 6, [100] * 3):
        sim.stream(1, lambda: sim.sacn(1, [200] * 6), lambda p=priorities: sim.sacn(1, p, start_code=0xDD))
    assert sim.settled() == [200] * 6


slots = st.lists(st.integers(0, 255), min_size=1, max_size=6)
sources = st.tuples(
    st.sampled_from([0, 100, 101]), slots, st.none() | st.lists(st.sampled_from([0, 100, 101]), max_size=6)
)


@given(st.lists(sources, min_size=1, max_size=4))
def test_each_slot_has_the_highest_level_of_the_highest_priority(scratch_patch, senders):
    sim = Simulation(scratch_patch, output(pixels=2, order="rgb", on_loss="black"))

    def send():
        for source, (priority, levels, by_slot) in enumerate(senders, 1):
            if by_slot is not None:
                sim.sacn(1, by_slot, source, priority=priority, start_code=0xDD)
            sim.sacn(1, levels, source, priority=priority)

    def claims(slot):
        for priority, levels, by_slot in senders:
            if slot < len(levels) and (by_slot is None or any(by_slot[slot : slot + 1])):
                yield (priority if by_slot is None else by_slot[slot]), levels[slot]

    sim.stream(2, send, hz=5)
    assert (sim.settled() or [0] * 6) == [max(claims(slot), default=(0, 0))[1] for slot in range(6)]
