import random

import numpy as np
import pytest

from bridge.common.errors import UsageError
from bridge.show.patterns import Pattern
from tests.rig.node import output, table

MODELS = {"ws2815": (2.1, 12, max), "ws2812b": (0.6, 20, sum), "sk6812-rgbw": (1.0, 20, sum)}


def amps(frame, chip):
    idle_ma, channel_ma, combine = MODELS[chip]
    width = 4 if chip.endswith("w") else 3
    return (
        sum(idle_ma + channel_ma * combine(frame[at : at + width]) / 255 for at in range(0, len(frame), width)) / 1000
    )


@pytest.mark.parametrize("keys", [{}, {"dither": True}, {"max_amps": 100}, {"dimmer": "1/512"}])
def test_with_the_defaults_bytes_pass_unchanged(simulate, keys):
    sim = simulate(output(pixels=86, order="rgb", **keys))
    sim.sacn(1, [*range(256), *[255] * 256])
    sim.wait(1)
    assert [frame for _, frame in sim.frames["chain"]] == [bytes([*range(256), 255, 255])]


def test_gamma_brightness_and_balance_are_rounded_once(simulate):
    sim = simulate(output(pixels=256, gamma=2.2, brightness=0.6, white_balance=[1, 0.9, 0.7], span=True))
    slots = [level for level in range(256) for _ in "rgb"]
    sim.sacn(1, slots[:512])
    sim.sacn(2, slots[512:])
    assert sim.settled() == [
        round(255 * (level / 255) ** 2.2 * 0.6 * gain) for level in range(256) for gain in (0.9, 1, 0.7)
    ]


def test_dithering_averages_to_the_exact_level(simulate):
    sim = simulate(output(pixels=50, brightness=0.13, dither=True))
    sim.stream(2, lambda: sim.sacn(1, [10] * 150), hz=1)
    frames = np.array([list(frame) for _, frame in sim.frames["chain"]])
    assert set(frames.flat) == {1, 2}
    assert frames.mean(axis=0) == pytest.approx(1.3, abs=0.02)  # each pixel over time
    assert frames.mean(axis=1) == pytest.approx(1.3, abs=0.06)  # and the chain at each instant


