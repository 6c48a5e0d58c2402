import json
import random
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.patch.reading.faults import PatchError
from bridge.protocols import ddp
from bridge.status import snapshot
from bridge.status.report import report
from tests.rig import desk
from tests.rig.node import output, table
from tests.simulation import Simulation

XLIGHTS_SYNC = bytes.fromhex("41008001000000000000")
# By sender: the type byte, which packets push, the bytes in a packet, and whether it numbers frames or packets.
SENDERS = {
    "xLights": (0x00, "last", 1440, "packets"),
    "xLights, 700 a packet": (0x00, "last", 700, "packets"),
    "xLights with sync": (0x00, "apart", 1440, "packets"),
    "xLights after sync": (0x00, "none", 1440, "packets"),
    "Falcon Player": (0x00, "last", 1440, "packets"),
    "LedFx": (0x0B, "last", 1440, "frames"),
    "WLED": (0x0B, "last", 1440, "packets"),
    "Hyperion": (0x8B, "last", 1440, "packets"),
    "OpenRGB": (0x01, "all", 1440, "frames"),
}


def patch(*outputs, **settings):
    return "".join(outputs or [output(order="rgb")]) + table("[input]", **{"protocols": ["ddp", "sacn"]} | settings)


def frame_packets(sender, frame, data, start=0):
    kind, pushes, size, counts = SENDERS[sender]
    offsets = range(0, len(data), size)
    packets = [
        desk.ddp(
            start + at,
            data[at : at + size],
            (frame if counts == "frames" else frame * len(offsets) + place) % 16,
            push=pushes == "all" or (pushes == "last" and at == offsets[-1]),
            kind=kind,
        )
        for place, at in enumerate(offsets)
    ]
    return packets + [XLIGHTS_SYNC] * (pushes == "apart")


def play(sim, packets, gap_s=0.0001):
    """Returns when the last one came."""
    for packet in packets:
        sim.wait(gap_s)
        sim.take(packet)
    last_at = sim.now
    sim.wait(0.02)
    return last_at


@pytest.mark.parametrize("sender", SENDERS)
@pytest.mark.parametrize("sent_bytes", [900, 3000, 3072, 6000])
@pytest.mark.parametrize(("gap_s", "missed"), [(0.0001, 0), (0.0001, 1), (0.015, 2)])
def test_frames_are_whole_and_prompt_under_every_senders_habits(simulate, sender, sent_bytes, gap_s, missed):
    sim, rng, pictures, ends = simulate(patch()), random.Random(1), [], []
    for frame in range(30):
        data = rng.randbytes(sent_bytes)
        ends.append(play(sim, frame_packets(sender, frame, data)[missed * (frame == 0) :], gap_s))
        pictures.append(data[:3072].ljust(3072, b"\0"))
    shown = sim.frames["chain"]
    assert [each for _, each in shown][-27:] == pictures[3:]
    if gap_s < 0.001:
        assert {each for _, each in shown} <= set(pictures)
    assert all(at <= end for (at, _), end in zip(shown[-27:], ends[3:], strict=True))
    assert sim.hints(lambda: play(sim, frame_packets(sender, 0, data))).keys() == (
        {"no_data"} if sent_bytes < 3072 else set()
    )


def test_falcon_players_unchanged_packets_keep_their_bytes(simulate):
    sim = simulate(patch())
    play(sim, frame_packets("Falcon Player", 0, b"\1" * 3072))
    _, second, last = frame_packets("Falcon Player", 1, b"\1" * 1440 + b"\2" * 1440 + b"\1" * 192)
    play(sim, [second, last])
    assert sim.shown() == b"\1" * 1440 + b"\2" * 1440 + b"\1" * 192


