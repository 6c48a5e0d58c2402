"""A segment that is run from sixteen slots."""

import itertools

import numpy as np
import pytest

from bridge.patch.chart import EFFECTS, Block
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.render import effects
from tests.rig import desk
from tests.rig.node import output, table

RED_ON_BLUE = {"dimmer": 255, "dimmer_fine": 255, "a_red": 255, "b_blue": 255}


def fixture(pixels=20, **keys):
    return output(**{"pixels": pixels, "universe": None, "fixture": "1/1", "order": "rgb"} | keys)


def block(effect="colour", **levels):
    given = dict.fromkeys(Block._fields, 0) | RED_ON_BLUE | {"effect": 10 * EFFECTS.index(effect)} | levels
    return list(Block(**given))


def pixels(frame, colours=3):
    return np.frombuffer(frame, np.uint8).reshape(-1, colours).astype(int)


def look(sim, *args, colours=3, **levels):
    sim.sacn(1, block(*args, **levels))
    sim.wait(0.11)
    return pixels(sim.shown(), colours)


def run(sim, seconds, *args, hz=2, **levels):
    """The times and pictures meanwhile."""
    start = len(sim.frames["chain"])
    sim.stream(seconds, lambda: sim.sacn(1, block(*args, **levels)), hz=hz)
    return [(at, pixels(frame)) for at, frame in sim.frames["chain"][start:]]


def middle(picture):
    return np.average(np.arange(len(picture)), weights=picture[:, 0])


def test_the_chart_and_the_effects_agree():
    assert tuple(effects.EFFECTS) == EFFECTS


def test_colour_dimmer_and_spare_effects(simulate):
    sim = simulate(fixture(2))
    assert look(sim, a_green=100, a_white=20).tolist() == [[255, 120, 20]] * 2
    assert look(sim, dimmer=128, dimmer_fine=0).tolist() == [[128, 0, 0]] * 2
    sim.sacn(1, Block(*block())._replace(effect=255))
    assert sim.settled() == [255, 0, 0] * 2


def test_the_fine_dimmer_reaches_a_16_bit_chip_and_white_its_own_led(simulate):
    sim = simulate(fixture(1, chip="ucs8904", order="grbw"))
    sim.sacn(1, block(dimmer=1, dimmer_fine=2, a_white=255))
    assert sim.settled() == [0, 0, 1, 2, 0, 0, 1, 2]


def test_mix_fades_between_the_effect_and_the_pixel_data_and_both_obey_the_dimmer(simulate):
    sim = simulate(fixture(2, universe=1, address=17) + output("plain", 1, gpio=10, universe=None, address="1/17"))

    def shown(**levels):
        sim.sacn(1, [*block(**levels), 0, 200, 0, 0, 0, 100])
        return sim.settled()

    assert (shown(mix=0), shown(mix=255)) == ([255, 0, 0] * 2, [0, 200, 0, 0, 0, 100])
    assert shown(mix=51) == [204, 40, 0, 204, 0, 20]
    assert (shown(mix=255, dimmer=0, dimmer_fine=0), sim.settled("plain")) == ([0] * 6, [200, 0, 0])


def test_gamma_balance_and_the_limit_act_as_on_pixel_data(simulate):
    keys = {"gamma": 2.2, "white_balance": [1, 0.5, 0.8], "max_amps": 0.2, "chip": "ws2812b", "order": "grb"}
    sim = simulate(fixture(**keys) + output("data", 20, gpio=10, universe=2, **keys))
    sim.sacn(2, [200, 130, 77] * 20)
    look(sim, a_red=200, a_green=130, a_blue=77)
    assert sim.shown() == sim.shown("data") and sim.engine.renderer.limiter.limited == {"chain", "data"}


