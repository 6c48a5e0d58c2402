"""Headers that contradict themselves, and the parts of our own files that only other players read."""

import io
import os

import pytest

from bridge.common.errors import BridgeError, NotFound
from bridge.recordings import fseq, writer
from bridge.recordings.folder import Folder, is_name
from tests.rig.sequences import counting, sequence


def with_universes(listed, count):
    data = bytearray(sequence(counting(1, 512 * count)))
    variable = (len(listed) + 4).to_bytes(2, "little") + b"pu" + listed
    data[40:40] = variable
    data[4:6] = (40 + len(variable)).to_bytes(2, "little")
    return io.BytesIO(data)


def test_the_list_of_universes_is_found_behind_other_variables():
    assert fseq.read_header(with_universes(b"3-4,63999-63999", 3)).universes == (3, 4, 63999)


@pytest.mark.parametrize("listed", [b"1-3", b"0-1", b"63999-64000", b"1-2,9-8"])
def test_a_list_of_universes_that_does_not_fit_is_refused(listed):
    with pytest.raises(fseq.Unplayable, match="list of universes"):
        fseq.read_header(with_universes(listed, 2))


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (sequence(counting(1), ranges=[(0, 4), (9, 3)]), "contradicts itself"),
        (b"PSEQ\x1b" + sequence(counting(1), kind="version 1")[5:], "contradicts itself"),
        (sequence(counting(1))[:39], "inside its header"),
        (sequence(counting(1))[:-1], "not even its first frame"),
    ],
    ids=["ranges", "start", "header", "frame"],
)
def test_a_damaged_file_is_refused_with_its_cause(data, told):
    with pytest.raises(fseq.Unplayable, match=told):
        fseq.check(io.BytesIO(data))


@pytest.mark.parametrize("kind", ["plain", "zstd", "zlib"])
def test_the_frames_counted_in_a_cut_file_are_those_that_play(kind):
    data = sequence(counting(8), kind=kind)
    header = fseq.read_header(io.BytesIO(data))
    for size in range(header.data_at + 20, len(data) + 1):
        file = io.BytesIO(data[:size])
        assert fseq.frames_stored(file, header) == len(list(fseq.read_frames(file, header)))


def test_a_recording_is_whole_though_the_card_takes_a_few_bytes_at_a_time(tmp_path, monkeypatch):
    write = os.pwrite
    monkeypatch.setattr(os, "pwrite", lambda file, data, at: write(file, data[: len(data) // 2 + 1], at))
    with (tmp_path / "r.fseq").open("x+b", buffering=0) as file:
        recording = writer.Writer(file, [4], 7)
        for frame in counting(2, 512):
            recording.add(frame)
            recording.commit()
            recording.commit()
        recording.commit(is_last=True)
        header = fseq.read_header(file)
        assert list(fseq.read_frames(file, header)) == counting(2, 512)
    assert ([first for first, _ in header.blocks], header.data_at % 4, header.universes) == ([0, 1], 0, (4,))


def test_more_runs_of_universes_than_a_header_holds_are_refused(tmp_path):
    with (tmp_path / "r.fseq").open("xb") as file, pytest.raises(BridgeError, match="too many separate runs"):
        writer.Writer(file, range(1, 9000, 2), 7)


@pytest.mark.parametrize(("name", "fits"), [("x" * 100, True), ("€" * 80, True), ("€" * 81, False), ("a ", False)])
def test_a_name_is_bounded_in_letters_and_in_bytes(name, fits):
    assert is_name(name) == fits


def test_a_folder_lists_what_is_wrong_and_removes_only_files(tmp_path):
    folder = Folder(tmp_path)
    (tmp_path / "b.fseq").write_bytes(b"junk")
    (tmp_path / "a.fseq").symlink_to("nowhere")
    dangling, junk = folder.listing()
    assert "there is no recording" in dangling["error"]
    assert junk == {"name": "b", "bytes": 4, "seconds": None, "error": "is not an FSEQ file"}
    with pytest.raises(NotFound):
        folder.remove("c")
    folder.remove("b")
    assert folder.names() == ["a"]


def test_a_new_recording_makes_its_folders_and_needs_room(tmp_path, monkeypatch):
    Folder(tmp_path / "a/b").create("r").close()
    monkeypatch.setattr("bridge.recordings.folder._SPARE_BYTES", 1 << 60)
    with pytest.raises(BridgeError, match="card is full"):
        Folder(tmp_path / "a/b").create("s")
    assert Folder(tmp_path / "a/b").names() == ["r"]
