import io
import json
import os
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from bridge.backup import archive
from bridge.backup.restore import Restore
from bridge.backup.target import confinement_at
from bridge.cli.main import main
from bridge.common.errors import BridgeError
from bridge.patch.load import load
from bridge.runtime.process.launch import Launch
from tests.rig.node import output, table
from tests.rig.sequences import counting, sequence

pytestmark = pytest.mark.usefixtures("protected_machine")
RECORDING = sequence(counting(3))
SHOW = '# the token is sesame\nsheet = "rig/a.csv"\n' + output("a", 4, node="left", universe=None)
SHOW += output("b", 4, node="right", universe=2, map="../ring.csv")
MANIFEST = json.dumps({"format": 1})


def files_in(folder):
    return {str(each.relative_to(folder)): each.read_bytes() for each in folder.rglob("*") if each.is_file()}


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def backup(tmp_path):
    patch = SHOW + table("[playback]", folder=str(tmp_path / "stick")) + table("[web]", token="sesame")
    put(
        tmp_path,
        {"old/patch.toml": patch, "old/rig/a.csv": "output,pixels,universe\na,4,1\n", "ring.csv": "1,2\n4,3\n"},
    )
    put(tmp_path, {"stick/Caf\u00e9.fseq": RECORDING, "stick/notes.txt": "", "secret": "sesame"})
    (tmp_path / "stick/link.fseq").symlink_to(tmp_path / "secret")
    assert main(["backup", str(tmp_path / "old/patch.toml"), "--node", "right", "-o", str(tmp_path / "b.zip")]) == 0
    return tmp_path / "b.zip"


@pytest.fixture
def spare(tmp_path):
    own = output() + table("[web]", token="mine", listen="0.0.0.0:80")
    put(
        tmp_path / "a/spare",
        {"patch.toml": own, "rig/a.csv": "old", "recordings/Caf\u00e9.fseq": "old", "recordings/own.fseq": "x"},
    )
    return tmp_path / "a/spare/patch.toml"


def test_a_spare_takes_the_nodes_place_and_keeps_what_is_its_own(backup, spare):
    with zipfile.ZipFile(backup) as packed:
        assert len(packed.namelist()) == 5 and not any(b"sesame" in packed.read(each) for each in packed.namelist())
    assert main(["restore", str(backup), "--to", str(spare)]) == 0
    patch, there = Launch(spare).adapt(load(spare)), files_in(spare.parent)
    assert (patch.node, patch.outputs[0].segments[0].width, patch.web.token) == ("right", 2, "mine")
    assert (there["recordings/Caf\u00e9.fseq"], there["recordings/own.fseq"]) == (RECORDING, b"x")
    assert there["rig/a.csv.previous"] == b"old" and b'"mine"' in there["patch.toml.previous"]
    assert not [name for name in there if Path(name).name.startswith(".")]


def test_a_node_with_no_patch_gets_a_page_and_a_token(backup, tmp_path, capsys):
    assert main(["restore", str(backup), "--to", str(tmp_path / "new/patch.toml")]) == 0
    assert load(tmp_path / "new/patch.toml").web.token in capsys.readouterr().out


def test_whichever_step_fails_nothing_has_changed(backup, spare, monkeypatch):
    before, replace, calls = files_in(spare.parent), os.replace, []

    def fails_once(*paths):
        calls.append(paths)
        if len(calls) == failing:
            raise OSError(28, "No space left on device")
        replace(*paths)

    monkeypatch.setattr(os, "replace", fails_once)
    for failing in range(1, 9):  # noqa: B007
        calls.clear()
        with (
            pytest.raises(BridgeError, match="nothing was changed"),
            Restore(backup, spare, confinement_at(spare)) as restore,
        ):
            restore.commit()
        assert files_in(spare.parent) == before


@pytest.mark.parametrize(
    ("entries", "told"),
    [
        ({"files/../../x": ""}, "no part of one"),
        ({"/etc/x": ""}, "no part of one"),
        ({zipfile.ZipInfo(""): ""}, "no part of one"),
        ({"recordings/../x.fseq": ""}, "no part of one"),
        ({"files/.card-applied": ""}, "no part of one"),
        ({"files/patch.toml.node": ""}, "cannot be written"),
        ({"files/out/x.csv": ""}, "cannot be written"),
        ({"patch.toml": 'sheet = "/etc/passwd"\n' + output()}, "outside the patch's folder"),
        ({"patch.toml": output(device="/dev/sda")}, "must be a spidev"),
        ({"patch.toml": output(chip="ws2185")}, "unknown chip"),
        ({"patch.toml": "[[output"}, "not valid TOML"),
        ({"backup.json": '{"format": 2}'}, "later Pixelbridge"),
        ({"backup.json": "["}, "damaged"),
        ({"backup.json": None}, "not a Pixelbridge backup"),
        ({"recordings/big.fseq": bytes(60_000_001)}, "unpacks to more than the limit"),
        ({"files/big.csv": bytes(50_000_001)}, "more than the limit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_refused_changes_nothing(spare, tmp_path, monkeypatch, capsys, entries, told):
    monkeypatch.setattr(archive, "MAX_BYTES", 60_000_000)
    (spare.parent / "out").symlink_to(tmp_path)
    with zipfile.ZipFile(packed := tmp_path / "bad.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for name, content in ({"backup.json": MANIFEST, "patch.toml": output()} | entries).items():
            if content is not None:
                file.writestr(name, content)
    before = files_in(tmp_path)
    assert main(["restore", str(packed), "--to", str(spare)]) == 2
    assert told in capsys.readouterr().err and files_in(tmp_path) == before


def test_a_recording_that_is_damaged_in_the_zip_changes_nothing(backup, spare):
    backup.write_bytes(backup.read_bytes().replace(b"\2" * 6, b"\7" * 6))
    before = files_in(spare.parent)
    assert main(["restore", str(backup), "--to", str(spare)]) == 2 and files_in(spare.parent) == before


def test_neither_way_holds_a_recording_in_memory(spare, tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(40_000_000)
    tracemalloc.start()
    with io.FileIO(tmp_path / "b.zip", "w") as file:
        archive.write(
            file, {"backup.json": MANIFEST.encode(), "patch.toml": output().encode()}, {"big": tmp_path / "big"}
        )
    with Restore(tmp_path / "b.zip", spare, confinement_at(spare)) as restore:
        restore.commit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000 and (spare.parent / "recordings/big.fseq").stat().st_size == 40_000_000
