import random

import pytest

from bridge.importing.sources import convert
from tests.rig import desk
from tests.rig.feeds import use_files
from tests.rig.sequences import sequence

_DATA = random.Random(1).randbytes(170_000)


def channels(first, count):
    """Of one frame of a show, from 1."""
    return _DATA[first - 1 : first - 1 + count]


def wires(sim):
    sim.wait(0.1)
    return {name: sim.shown(name) for name in sim.frames}


def by_ddp(sim, first, count, offset):
    for at in range(0, count, 1440):
        sim.take(desk.ddp(offset + at, channels(first + at, min(1440, count - at)), push=at + 1440 >= count))
    return wires(sim)


def by_sacn(sim, first, universes):
    """`universes` has the size of each."""
    for universe, size in universes.items():
        sim.sacn(universe, channels(first, size))
        first += size
    return wires(sim)


@pytest.fixture
def brought(tmp_path):
    def bring(files, controller=None):
        imported = convert(files, controller, tmp_path / "patch.toml", None)
        imported.write_maps(tmp_path / "patch.toml")
        return imported

    return bring


@pytest.fixture
def played(simulate, tmp_path):
    """A simulation of a patch that plays a sequence; by default, one frame of the whole show."""

    def play(text, data=None):
        (tmp_path / "a.fseq").write_bytes(data or sequence([_DATA]))
        sim = simulate(text.replace("[playback]\n", '[playback]\nfolder = "."\nfallback = "a"\n'))
        use_files(sim)
        sim.step()
        return sim

    return play
