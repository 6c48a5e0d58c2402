"""Scripts written for a release keep working, and the files stored with it keep their meaning."""

import json

import pytest

from tests.promises import probe

RELEASES = ["bcaac8c"]


def recorded(commit, kind):
    return json.loads((probe.HERE / f"{commit}-{kind}.json").read_text())


def cut_to(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: cut_to(old[key], each) for key, each in new.items() if key in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(cut_to, old, new))
    return new


@pytest.fixture
def today(tmp_path, network):
    return probe.Release(probe.PROJECT, tmp_path, network)


@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("surface", probe.SURFACES)
def test_everything_public_is_still_there(today, commit, surface):
    promised = set(recorded(commit, "surface")[surface])
    assert promised
    assert promised - getattr(today, surface)() == set()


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
    assert cut_to(then, today.reading(path)) == then
