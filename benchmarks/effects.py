"""`python -m benchmarks.effects docs/effects.png` draws each effect, through the real renderer."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from bridge.patch.chart import EFFECT_STEP, EFFECTS, cycles_a_second
from tests.rig.node import output
from tests.simulation import Simulation

_A, _B, _SPEED = [255, 170, 0, 0], [0, 20, 110, 0], 64
_SIZES = {"gradient": 0, "wave": 40, "rainbow": 0, "level": 110, "fire": 140}


def running(name, pixels, **shape):
    """The chain of a simulation in which the effect runs."""
    with tempfile.TemporaryDirectory() as folder:
        sim = Simulation(
            Path(folder, "p.toml"), output(pixels=pixels, universe=None, fixture="1/1", order="rgb", **shape)
        )
    sim.sacn(1, [255, 255, 0, 0, EFFECTS.index(name) * EFFECT_STEP, _SPEED, _SIZES.get(name, 70), 0, *_A, *_B])
    return sim.engine.renderer.chains["chain"]


def main(path):
    import matplotlib.pyplot as plt

    names, cycle_s = EFFECTS[1:], 1 / cycles_a_second(_SPEED)
    figure, axes = plt.subplots(2, len(names), figsize=(15, 3.4), height_ratios=(2, 1), layout="constrained")
    for (above, below), name in zip(axes.T, names, strict=True):
        line, matrix = running(name, 60), running(name, 24 * 24, width=24)
        above.imshow(
            [line.draw(at)[1] for at in np.linspace(0, 2 * cycle_s, 240)], aspect="auto", interpolation="nearest"
        )
        below.imshow(matrix.draw(0.2 * cycle_s * (name != "level"))[1].reshape(24, 24, 3))
        above.set_title(name.title())
        for axis in (above, below):
            axis.set(xticks=[], yticks=[])
    axes[0, 0].set_ylabel("A line; time runs down")
    axes[1, 0].set_ylabel("A matrix")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1])
