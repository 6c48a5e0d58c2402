import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.outputs.wire import REFRESH_S, VirtualWire
from bridge.patch.wires.plan import plan_wires
from tests.rig import desk
from tests.rig.node import output, until
from tests.simulation import Simulation


@given(st.lists(st.tuples(st.integers(1, 3), st.sampled_from([1, 10, 40, 500])), min_size=1, max_size=30))
def test_only_a_refresh_repeats_a_frame_and_the_newest_always_shows(scratch_patch, frames):
    (plan,) = plan_wires(Simulation(scratch_patch, output()).engine.patch.outputs, None)
    now, sent = 0.0, {}
    wire = VirtualWire(plan, lambda: now)
    for level, wait_ms in [*frames, (frames[-1][0], 40)]:
        wire.submit({"chain": bytes([level])})
        for _ in range(wait_ms):
            now += 0.001
            wire.is_stalled()
            sent[wire.lines[0].sent_at] = wire.lines[0].shown
    history = list(sent.items())
    assert history[-1][1] == bytes([frames[-1][0]])
    for (at, frame), (next_at, next_frame) in itertools.pairwise(history):
        assert (REFRESH_S if frame == next_frame else plan.frame_s) - 1e-9 <= next_at - at <= REFRESH_S + 1e-9


@pytest.mark.long
def test_changes_beside_the_patched_slots_do_not_take_a_real_wire(node):
    bridge = node(output(pixels=1)).start()
    for level in range(50):
        bridge.send(desk.art_dmx(0, bytes([7, 7, 7, level])))
        until(lambda count=level: bridge.status()["packets"]["artnet"] > count)
    until(lambda: len(bridge.frames()) > 1, "the refresh")
    starts = [frame.start_ns / 1e9 for frame in bridge.frames()]
    assert len(starts) <= 2 + (starts[-1] - starts[0]) / REFRESH_S


@pytest.mark.long
def test_a_transfer_that_never_ends_holds_up_only_its_own_thread(node):
    bridge, levels = node(output(pixels=1)).start(), itertools.cycle(range(1, 255))
    bridge.send(desk.art_dmx(0, b"\1\1\1"))
    bridge.wait_for(b"\1\1\1")
    (bridge.folder / "fail").write_text("hang")

    def codes():
        bridge.send(desk.art_dmx(0, bytes([next(levels)]) * 3))
        return {hint["code"] for hint in bridge.status()["hints"]}

    until(lambda: "output_stalled" in codes())
    bridge.process.terminate()
    assert bridge.process.wait(60) == 0
