"""`dither = "still"` and `keep_lit`."""

import random

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from bridge.cli.main import main
from bridge.patch import geometry
from bridge.render.power import amps
from tests.rig.node import output, table

WARM = np.array([255, 180, 100])


def shown(sim, colour, name="chain", dimmer=255):
    for universe in range(1, 8):
        sim.sacn(universe, bytes(map(int, colour)) * 170)
    sim.sacn(9, [dimmer])
    return np.array(sim.settled(name)).reshape(-1, 3)


def test_warm_white_follows_the_curve_down_to_black_and_no_pixel_steps_down(simulate):
    sim, before = simulate(output(order="rgb", gamma=2.2, dither="still", dimmer="9/1")), 0
    for dimmer in range(60):
        pixels, exact = shown(sim, WARM, dimmer=dimmer), 255 * (WARM / 255 * dimmer / 255) ** 2.2
        assert np.abs(pixels.mean(axis=0) - exact).max() <= 0.01
        assert np.abs(sliding_window_view(pixels, 16, axis=0).mean(axis=-1) - exact).max() <= 0.15
        assert (pixels >= before).all() and sim.engine.renderer.due_at == np.inf
        before = pixels


@pytest.mark.parametrize(
    "shape",
    [
        {"width": 32},
        {"width": 32, "serpentine": True},
        {"width": 64, "serpentine": True, "vertical": True},
        {"width": 32, "panel": "16x16", "serpentine": True, "corner": "bottom-right"},
    ],
)
def test_a_matrix_shows_no_stripes(simulate, shape):
    sim = simulate(output(order="rgb", brightness=0.02, dither="still", **shape))
    columns, rows = geometry.positions(sim.engine.patch.outputs[0].segments[0])
    for level in range(0, 50, 3):
        grid, exact = np.zeros((rows.max() + 1, columns.max() + 1)), level * 0.02
        grid[rows, columns] = shown(sim, [level] * 3)[:, 0]
        assert abs(grid.mean() - exact) <= 0.01
        for window in ((1, 16), (16, 1), (4, 4)):
            assert np.abs(sliding_window_view(grid, window).mean(axis=(-1, -2)) - exact).max() <= 0.15


def test_strips_side_by_side_do_not_light_the_same_rows(simulate):
    keys = {"brightness": 0.01, "dither": "still"}
    sim = simulate("".join(output(f"o{n}", 100, gpio=4 + n, driver="pio", **keys) for n in range(16)))
    across = np.array([shown(sim, [30] * 3, f"o{n}")[:, 0] for n in range(16)]).mean(axis=0)
    assert np.abs(across - 0.3).max() <= 0.15


def test_whole_levels_pass_unchanged(simulate):
    sim, levels = (
        simulate(output(pixels=170, order="rgb", dither="still", keep_lit=True)),
        random.Random(1).randbytes(510),
    )
    sim.sacn(1, levels)
    assert sim.shown() == levels


@pytest.mark.parametrize("chip", ["ws2815", "ucs8903"])
@pytest.mark.parametrize("dither", [False, "still", True])
def test_keep_lit_lights_every_level_above_zero_and_changes_no_other(simulate, chip, dither):
    keys = {"pixels": 86, "order": "rgb", "gamma": 2.8, "chip": chip}
    sim = simulate(output(keep_lit=True, dither=dither, **keys) + output("plain", gpio=21, **keys))
    sim.sacn(1, range(256))
    kept, plain = (
        np.frombuffer(sim.shown(name), "u1" if chip == "ws2815" else ">u2")[:256] for name in ("chain", "plain")
    )
    assert kept[0] == 0 and kept[1:].all() and not plain[1]
    assert np.abs(kept.astype(int) - plain).max() <= 1


@pytest.mark.parametrize("keys", [{"dither": "still"}, {"keep_lit": True}, {"dither": "still", "keep_lit": True}])
@pytest.mark.parametrize("chip", ["ws2815", "ws2812b"])
@pytest.mark.parametrize("limit", ["own", "supply"])
def test_current_limits_still_hold(simulate, keys, chip, limit):
    patch = output(pixels=170, chip=chip, gamma=2.2, max_amps=0.5 if limit == "own" else None, **keys)
    sim = simulate(patch + table("[[supply]]", name="s", max_amps=0.5, feeds=["chain"]) * (limit == "supply"))
    rng = random.Random(1)
    for top in (3, 30, 60, 90, 255):
        for levels in ([top] * 510, [rng.randint(1, top) for _ in range(510)], [255] * 60 + [1] * 450):
            sim.sacn(1, levels)
            assert amps(sim.engine.patch.outputs[0], bytes(sim.settled())) <= 0.5
            assert all(sim.shown()) or "keep_lit" not in keys


def test_a_rising_fade_does_not_step_down_where_the_limit_sets_in(simulate):
    sim, before = simulate(output(order="rgb", gamma=2.2, dither="still", max_amps=2.5, dimmer="9/1")), 0
    for dimmer in range(30, 90):
        pixels = shown(sim, WARM, dimmer=dimmer)
        assert (pixels >= before).all()
        before = pixels
    assert sim.engine.renderer.limiter.limited and 2.49 < amps(sim.engine.patch.outputs[0], sim.shown()) <= 2.5


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"gamma": 2.8}, "levels 1 to 27 are black"),
        ({"brightness": 0.3}, "level 1 is black"),
        ({}, None),
        ({"gamma": 2.8, "keep_lit": True}, None),
        ({"gamma": 2.8, "dither": "Still"}, None),
    ],
)
def test_check_says_which_levels_are_black_and_names_both_remedies(tmp_path, capsys, keys, told):
    (tmp_path / "p.toml").write_text(output(**keys))
    assert main(["check", str(tmp_path / "p.toml")]) == 0
    said = capsys.readouterr().out
    assert all(each in said for each in (told, '"still"', "keep_lit")) if told else "Low end" not in said


def test_pixels_stay_lit_while_a_limit_dims_the_rest(simulate):
    sim = simulate(output(pixels=100, order="rgb", gamma=2.2, keep_lit=True, max_amps=0.4))
    for level in range(100, 256):
        sim.sacn(1, [level] * 60 + [10] * 240)
        assert min(sim.settled()) == 1
        assert amps(sim.engine.patch.outputs[0], sim.shown()) <= 0.4
