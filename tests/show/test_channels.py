"""Which of another program's channels a node plays."""

import pytest

from bridge.cli.main import main
from bridge.recordings import fseq
from tests.protocols.test_samples import sample
from tests.rig import desk
from tests.rig.node import output, table
from tests.rig.sequences import sequence

SHOW = bytes(number % 251 for number in range(2000))
STRIP = output(pixels=180, order="rgb")


@pytest.mark.parametrize(
    ("settings", "playback", "first"),
    [
        ({}, {"first_channel": 455}, 455),
        ({"ddp_start": 454}, {}, 455),
        ({"ddp_start": 454}, {"first_channel": 7}, 7),
        ({"ddp_start": 454}, {"first_universe": 1}, 1),
        ({}, {}, 1),
    ],
)
@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_sequence_begins_at_the_nodes_first_channel(playing, settings, playback, first, is_sparse):
    own = SHOW[first - 1 :][:540]
    data = sequence([own], ranges=((first - 1, 540),)) if is_sparse else sequence([SHOW])
    patch = STRIP + table("[input]", protocols=["sacn", "ddp"], **settings)
    assert bytes(playing(patch, {"a": data}, fallback="a", **playback).settled()) == own


@pytest.mark.parametrize(
    ("data", "told"),
    [(sequence([SHOW]), "2,000 channels"), (sequence([SHOW[:540]], ranges=((454, 540),)), "from 455 on")],
    ids=["wide", "sparse"],
)
@pytest.mark.parametrize("first_channel", [None, 455])
def test_a_file_for_a_larger_show_gets_a_word_until_the_patch_places_it(playing, capsys, data, told, first_channel):
    sim = playing(STRIP, {"a": data}, fallback="a", first_channel=first_channel)
    main(["check", str(sim.path)])
    for said in (sim.hints().get("sequence_unplaced", ""), "".join(capsys.readouterr())):
        assert (told in said and "first_channel" in said) == (first_channel is None)


def test_ddp_leaves_out_the_bytes_between_segments(simulate):
    patch = output(pixels=2, order="rgb", universe=None) + table("[input]", protocols=["ddp"])
    patch += table("[[segment]]", output="chain", pixels=1, universe=1, ddp_start=3)
    sim = simulate(patch + table("[[segment]]", output="chain", pixels=1, ddp_start=10))
    sim.take(desk.ddp(0, SHOW[:20]))
    assert sim.settled() == [3, 4, 5, 10, 11, 12]


def test_our_recording_plays_after_falcon_player_has_cut_it_sparse(playing):
    with sample("xlights/recording-cut-sparse.fseq").open("rb") as file:
        frames = list(fseq.read_frames(file, fseq.read_header(file)))
        file.seek(0)
        sim = playing(output(pixels=170, order="rgb"), {"a": file.read()}, fallback="a")
    sim.wait(1)
    assert len(frames) == 226 and any(sim.shown()) and sim.shown() in frames
