"""What each output says that it shows, and why it is dark or frozen."""

import colorsys
import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.recordings.folder import Folder
from bridge.show.patterns import Pattern
from bridge.status import snapshot
from bridge.status.readings import Health, RecorderReading
from tests.rig import desk
from tests.rig.feeds import PromptFeed
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence
from tests.simulation import Simulation
from tests.status.test_diagnosis import LOOK, playing

PAIR = output("a", 10) + output("b", 10, gpio=21, universe=2)


def lights(sim):
    outputs = snapshot.status(sim.engine, sim.readings(), sim.diagnosis, sim.now)["outputs"]
    return {each["name"]: (each["showing"], each["light"] == "dark", each["reason"]) for each in outputs}


def levels(sim):
    return {hint.code: hint.level for hint in sim.diagnosis.hints}


def test_each_output_says_who_has_it(simulate):
    sim = simulate(PAIR + output("c", 10, gpio=10, universe=3, on_loss="fade", fade_seconds=2))
    assert lights(sim)["a"] == ("nothing", True, "No desk has sent its universes.")
    sim.stream(0.2, lambda: [sim.sacn(n, [9 * (n != 2)] * 30) for n in (1, 2, 3)])
    assert lights(sim) == {
        "a": ("desk", False, None),
        "b": ("desk", True, "The desk has only ever sent it zeros."),
        "c": ("desk", False, None),
    }
    sim.engine.show.overlays.start_test(Pattern("red"), "b", None, 1, sim.now)
    sim.step()
    assert [each[0] for each in lights(sim).values()] == ["desk", "test", "desk"]
    sim.wait(3)
    assert lights(sim)["a"] == ("held", False, "No desk drives it any longer. The last picture stays.")
    assert lights(sim)["c"][:2] == ("held", False)
    sim.wait(2)
    assert lights(sim)["c"] == ("nothing", True, 'No desk drives it any longer. It is black, since on_loss is "fade".')


def test_locate_lies_over_a_test_which_goes_on_beneath_it(simulate):
    sim = simulate(output(pixels=1, order="rgb"))
    overlays = sim.engine.show.overlays
    overlays.start_test(Pattern("red"), None, None, 100, sim.now)
    overlays.locate(True, sim.now)
    sim.step()
    assert sim.shown() == b"\x60" * 3
    sim.wait(61)
    assert (sim.shown(), overlays.locating) == (b"\xff\0\0", None)
    overlays.locate(True, sim.now)
    overlays.start_test(Pattern("blue"), None, None, 100, sim.now)
    sim.step()
    assert sim.shown() == b"\0\0\xff"


def test_a_desk_that_has_only_ever_sent_zeros_is_named_until_it_sends_light(simulate):
    sim = simulate(PAIR)
    zeros = lambda: [sim.sacn(n, bytes(30)) for n in (1, 2)]
    assert "(10.0.0.1) is live, and has sent only zeros" in sim.hints(zeros, seconds=6)["only_zeros"]
    sim.stream(0.1, lambda: [sim.sacn(n, [9 * (n == 1)] * 30) for n in (1, 2)])
    assert sim.hints(zeros, seconds=6) == {}
    assert lights(sim)["a"] == ("desk", True, "The desk sends it zeros.")


def test_an_artnet_desk_that_has_stopped_is_told_before_it_times_out(simulate):
    sim = simulate(output(pixels=10))
    sim.stream(1, lambda: sim.artnet(1, [9] * 30))
    assert sim.hints(seconds=4) == {} and lights(sim)["chain"][0] == "desk"
    assert "from 10.0.0.1 has stopped" in sim.hints(seconds=3)["signal_lost"]
    assert lights(sim)["chain"] == ("held", False, "Its signal has stopped, so the last picture stays.")


@pytest.mark.parametrize(
    ("protocol", "on_loss", "level"),
    [("artnet", "hold", "info"), ("sacn", "hold", "info"), ("sacn", "black", "warning")],
)
def test_an_output_that_has_lost_one_of_its_universes_says_so(simulate, protocol, on_loss, level):
    sim = simulate(output(pixels=300, on_loss=on_loss))
    send = getattr(sim, protocol)
    assert sim.hints(lambda: [send(n, [9] * 510) for n in (1, 2)]) == {}
    assert "while the desk still sends others" in sim.hints(lambda: send(1, [9] * 510), seconds=13)["signal_lost"]
    assert levels(sim) == {"signal_lost": level} and "universe 2 has stopped" in lights(sim)["chain"][2]


def test_a_universe_that_is_repeated_slowly_beside_a_running_one_is_no_fault(simulate):
    sim, ticks = simulate(output(pixels=300)), itertools.count()
    for _ in range(20):
        assert (
            sim.hints(lambda: [sim.artnet(1, [9] * 510), next(ticks) % 200 or sim.artnet(2, [9] * 510)], seconds=1)
            == {}
        )
        assert lights(sim)["chain"][2] is None


