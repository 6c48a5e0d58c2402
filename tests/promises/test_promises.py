"""Scripts written for a release keep working, and the files stored with it keep their meaning."""

import json
import shutil
import subprocess

import pytest

from tests.promises import probe
from tests.rig.node import output, table, until

RELEASES = ["bcaac8c", "f1da39e"]


def recorded(commit, kind):
    return json.loads((probe.HERE / f"{commit}-{kind}.json").read_text())


def cut_to(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], each) for key, each in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new


def without_spare(reading):
    """The effect's values from 100 up were given as spare, for later effects."""
    if isinstance(reading, list):
        return list(map(without_spare, reading))
    if not isinstance(reading, dict):
        return reading
    if reading.get("name") == "Effect" and "ranges" in reading:
        return reading | {"ranges": [each for each in reading["ranges"] if each["first"] < 100]}
    return {key: without_spare(each) for key, each in reading.items()}


@pytest.fixture
def today(tmp_path, network):
    return probe.Release(probe.PROJECT, tmp_path, network)


@pytest.mark.parametrize("surface", probe.SURFACES)
def test_everything_public_is_still_there(today, surface):
    promised = {commit: set(recorded(commit, "surface").get(surface, ())) for commit in RELEASES}
    assert promised[RELEASES[-1]]
    offered = getattr(today, surface)()
    assert {(commit, gone) for commit, each in promised.items() for gone in each - offered} == set()


@pytest.mark.parametrize(
    ("commit", "path"),
    [
        pytest.param(commit, path, id=f"{commit}/{path.name}")
        for commit in RELEASES
        for path in probe.stored_patches(commit)
    ],
)
def test_a_stored_patch_reads_and_lights_as_it_did(today, commit, path):
    then = recorded(commit, "readings")[path.name]
    now = today.reading(path)
    assert cut_to(without_spare(then), without_spare(now)) == without_spare(then)


def test_a_stored_recording_plays_as_it_was_recorded(node):
    """Three frames of universes 2 and 9, in which slot s of universe u in frame f holds 10 f + u + s."""
    bridge = node(output(pixels=1, universe=9, address=2, order="rgb") + table("[playback]", fallback="three"))
    shutil.copytree(probe.HERE / "stored/f1da39e/recordings", bridge.folder / "recordings")
    bridge.start()
    expected = {bytes([11, 12, 13]), bytes([21, 22, 23]), bytes([31, 32, 33])}
    until(lambda: {frame.data[:3] for frame in bridge.frames()} == expected)
    assert bridge.status()["playing"]["length_s"] == 0.06


def test_a_backup_of_format_1_is_restored_whole(node, protected_machine):
    """Of the node "left": a sheet, a map, a chip profile, a look, and a fallback recording of levels 1, 2 and 3."""
    spare = node(output())
    command = [*spare.program, "restore", probe.HERE / "stored/backup-1.zip", "--to", spare.file]
    subprocess.run(command, env=spare.env, check=True)
    spare.start("--interface", spare.ip)
    until(lambda: {frame.data[:12] for frame in spare.frames()} >= {bytes([level] * 12) for level in (1, 2, 3)})
    assert (spare.status()["node"], json.loads(spare.http("/api/recordings")[1])["looks"]) == ("left", ["Warm"])
