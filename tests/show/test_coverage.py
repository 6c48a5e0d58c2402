"""Which slots a recording holds, and how it lies over the desk's."""

import pytest

from bridge.recordings.fseq import Header
from bridge.show.coverage import Coverage
from bridge.show.layer import Layer
from tests.rig.node import output, table


def header(ranges, universes=()):
    return Header(32, sum(length for _, length in ranges), 1, 25, 0, (), tuple(ranges), universes)


def test_our_own_recording_goes_by_its_list_of_universes(simulate):
    patch = simulate(output("a", 1, universe=2) + output("b", 1, gpio=10, universe=7)).engine.patch
    coverage = Coverage(header([(0, 1024)], (5, 7)), patch)
    assert (coverage.held.tolist(), coverage.places.tolist()) == (list(range(512, 1024)),) * 2
    assert (coverage.outputs, coverage.lacking) == ({"b"}, {"a": {2}})
    assert coverage.gap(["a"]) == 'holds universes 5, 7, and lacks pixels of "a" in universe 2'
    assert "record it again" in coverage.remedy()


@pytest.mark.parametrize(("length", "lacking"), [(5, {"chain": {4}}), (6, {})])
def test_a_pixel_is_held_only_with_its_last_slot(simulate, length, lacking):
    patch = simulate(output(pixels=2, universe=4) + table("[playback]", first_universe=3)).engine.patch
    coverage = Coverage(header([(510, length)]), patch)
    assert (coverage.outputs, coverage.lacking, coverage.holds()) == ({"chain"}, lacking, "holds universe 4")


def test_a_gap_names_three_outputs_and_counts_the_rest(simulate):
    coverage = Coverage(header([(0, 510)]), simulate(output()).engine.patch)
    coverage.lacking = {name: {2} for name in "abcde"}
    assert coverage.gap(list("abcde")) == 'holds universe 1, and lacks pixels of "a", "b", "c" and 2 more in universe 2'


@pytest.fixture
def sim(simulate):
    return simulate(output(pixels=2) + table("[playback]", control="1/5"))


def test_a_layer_is_laid_again_only_when_something_has_changed(sim):
    patch, live, data = sim.engine.patch, sim.engine.merger.levels, bytes([100, 200, 50])
    layer, first, second = Layer(patch, sim.engine.merger), *(Coverage(header([(at, 3)]), patch) for at in (0, 3))
    lay = lambda *arguments: layer.lay(data, *arguments) and layer.levels.slots[:6].tolist()
    assert lay(first, 1, False) == [100, 200, 50, 0, 0, 0]
    assert lay(first, 1, False) is False
    live.slots[:6] = 8
    assert lay(first, 1, True) == [100, 200, 50, 8, 8, 8]
    assert lay(first, 0.5, False) == [50, 100, 25, 8, 8, 8]
    assert lay(second, 0.5, False) == [8, 8, 8, 50, 100, 25]
    live.lost_at[:6], told = 7, layer.levels.loss_changes
    live.loss_changes += 1
    assert lay(second, 0.5, False) and layer.levels.loss_changes > told
    assert layer.levels.lost_at[:6].tolist() == [7] * 3 + [float("inf")] * 3


def test_a_layer_leaves_its_levels_only_in_slots_that_neither_a_desk_drives_nor_control_reads(sim):
    sim.sacn(1, [9] * 2)
    sim.wait(0.1)
    layer, live = Layer(sim.engine.patch, sim.engine.merger), sim.engine.merger.levels
    sim.engine.merger.universes[1].driven[2:] = False
    layer.lay(bytes([7] * 7), Coverage(header([(0, 7)]), sim.engine.patch), 1, False)
    told = live.loss_changes
    layer.hand_back(50)
    layer.hand_back(60)
    assert live.slots[:8].tolist() == [9, 9, 7, 7, 0, 0, 7, 0] and live.loss_changes == told + 1
    assert live.is_leftover.nonzero()[0].tolist() == (live.lost_at == 50).nonzero()[0].tolist() == [2, 3, 6]