def test_an_artnet_desk_that_repeats_every_four_seconds_has_not_stopped(simulate):
    sim, ticks = simulate(output(pixels=10)), itertools.count()
    for _ in range(12):
        assert sim.hints(lambda: next(ticks) % 100 or sim.artnet(1, [9] * 30), seconds=1) == {}


def test_frozen_sync_is_held(simulate):
    sim = simulate(output(pixels=10))
    sim.sacn(1, [9] * 30, sync=9)
    sim.take(desk.sacn_sync(9, 1))
    sim.stream(3, lambda: sim.sacn(1, [7] * 30, sync=9))
    assert lights(sim)["chain"] == ("held", False, "Sync from the desk has stopped, so the last picture stays.")


def test_levels_that_round_to_black_are_told(simulate):
    sim = simulate(output(pixels=10, gamma=2.8, brightness=0.5))
    told = sim.hints(lambda: sim.sacn(1, [20] * 30))["held_dark"]
    assert "round to black under gamma = 2.8 and brightness = 0.5" in told and "gamma = 2.8" in lights(sim)["chain"][2]


@pytest.mark.parametrize("pixel", [(200, 100, 50), (255, 255, 255), (0, 0, 0), (0, 0, 255)])
@pytest.mark.parametrize("fixture", [(255, 0), (17, 230), (0, 90)])
def test_another_fixture_on_the_last_two_slots_is_no_other_packing(simulate, pixel, fixture):
    sim = simulate(output())
    send = lambda: [sim.sacn(n, bytes(pixel * 170 + (fixture if n == 1 else (0, 0)))) for n in range(1, 8)]
    assert sim.hints(send).keys() == (set() if any(pixel) else {"lit_beside"}) and "warning" not in levels(sim).values()


@pytest.mark.parametrize("pixel", [(200, 100, 50), (255, 255, 255), (0, 0, 255), (0, 255, 0)])
@pytest.mark.parametrize("patched_at", [1, 2])
def test_pixels_that_start_at_address_2_are_no_other_packing(simulate, pixel, patched_at):
    sim = simulate(output(address=patched_at))
    send = lambda: [sim.sacn(n, (bytes(n == 1) + bytes(pixel * 170)).ljust(512, b"\0")) for n in range(1, 8)]
    assert "packing" not in sim.hints(send)


def test_a_lit_tail_that_fits_several_causes_orders_no_remedy(simulate):
    sim = simulate(output(pixels=1020))
    sim.hints(playing(sim, size=512, look=b"\xff" * 3072))
    (hint,) = sim.diagnosis.hints
    assert (hint.code, hint.level, hint.changes) == ("packing", "info", ()) and "another fixture" in hint.fix


def rainbow(colours, turn):
    hues = ((turn + pixel / 150) % 1 for pixel in range(1024))
    return b"".join(
        bytes(round(255 * each) for each in colorsys.hsv_to_rgb(hue, 1, 1)).ljust(colours, b"\0") for hue in hues
    )


@pytest.mark.parametrize("turn", [0, 0.3, 0.55, 0.8])
@pytest.mark.parametrize(
    ("colours", "size", "codes"), [(4, 512, {"wrong_channels"}), (3, 512, {"packing"}), (3, 510, set())]
)
def test_a_rainbow_is_blamed_on_the_right_cause(simulate, colours, size, codes, turn):
    sim = simulate(output(pixels=1020))
    assert sim.hints(playing(sim, size=size, look=rainbow(colours, turn)[: 6 * size])).keys() == codes


def test_an_output_that_is_not_used_yet_is_no_fault(simulate):
    sim = simulate(PAIR)
    assert sim.hints(lambda: [sim.sacn(1, LOOK[:30]), sim.sacn(2, bytes(100) + b"\xff" * 7)], seconds=7) == {}
    alone = simulate(output(pixels=10))
    told = alone.hints(lambda: alone.sacn(1, bytes(100) + b"\xff" * 7), seconds=7)
    assert levels(alone) == {"lit_beside": "info"} and "not in use yet" in told["lit_beside"]


def test_the_pis_power_and_heat_get_hints_that_end(simulate):
    sim = simulate(output(pixels=10))
    send = playing(sim, look=LOOK[:30])
    assert sim.hints(send, health=Health(False, False, 79)) == {}
    sim.hints(send, seconds=1, health=Health(True, True, 83))  # a dip that one look caught
    told = sim.hints(send, health=Health(False, False, 78))
    assert told.keys() == {"under_voltage", "throttled", "too_hot"} and "78 °C" in told["too_hot"]
    assert sim.hints(send, seconds=8, health=Health(False, False, 70)) == {}


