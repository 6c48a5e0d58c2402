"""Real programs' timing, replayed in simulated time."""

import itertools

import pytest

from bridge.outputs.wire import VirtualWire
from bridge.patch.wires.plan import plan_wires
from bridge.status.readings import WireReading
from tests.rig import traces
from tests.rig.node import output, table
from tests.simulation import DESK_IP

PATCH = output() + table("[input]", protocols=["artnet", "sacn", "ddp"])
NAMES = sorted(path.stem for path in traces.FOLDER.glob("*.txt"))
SYNC_STOPS = "ledfx-sacn-multicast-stops"


def replay(sim, packets, reads_s=0.0):
    """With `reads_s`, the packets of each such stretch come in one read, as they do to a bridge that is busy."""
    for _, group in itertools.groupby(packets, lambda each: each[0] // reads_s if reads_s else each):
        arrivals = [(at, datagram, DESK_IP, 1) for at, datagram, _, _ in group]
        sim.run_to(arrivals[0][0])
        sim.take_together(arrivals)
    sim.wait(0.002)  # no longer, since the recording may end in mid-frame
    return traces.on_wire(sim.frames["chain"], sim.engine.renderer.chains["chain"].frame_s)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("start_s", "reads_s"), [(0, 0), (1.3003, 0.004)], ids=["whole", "joined late, read in bulk"])
def test_frames_are_whole_and_the_wire_is_used(simulate, name, start_s, reads_s):
    packets = [each for each in traces.read(traces.FOLDER / f"{name}.txt") if each[0] >= start_s]
    sim = simulate(PATCH)
    sent = replay(sim, packets, reads_s)
    whole = [frame for _, frame in sent if len(set(frame)) == 1]
    assert len(sent) - len(whole) <= 0.01 * len(sent)
    if name == SYNC_STOPS:  # its force bit is clear, so E1.31 has the picture freeze at the last sync
        packets = [each for each in packets if each[0] <= max(at for at, _, _, level in packets if level is None)]
    possible = traces.on_wire(traces.whole_pictures(packets), sim.engine.renderer.chains["chain"].frame_s)
    assert len(whole) >= 0.9 * len(possible) > 0


def test_ledfx_is_whole_when_its_sync_never_arrives(simulate):
    packets = [each for each in traces.read(traces.FOLDER / f"{SYNC_STOPS}.txt") if each[3] is not None]
    sent = replay(simulate(PATCH), packets)
    assert all(len(set(frame)) == 1 for _, frame in sent)
    assert len(sent) >= 0.9 * len(traces.on_wire(traces.whole_pictures(packets), 0.031))


def test_an_effect_that_is_sent_twice_moves_evenly_and_is_not_too_fast(simulate):
    sim, began, now = simulate(PATCH), [], 0.0
    replay(sim, traces.read(traces.FOLDER / "qlcplus-artnet-25fps-effect.txt"))
    (plan,) = plan_wires(sim.engine.patch.outputs, None)
    wire = VirtualWire(plan, lambda: now)
    (line,) = wire.lines
    for index, (at, frame) in enumerate(sim.frames["chain"][1:]):
        for delay_s in (0, 0.02):  # the repeat too, as when other slots of its universes change
            now = at + delay_s
            wire.submit({"chain": frame})
        began.append(line.sent_at)
        if index % 25 == 0:
            reading = WireReading(line.shown, line.frames, line.skipped, line.sent_at, wire.frame_s)
            assert sim.diagnosis.update(sim.engine, sim.readings(wires={"chain": reading}), now) == []
    assert (line.frames, line.skipped) == (250, 0)
    assert [later - earlier for earlier, later in itertools.pairwise(began)] == pytest.approx([0.04] * 249, abs=0.003)


def hints_of(sim, name):
    """Every hint that shows at any time during a trace."""
    seen = {}
    for second, packets in itertools.groupby(traces.read(traces.FOLDER / f"{name}.txt"), lambda each: int(each[0])):
        while sim.now < second:
            sim.run_to(int(sim.now) + 1)
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
            seen |= {hint.code: hint for hint in sim.diagnosis.hints}
        replay(sim, list(packets), 0.002)
    return seen


@pytest.mark.parametrize("name", sorted(set(NAMES) - {SYNC_STOPS}))
def test_a_healthy_trace_raises_no_warning(simulate, name):
    told = {code: hint.level for code, hint in hints_of(simulate(PATCH, running_for=0), name).items()}
    assert told == ({"slow_sender": "info"} if name == "pyartnet-sacn-still" else {})


def test_a_still_sender_that_times_out_is_told_to_hold(simulate):
    (hint,) = hints_of(simulate(output(on_loss="black"), running_for=0), "pyartnet-sacn-still").values()
    assert (hint.code, hint.level) == ("slow_sender", "warning")
    assert DESK_IP in hint.message and 'on_loss = "hold"' in hint.fix


def test_ledfx_runs_on_with_the_remedy_that_the_hint_gives(simulate):
    frozen, resumed = simulate(PATCH), simulate(output() + table("[input]", on_sync_loss="resume"))
    (hint,) = hints_of(frozen, SYNC_STOPS).values()
    assert hint.code == "sync_frozen" and 'on_sync_loss = "resume"' in hint.fix and "sync off" not in hint.fix
    assert {code: each.level for code, each in hints_of(resumed, SYNC_STOPS).items()} == {"sync_stopped": "info"}
    assert frozen.frames["chain"][-1][0] < resumed.now - 3 < resumed.now - 0.1 < resumed.frames["chain"][-1][0]
    assert sum(len(set(frame)) > 1 for _, frame in resumed.frames["chain"]) <= 0.01 * len(resumed.frames["chain"])
