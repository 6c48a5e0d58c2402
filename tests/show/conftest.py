import pytest

from tests.rig.feeds import use_files
from tests.rig.node import table


@pytest.fixture
def playing(simulate, tmp_path):
    """A simulation with these recordings and `[playback]` keys, and a card that is never late."""

    def make(patch, files=(), running_for=10.0, **settings):
        for name, data in dict(files).items():
            (tmp_path / f"{name}.fseq").write_bytes(data)
        sim = simulate(patch + table("[playback]", folder=".", **settings), running_for=running_for)
        sim.hung = [False]
        sim.playback = use_files(sim, sim.hung)
        sim.step()
        return sim

    return make
