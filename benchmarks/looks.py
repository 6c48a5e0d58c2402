"""`python -m benchmarks.looks docs` draws the pictures of docs/look.md, through the real core in simulated time."""

import random
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.rig import senders, traces
from tests.rig.node import output, table
from tests.simulation import Simulation

_SHOWN_PIXELS, _SPEED = 80, 100  # pixels a second
_FROM_S, _TO_S = 4.0, 4.7
_WARM_WHITE = [255, 170, 90]


def simulation(patch):
    with tempfile.TemporaryDirectory() as folder:
        return Simulation(Path(folder, "p.toml"), patch)


def chase(hz, path=lambda times, _: times, smooth=False, **settings):
    """What the first pixels of a long chain show in each millisecond."""
    sim = simulation(output(order="rgb", smooth=smooth) + table("[input]", **settings))
    sent = np.arange(0, _TO_S + 0.5, 1 / hz)
    for at, came_at in zip(sent, path(list(sent), random.Random(1)), strict=True):
        sim.run_to(came_at)
        apart = (np.arange(170) - at * _SPEED + 20) % 40 - 20
        levels = np.outer(np.exp(-((apart / 4) ** 2)), _WARM_WHITE).astype(np.uint8)
        for universe in range(1, 8):
            sim.sacn(universe, levels.tobytes())
    times, frames = zip(*traces.on_wire(sim.frames["chain"], 0.031), strict=True)
    showing = np.searchsorted(times, np.arange(_FROM_S, _TO_S, 0.001)) - 1
    return np.array([np.frombuffer(frames[each], np.uint8).reshape(-1, 3)[:_SHOWN_PIXELS] for each in showing])


def fade(**keys):
    """A row of pixels for each step of the lowest fifth of a dimmer."""
    sim, rows = simulation(output(pixels=1024, order="rgb", gamma=2.2, dimmer="8/1", **keys)), []
    for level in range(51, -1, -1):
        for universe in range(1, 8):
            sim.sacn(universe, _WARM_WHITE * 170)
        sim.sacn(8, [level])
        rows.append(np.reshape(sim.settled(), (-1, 3)))
    return np.array(rows)


def as_seen(light):
    """By an eye that is used to the dark, for which the fade's first row is bright."""
    return np.clip(light / 8, 0, 1) ** (1 / 2.2)


def draw_chases(plt, path):
    bunches = senders.beacon(0.1024)
    panels = {
        "Desk at 40 Hz": chase(40),
        "smooth = true": chase(40, smooth=True),
        "Desk at 30 Hz, in bunches": chase(30, bunches),
        "buffer_ms = 150": chase(30, bunches, buffer_ms=150),
    }
    figure, axes = plt.subplots(1, 4, figsize=(12, 4), sharey=True, layout="constrained")
    for axis, (title, picture) in zip(axes, panels.items(), strict=True):
        axis.imshow(picture, aspect="auto", interpolation="nearest")
        axis.set(title=title, xlabel="Pixel")
    axes[0].set_ylabel("Milliseconds")
    figure.savefig(path, dpi=80)


def draw_fades(plt, path):
    panels = {
        "gamma = 2.2 alone": fade(),
        'dither = "still"': fade(dither="still"),
        "keep_lit = true": fade(keep_lit=True),
    }
    figure, axes = plt.subplots(1, 6, figsize=(12, 4), sharey=True, width_ratios=(4, 1) * 3, layout="constrained")
    for (near, far), (title, light) in zip(axes.reshape(3, 2), panels.items(), strict=True):
        for axis, picture in ((near, light[:, :40]), (far, light.mean(axis=1, keepdims=True))):
            axis.imshow(as_seen(picture), aspect="auto", interpolation="nearest", extent=(0, 40, -0.2, 20.2))
            axis.set_xticks([])
        near.set(title=title, xlabel="40 pixels, close up")
        far.set_xlabel("From afar")
    axes[0].set_ylabel("Dimmer, %")
    figure.savefig(path, dpi=80)


def main(folder):
    import matplotlib.pyplot as plt

    draw_chases(plt, folder / "chase.png")
    draw_fades(plt, folder / "fade.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