def test_effects_follow_the_shape(simulate, tmp_path):
    ramp = look(simulate(fixture(4)), "gradient")
    assert ramp.tolist() == [[255, 0, 0], [170, 0, 85], [85, 0, 170], [0, 0, 255]]
    for keys, columns in [
        ({"reverse": True}, [3, 2, 1, 0]),
        ({"rotate": 1}, [3, 0, 1, 2]),
        ({"group": 2}, [0, 0, 1, 1, 2, 2, 3, 3]),
        ({"width": 4, "serpentine": True}, [0, 1, 2, 3, 3, 2, 1, 0]),
        ({"width": 4, "vertical": True}, [0, 0, 1, 1, 2, 2, 3, 3]),
    ]:
        assert look(simulate(fixture(len(columns), **keys)), "gradient").tolist() == ramp[columns].tolist()
    (tmp_path / "m.csv").write_text("4,,,1\n,2,,\n")
    assert look(simulate(fixture(4, map="m.csv")), "gradient").tolist() == [
        *ramp[[3, 1]].tolist(),
        [0] * 3,
        [255, 0, 0],
    ]
    assert look(simulate(fixture(8, width=2)), "level", size=128)[:, 0].tolist() == [0, 0, 2, 2, 255, 255, 255, 255]


@pytest.mark.parametrize("effect", EFFECTS[1:])
@pytest.mark.parametrize("shape", [{"pixels": 1024}, {"pixels": 1024, "width": 32}], ids=["line", "matrix"])
def test_each_effect_moves_at_the_wires_rate_and_comes_back_to_its_start(simulate, effect, shape):
    sim = simulate(fixture(**shape))
    start, frame_s = look(sim, effect, size=100), sim.engine.renderer.chains["chain"].frame_s
    times, pictures = zip(*run(sim, 1, effect, size=100, speed=90), strict=True)
    assert frame_s < min(np.diff(times[1:])) <= max(np.diff(times)[1:]) < 1.03 * frame_s
    assert len({each.tobytes() for each in pictures}) > 0.9 * len(pictures)
    assert (look(sim, effect, size=100) == start).all()
    for changed in ({"size": 200}, {"size": 100, "position": 50}):
        assert (look(sim, effect, **changed) != start).any()


@pytest.mark.parametrize("effect", EFFECTS)
@pytest.mark.parametrize("shape", [{"pixels": 1}, {"pixels": 2}, {"pixels": 3, "width": 1}, {"pixels": 4, "width": 2}])
def test_the_smallest_shapes_stay_within_a_byte(simulate, effect, shape):
    sim = simulate(fixture(**shape, gamma=2.2))
    for size in (0, 255):
        run(sim, 0.1, effect, size=size, speed=255, hz=10)
        exact, _ = sim.engine.renderer.chains["chain"].draw(sim.now)
        assert -0.01 < exact.min() <= exact.max() < 255.01


@pytest.mark.parametrize("levels", [{"effect": "chase"}, {"effect": "chase", "speed": 128}, {"speed": 90}])
def test_a_still_look_is_drawn_once(simulate, levels):
    assert len(run(simulate(fixture()), 2, hz=40, **levels)) == 1


@pytest.mark.parametrize("gamma", [1, 2.2])
def test_a_slow_chase_glides_with_even_light(simulate, gamma):
    pictures = [each for _, each in run(simulate(fixture(gamma=gamma)), 3, "chase", speed=40, b_blue=0)]
    steps = np.diff([middle(each) for each in pictures])
    assert 0 <= steps.min() <= steps.max() < 0.02 < 2 < steps.sum()
    assert {each.sum() for each in pictures} <= {254, 255, 256}


def test_the_speed_fader_never_jumps_and_128_holds(simulate):
    sim, pictures = simulate(fixture(200)), []
    for speed in [*range(30, 80), 128, 128, *range(200, 160, -1)]:
        pictures += [each for _, each in run(sim, 0.025, "chase", speed=speed, size=20, position=60, hz=40)]
    places = [middle(each) for each in pictures]
    assert max(np.abs(np.diff(places))) < 1 and places[0] < places[-1] < max(places) - 10


def test_segments_with_equal_settings_stay_in_step_through_a_reload(simulate):
    patch = fixture(300) + fixture(300, name="other", gpio=13, fixture="1/17")
    sim = simulate(patch)
    for speed in (70, 100, 190):
        sim.stream(0.5, lambda speed=speed: sim.sacn(1, block("wave", speed=speed) * 2))
        before = pixels(sim.shown())
        sim.repatch(patch)
        assert 0 < np.abs(pixels(sim.shown()) - before).max() < 30
    assert sim.frames["chain"] == sim.frames["other"]