@pytest.mark.parametrize("chip", MODELS)
@pytest.mark.parametrize("dither", [False, True])
def test_no_frame_exceeds_an_outputs_limit(simulate, chip, dither):
    rng = random.Random(chip)
    sim = simulate(output(pixels=100, chip=chip, max_amps=0.7, gamma=1.3, dither=dither))
    for ceiling in range(1, 256, 2):
        sim.sacn(1, [rng.randint(ceiling // 2, ceiling) for _ in range(400)])
        sim.wait(0.02)
    drawn = [amps(frame, chip) for _, frame in sim.frames["chain"]]
    assert max(drawn) <= 0.7 + 1e-9
    assert drawn[-1] > 0.67


def test_the_limit_keeps_hue_and_a_ws2815_follows_its_brightest_channel(simulate):
    sim = simulate(output(pixels=100, order="rgb", max_amps=0.812))  # just over half of 1.2 A, above 0.21 A idle
    sim.sacn(1, [255, 100, 0] * 100)
    assert sim.settled()[:3] == [127, 50, 0]
    sim.sacn(1, [255] * 300)
    assert sim.settled()[:3] == [127] * 3


SHARED = (
    output("a", 100)
    + output("b", 100, gpio=10, universe=2)
    + table("[[supply]]", name="s", max_amps=1.4, feeds=["a", "b"])
)


def test_a_supply_is_shared_evenly_and_freed_again(simulate):
    sim = simulate(SHARED)
    sim.stream(0.5, lambda: sim.sacn(1, [255] * 300), lambda: sim.sacn(2, [255] * 300, source=2))
    assert (sim.shown("a")[0], sim.shown("b")[0], sim.engine.renderer.limiter.limited) == (104, 104, {"a", "b"})
    sim.sacn(2, [0] * 300, source=2)
    sim.wait(0.2)
    assert (sim.shown("a")[0], sim.shown("b")[0]) == (208, 0)


@pytest.mark.parametrize("seed", range(5))
def test_a_supplys_limit_holds_even_while_one_wire_lags_the_other(simulate, seed):
    rng, sim = random.Random(seed), simulate(SHARED)
    for _ in range(150):
        for universe in (1, 2):
            sim.sacn(universe, [rng.choice([0, 0, 60, 255])] * 300)
        sim.wait(rng.choice([0.01, 0.025, 0.1]))
    lag_s = 2 * sim.engine.renderer.chains["b"].frame_s

    def most(name, at):
        frames = sim.frames[name]
        may_show = [
            frame
            for (sent, frame), (replaced, _) in zip(frames, [*frames[1:], (1e9, b"")], strict=True)
            if sent <= at < replaced + lag_s
        ]
        return max((amps(frame, "ws2815") for frame in may_show), default=0)

    totals = [most("a", at) + most("b", at) for at, _ in sim.frames["a"] + sim.frames["b"]]
    assert 1.35 < max(totals) <= 1.4 + 1e-9


@pytest.mark.parametrize("reloads", [0, 2])
def test_a_failing_output_keeps_its_share_of_the_supply(simulate, reloads):
    sim = simulate(SHARED)
    sim.stream(0.2, lambda: sim.sacn(1, [0] * 300), lambda: sim.sacn(2, [255] * 300))
    sim.engine.renderer.stuck = lambda name: name == "b"
    sim.stream(1, lambda: sim.sacn(1, [255] * 300), lambda: sim.sacn(2, [0] * 300))
    for _ in range(reloads):
        sim.repatch(SHARED)
        sim.wait(0.5)
    assert sim.shown("a")[0] == 0


def test_after_a_restart_no_strip_on_a_supply_is_left_with_a_picture_that_is_not_counted(simulate):
    sim = simulate(SHARED, running_for=0)
    sim.stream(2, lambda: sim.sacn(1, [255] * 300))
    assert sim.frames["b"][0] == (sim.frames["a"][0][0], bytes(300))
    assert sim.shown("a")[0] == 208


SEGMENTS = (
    output(pixels=20, universe=None)
    + table("[[segment]]", output="chain", name="Near", pixels=10, universe=1)
    + table("[[segment]]", output="chain", name="Far", pixels=10)
)


def test_a_supply_that_feeds_one_segment_dims_only_that(simulate):
    sim = simulate(SEGMENTS + table("[[supply]]", name="s", max_amps=0.0811, feeds=["far"]))
    sim.sacn(1, [255] * 60)
    assert sim.settled() == [255] * 30 + [127] * 30


def start(sim, name, number=1, segment=None, output=None):
    sim.engine.show.overlays.start_test(Pattern(name, number), output, segment, 5, sim.now)
    sim.step()


def test_a_pattern_overrides_its_segment_and_times_out(simulate):
    sim = simulate(SEGMENTS)
    sim.sacn(1, [9] * 60)
    start(sim, "red", segment="far")
    assert sim.settled() == [9] * 30 + [0, 255, 0] * 10
    sim.wait(5)
    assert sim.settled() == [9] * 60


def test_patterns(simulate):
    sim = simulate(output(pixels=20))
    start(sim, "pixel", 3)
    assert sim.settled() == [0] * 6 + [255] * 3 + [0] * 51
    start(sim, "order", 1)
    assert sim.settled() == [128, 0, 0] * 20
    start(sim, "count")
    assert [at + 1 for at, red in enumerate(sim.settled()[1::3]) if red] == [10, 20]
    start(sim, "chase")
    sim.wait(0.5)
    assert len({frame.index(255) for _, frame in sim.frames["chain"][-15:]}) > 8


def test_a_pattern_obeys_the_current_limit(simulate):
    sim = simulate(output(pixels=100, max_amps=0.5))
    start(sim, "white")
    assert 0.49 < amps(sim.shown(), "ws2815") <= 0.5


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"name": "chace"}, '"chase"'),
        ({"name": "pixel", "number": 21}, "1 to 20"),
        ({"name": "red", "segment": 3}, "no segment"),
        ({"name": "red", "output": "x"}, "no output"),
    ],
)
def test_a_wrong_test_is_refused(simulate, keys, told):
    with pytest.raises(UsageError, match=told):
        start(simulate(SEGMENTS), **keys)


def test_a_pattern_outlives_a_reload_unless_its_pixel_has_gone(simulate):
    sim = simulate(output(pixels=20))
    start(sim, "pixel", 15)
    sim.repatch(output(pixels=15))
    assert sim.settled() == [0] * 42 + [255] * 3
    sim.repatch(output(pixels=10))
    assert sim.engine.show.overlays.tests == {}


@pytest.mark.parametrize("chip", MODELS)
@pytest.mark.parametrize("keys", [{}, {"gamma": 2.2}, {"brightness": 0.7}])
def test_chains_drawn_in_one_pass_get_the_bytes_that_they_would_get_alone(simulate, chip, keys):
    def run(**extra):
        rng, caps = random.Random(chip), (0.3, 0.5, 0.9, None)
        chains = [
            output(f"o{n}", 100, device=f"/dev/spidev{n}.0", chip=chip, universe=n + 1, max_amps=cap, **keys, **extra)
            for n, cap in enumerate(caps)
        ]
        sim, seen = simulate("".join(chains)), []
        sim.sacn(9, [255])
        for ceiling in range(1, 256, 3):
            for universe in rng.sample(range(1, 5), 4 if ceiling == 1 else 3):
                sim.sacn(universe, [rng.randint(ceiling // 2, ceiling) for _ in range(400)])
            sim.wait(0.025)
            seen.append(([sim.shown(f"o{n}") for n in range(4)], set(sim.engine.renderer.limiter.limited)))
        return seen

    together = run()
    assert together[1:] == run(dimmer="9/1")[1:]  # a dimmer at full changes nothing, but keeps a chain out of a batch
    assert {"o0", "o1"} <= together[-1][1]