def test_with_xlights_sync_data_waits_for_the_push_until_pushes_stop(simulate):
    sim = simulate(patch())
    play(sim, frame_packets("xLights with sync", 0, b"\1" * 3072))
    play(sim, frame_packets("xLights after sync", 1, b"\2" * 3072))
    assert sim.shown()[0] == 1
    sim.take(XLIGHTS_SYNC, "10.0.0.2")
    assert sim.shown()[0] == 1
    sim.take(XLIGHTS_SYNC, port=7)
    assert sim.shown()[0] == 2
    for level in range(3, 40):
        play(sim, frame_packets("xLights after sync", level, bytes([level]) * 3072))
    assert [frame[0] for _, frame in sim.frames["chain"]][-10:] == list(range(30, 40))
    assert all(len(set(frame)) == 1 for _, frame in sim.frames["chain"])


def test_bytes_feed_the_pixels_slots_in_ascending_order_and_no_others(simulate):
    outputs = [
        output("high", 2, universe=9, order="rgb", dimmer="3/1"),
        output("low", 2, gpio=13, universe=3, address=508, order="rgb"),
        output("mirror", 1, gpio=10, universe=9, order="rgb"),
    ]
    sim = simulate(patch(*outputs, ddp_start=100))
    sim.stream(2, lambda: sim.sacn(3, [255], priority=1), lambda: sim.take(desk.ddp(98, bytes(range(16)))))
    assert [sim.settled(name) for name in ("low", "high", "mirror")] == [
        [2, 3, 4, 5, 6, 7],
        [*range(8, 14)],
        [8, 9, 10],
    ]
    told = [each["segments"][0]["ddp"] for each in report(sim.engine.patch, None)["outputs"]]
    assert [(each["first"], each["last"]) for each in told] == [(106, 111), (100, 105), (106, 108)]


@pytest.mark.parametrize(("priority", "expected"), [(99, [10, 90, 10]), (100, [50, 90, 50]), (101, [50] * 3)])
def test_it_merges_as_priority_100(simulate, priority, expected):
    sim = simulate(patch(output(pixels=1, order="rgb")))
    sim.stream(
        2, lambda: sim.take(desk.ddp(0, bytes([10, 90, 10]))), lambda: sim.sacn(1, [50] * 3, 2, priority=priority)
    )
    assert sim.settled() == expected


def test_a_sender_that_repeats_each_second_stays_and_a_silent_one_is_lost(simulate):
    sim = simulate(patch(output(pixels=1, on_loss="black")))
    sim.stream(10, lambda: sim.take(desk.ddp(0, b"\7" * 3, 5)), hz=0.9)
    status = snapshot.status(sim.engine, sim.readings(), sim.diagnosis, sim.now)
    assert (status["packets"]["ddp"], status["universes"][0]["sources"][0]["protocol"]) == (9, "ddp")
    sim.wait(2)
    assert [frame for _, frame in sim.frames["chain"]] == [b"\7" * 3, bytes(3)]


def test_it_is_off_unless_named_and_obeys_allow(simulate):
    plain = simulate(output())
    assert "ddp" not in snapshot.status(plain.engine, plain.readings(), plain.diagnosis, 0)["packets"]
    sim = simulate(patch(allow="10.0.0.2"))
    assert sim.take(desk.ddp(0, b"\1" * 3072)) == sim.take(desk.ddp_query()) == []
    assert (sim.settled(), sim.dropped) == ([], {"not_allowed": 2})


def test_xlights_discovery_gets_a_status_that_it_can_read(simulate):
    sim = simulate("name = '" + '"\U0001f4a1' * 100 + "'\n" + patch())
    (reply,) = sim.take(desk.ddp_query())
    assert reply[:10] == bytes.fromhex("450000fb00000000") + struct.pack(">H", len(reply) - 10)
    assert (json.loads(reply[10:])["status"]["mod"][:2], len(reply) < 1024) == ('"\U0001f4a1', True)
    assert sim.take(desk.ddp_query(250)) == sim.take(reply) == []
    assert sum(len(sim.take(desk.ddp_query())) for _ in range(1000)) < 50