@pytest.mark.parametrize(("length", "strobe", "hz"), [(20, 10, 1), (20, 255, 20), (1024, 255, 16), (1024, 130, 8)])
def test_the_strobe_is_even(simulate, length, strobe, hz):
    frames = run(simulate(fixture(length)), 4, strobe=strobe, hz=44)
    flashes = [next(group)[0] for is_lit, group in itertools.groupby(frames, lambda each: each[1].any()) if is_lit]
    assert np.diff(flashes[1:]) == pytest.approx([1 / hz] * (len(flashes) - 2), rel=0.02)
    assert np.ptp(np.diff(flashes[1:])) < 1e-6


@pytest.mark.parametrize(("on_loss", "left"), [("hold", 255), ("black", 0), ("fade", 0)])
def test_signal_loss_stops_the_strobe_and_follows_on_loss(simulate, on_loss, left):
    sim = simulate(fixture(1, on_loss=on_loss))
    run(sim, 1, strobe=200)
    sim.take(desk.sacn(1, b"", 99, options=desk.SACN_TERMINATED))
    lost_at = sim.now
    sim.wait(10)
    after = [frame[0] for at, frame in sim.frames["chain"] if at > lost_at + 0.01] or [sim.shown()[0]]
    assert after == sorted(after, reverse=True) and after[-1] == left
    assert (len(after) > 50, sim.engine.deadline > sim.now + 0.1) == (on_loss == "fade", True)
    assert sim.engine.renderer.chains["chain"].is_lost(sim.now)


def test_a_fixture_alone_takes_no_other_slots_and_raises_no_hint(simulate):
    segments = [{"universe": 2}, {"fixture": "1/497"}, {}]
    patch = output(pixels=30, universe=None) + "".join(
        table("[[segment]]", output="chain", pixels=10, **each) for each in segments
    )
    sim = simulate(patch)
    assert [(list(each.universes), each.first_slot) for each in sim.engine.patch.outputs[0].segments][1:] == [
        ([], 0),
        ([2], 542),
    ]
    assert sim.hints(lambda: sim.sacn(1, [0] * 496 + block()), lambda: sim.sacn(2, [1] * 60)) == {}


def test_a_block_that_does_not_fit_or_overlaps_is_told(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(fixture(fixture="1/498"))
    with pytest.raises(PatchError, match="takes 16 slots, so it must begin by 497"):
        load(path)
    path.write_text(fixture(universe=1, address=16) + fixture(name="b", gpio=10, fixture="1/9"))
    assert [each.rpartition(": ")[2][:22] for each in load(path).warnings][:2] == [
        "overlaps the fixture o",
        "is also a colour slot ",
    ]


@pytest.mark.parametrize(("cell", "slot"), [("U2/17", 528), ("1.101", None), ("Batten", None)])
def test_a_sheets_fixture_column_is_a_control_block_only_if_it_looks_like_one(tmp_path, cell, slot):
    (tmp_path / "s.csv").write_text(f"output,pixels,universe,Fixture\nchain,5,1,{cell}\n")
    (tmp_path / "p.toml").write_text('sheet = "s.csv"\n' + output(pixels=5, universe=None))
    assert load(tmp_path / "p.toml").outputs[0].segments[0].fixture == slot


@pytest.mark.parametrize("white", ["extract", "add"])
def test_the_blocks_white_and_the_white_made_from_its_colours_stop_at_full(simulate, white):
    sim = simulate(fixture(1, chip="sk6812-rgbw", order="rgbw", channels="rgb", white=white))
    grey = {"a_red": 128, "a_green": 128, "a_blue": 128}
    assert [look(sim, colours=4, a_white=each, **grey)[0, 3] for each in (100, 128, 255)] == [228, 255, 255]


def test_a_block_that_a_reload_adds_falls_in_step_with_an_equal_one(simulate):
    sim = simulate(fixture())
    send = lambda: sim.sacn(1, block("chase", speed=70) * 2)
    sim.stream(1.3, send)
    sim.repatch(fixture() + fixture(name="b", gpio=13, fixture="1/17"))
    sim.stream(1, send)
    assert sim.shown() == sim.shown("b")


def test_a_group_on_a_map_shows_one_colour(simulate, tmp_path):
    (tmp_path / "m.csv").write_text("1,2,3,4\n5,6,7,8\n")
    reds = look(simulate(fixture(8, map="m.csv", map_addressing="wire", group=2)), "gradient")[:, 0].tolist()
    assert reds[::2] == reds[1::2] and reds[0] > reds[2]