def test_a_black_recording_is_told_while_it_is_made_and_for_a_while_after(simulate):
    sim = simulate(output(pixels=10))
    send = playing(sim, look=LOOK[:30])
    assert sim.hints(send, recorder=RecorderReading("a", True, 3, None, True, float("inf"))) == {}
    told = sim.hints(send, recorder=RecorderReading("a", True, 3, None, False, float("inf")))
    assert '"a" holds only black so far' in told["recording_black"]
    assert "recording_black" in sim.hints(send, recorder=RecorderReading("a", False, 3, None, False, sim.now))
    assert sim.hints(send, recorder=RecorderReading("a", False, 3, None, False, sim.now - 60)) == {}


outputs = st.fixed_dictionaries(
    {"pixels": st.sampled_from([1, 10, 171])},
    optional={
        "on_loss": st.sampled_from(["hold", "black", "fade"]),
        "brightness": st.sampled_from([0, 0.001, 0.5]),
        "gamma": st.just(2.8),
        "dimmer": st.just("9/1"),
        "address": st.just(100),
    },
)
FILES = {
    "whole": sequence([bytes([level]) * 5100 for level in range(200, 250)], 100),
    "first only": sequence([bytes([level]) * 510 for level in range(200, 250)], 100),
    "elsewhere": sequence(counting(50), 100, ranges=[(90_000, 6)]),
    "black": sequence([bytes(5100)] * 5, 100),
    "cut": sequence([bytes([200]) * 5100] * 50, 100)[:6000],
    "missing": None,
}
happenings = st.fixed_dictionaries(
    {
        "desk": st.sampled_from(["moving", "moving", "zeros", "off", "first only", "short", "sync stops", "preview"]),
        "protocol": st.sampled_from(["sacn", "artnet"]),
        "dimmer": st.sampled_from([0, 255]),
        "control": st.sampled_from([(0, 0), (1, 0), (1, 255), (2, 255)]),
        "stick_hangs": st.booleans(),
        "asks": st.booleans(),
    }
)


@settings(max_examples=60)
@given(
    st.lists(outputs, min_size=1, max_size=2),
    st.sampled_from([None, *FILES]),
    st.lists(happenings, min_size=1, max_size=3),
)
def test_no_output_is_dark_or_frozen_while_the_status_has_nothing_to_say(scratch_patch, keys, file, happened):
    folder = scratch_patch.parent
    (folder / "1.fseq").unlink(missing_ok=True)
    if FILES.get(file):
        (folder / "1.fseq").write_bytes(FILES[file])
    text = "".join(output(f"o{n}", gpio=(18, 21)[n], universe=1 + 3 * n, **each) for n, each in enumerate(keys))
    sim = Simulation(scratch_patch, text + table("[playback]", folder=".", control="9/5", fallback=file and "1"))
    hung, frames = [False], itertools.count()
    playback = sim.engine.show.use_playback(
        lambda _, wanted, loops, from_s: PromptFeed(Folder(folder), wanted, loops, hung)
    )
    for step in happened:
        hung[0] = step["stick_hangs"]
        if step["asks"]:
            playback.play("1", True, sim.now)
        sim.step()
        if step["desk"] == "sync stops":
            sim.sacn(1, [200] * 510, sync=99)
            sim.take(desk.sacn_sync(99, random.Random(next(frames)).randrange(256)))

        def send(step=step):
            kind, level = step["desk"], 200 + next(frames) % 50
            keys = {"sync stops": {"sync": 99}, "preview": {"options": desk.SACN_PREVIEW}}.get(kind)
            sender = sim.sacn if keys else getattr(sim, step["protocol"])
            for universe in {"off": [], "first only": [1]}.get(kind, range(1, 6)):
                sender(universe, [level * (kind != "zeros")] * (20 if kind == "short" else 510), **keys or {})
            if kind != "off":
                sender(9, [step["dimmer"], 0, 0, 0, *step["control"]], **keys or {})

        for _ in range(8):
            sim.stream(1, send, hz=5)
            sim.diagnosis.update(sim.engine, sim.readings(), sim.now)
        for name, (showing, is_dark, reason) in lights(sim).items():
            is_frozen = len({frame for at, frame in sim.frames[name] if at > sim.now - 1}) < 2
            # A dimmer that is down and a desk's zeros are what somebody asked for, and need no more than a reason.
            is_meant = reason and ("dimmer" in reason or "zeros" in reason or "black here" in reason)
            assert reason or not is_dark, (name, showing)
            assert not (is_dark or is_frozen) or is_meant or sim.diagnosis.hints, (name, showing, reason)