def test_what_is_not_pixel_data_changes_nothing(simulate):
    sim, good = simulate(patch(output(pixels=1))), desk.ddp(0, b"\1\1\1")
    for datagram in (*(good[:length] for length in range(len(good))), b"\x81" + good[1:]):
        sim.take(datagram, protocol="ddp")
    for datagram in (desk.ddp(0, b"{ }", to=246), b"\x49" + good[1:], desk.ddp(2**32 - 1, b"\1\1\1")):
        sim.take(datagram)
    assert (sim.settled(), sim.dropped) == ([], {"malformed": 14, "other_opcode": 2, "unpatched": 1})


def test_a_timecode_is_skipped_and_any_display_is_taken(simulate):
    sim = simulate(patch(output(pixels=1, order="rgb")))
    sim.take(bytes.fromhex("51000b07000000000003") + b"time" + b"\1\2\3")
    assert sim.shown() == b"\1\2\3"


@pytest.mark.parametrize(
    ("start", "size", "told"),
    [(149_463, 12_174, "ddp_start = 149463"), (1440, 3072, "ddp_start = 1440"), (0, 1500, "send 3072 channels")],
)
def test_bytes_that_miss_the_patch_get_a_hint(simulate, start, size, told):
    sim = simulate(patch())
    assert told in sim.hints(lambda: play(sim, frame_packets("xLights", 0, b"\1" * size, start)))["no_data"]


def test_a_reload_keeps_the_bytes_that_are_not_sent_again(simulate):
    sim = simulate(patch(output(pixels=2, order="rgb")))
    play(sim, [desk.ddp(0, b"\1\2\3", push=False), desk.ddp(3, b"\4\5\6")])
    sim.repatch(patch(output(pixels=2, order="rgb", universe=5)))
    play(sim, [desk.ddp(3, b"\7\7\7")])
    assert sim.shown() == b"\1\2\3\7\7\7"


def test_a_patch_is_told_what_cannot_work(simulate):
    with pytest.raises(PatchError, match="sacn_port: must differ from ddp_port"):
        simulate(patch(ddp_port=5568))
    assert "does nothing until" in simulate(patch(protocols="sacn", ddp_start=3)).engine.patch.warnings[0]
    assert "stays at zero" in simulate(patch(output(dimmer="9/1"), protocols="ddp")).engine.patch.warnings[0]


writes = st.tuples(
    st.integers(0, 700), st.binary(min_size=1, max_size=300), st.booleans(), st.sampled_from([0.005, 0.03])
)


@given(st.lists(writes, min_size=1, max_size=20))
def test_every_byte_that_came_is_shown_within_the_push_timeout(scratch_patch, packets):
    sim, expected = Simulation(scratch_patch, patch(output(pixels=200, order="rgb"))), bytearray(1000)
    for offset, data, push, wait_s in packets:
        sim.wait(wait_s)
        sim.take(desk.ddp(offset, data, push=push))
        expected[offset : offset + len(data)] = data
    sim.wait(ddp.PUSH_TIMEOUT_S + 1e-6)
    assert (sim.shown() or bytes(600)) == expected[:600]


def test_a_flood_of_senders_is_bounded_and_the_running_one_keeps_its_place(simulate):
    sim = simulate(patch(output(pixels=1)))
    for level in range(1, 100):
        sim.take(desk.ddp(0, bytes([level] * 3)))
        sim.take(desk.ddp(9, b"\1"), f"10.1.0.{level}")
        assert sim.settled() == [level] * 3
    assert sim.dropped["sources_exceeded"] >= 99 - 2 * ddp.MAX_SENDERS


def test_a_shorter_program_on_the_same_machine_lets_the_rest_go(simulate):
    sim = simulate(patch(output(pixels=2, on_loss="black")))
    sim.stream(1, lambda: sim.take(desk.ddp(0, b"\1" * 6), port=1))
    sim.stream(1, lambda: sim.take(desk.ddp(0, b"\2" * 3), port=2))
    assert sim.shown() == b"\2\2\2\0\0\0"
