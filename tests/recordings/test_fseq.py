import hashlib
import io
import os
import struct
import tracemalloc

import pytest
import zstandard

from bridge.common.errors import BridgeError
from bridge.recordings import fseq, writer
from bridge.recordings.folder import Folder, is_name
from tests.protocols.test_samples import sample
from tests.rig.sequences import counting, sequence

KINDS = "version 1", "plain", "zstd", "zlib"


def read(data):
    file = io.BytesIO(data)
    return list(fseq.read_frames(file, fseq.read_header(file)))


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("TSO_Siberian_Sleigh_Ride", "e26bca88f3fd416b"),
        ("test", "4d8f8ae47a9006d9"),
        ("25fps_10s", "d7fc7d2f803358a9"),
        ("0818", "f9aeab16a2552de8"),
        ("1028chase3", "7b306928c428e4f7"),
        ("lightshow_zlib", "988cddcd2cb0129f"),
        ("lightshow_zstd_sparse", "10090b2f662ef441"),
    ],
)
def test_other_peoples_files_give_what_falcon_player_reads(name, digest):
    assert hashlib.sha256(b"".join(read(sample(f"fseq/{name}.fseq").read_bytes()))).hexdigest()[:16] == digest


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_is_cut_anywhere_plays_as_far_as_it_is_whole_or_is_refused(kind):
    frames, counts = counting(10), set()
    data = sequence(frames, kind=kind)
    for size in range(len(data) + 1):
        try:
            found = read(data[:size])
        except fseq.Unplayable:
            found = []
        assert found == frames[: len(found)]
        counts.add(len(found))
    assert {0, 3, 9, 10} <= counts


@pytest.mark.parametrize(
    ("at", "written", "told"),
    [
        (0, b"ESEQ", "effect file"),
        (0, b"RIFF", "not an FSEQ file"),
        (7, b"\3", "version 3.2"),
        (10, b"\xff" * 4, "more than the limit"),
        (14, bytes(4), "no frames"),
        (18, b"\0", "no step time"),
        (20, b"\x07", "compression 7"),
        (21, b"\xff", "tables run past"),
    ],
)
def test_a_wrong_header_is_refused_by_name(at, written, told):
    data = sequence(counting(4))
    with pytest.raises(fseq.Unplayable, match=told):
        read(data[:at] + written + data[at + len(written) :])


def test_an_empty_table_is_read_as_one_block():
    data = sequence(counting(6), kind="zstd")
    assert read(data[:32] + bytes(16) + data[48:]) == counting(6)


@pytest.mark.parametrize("kind", ["zstd", "zlib"])
def test_one_huge_block_is_streamed(kind):
    file = io.BytesIO(sequence([bytes(50_000)] * 1000, kind=kind, block_frames=1000))
    tracemalloc.start()
    try:
        assert sum(1 for _ in fseq.read_frames(file, fseq.read_header(file))) == 1000
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


def test_a_recording_is_whole_after_every_write_and_another_reader_agrees(tmp_path, monkeypatch):
    path, frames, seen, write = tmp_path / "r.fseq", counting(24, 1536), [], os.pwrite
    monkeypatch.setattr(writer, "_least_frames", lambda block: 0 if block < 2 else 12)
    monkeypatch.setattr(os, "pwrite", lambda *args: [write(*args), seen.append(path.read_bytes())][0])
    with path.open("xb", buffering=0) as file:
        recording = writer.Writer(file, [1, 2, 9], 7)
        for number, frame in enumerate(frames, 1):
            recording.add(frame)
            if number % 4 == 0:
                recording.commit()
        recording.commit(is_last=True)
    counted = [(data, struct.unpack_from("<I", data, 14)[0]) for data in seen]
    assert all(read(data) == frames[:count] for data, count in counted if count)
    assert sorted({count for _, count in counted}) == list(range(0, 25, 4))
    data = path.read_bytes()
    at, unpacked = int.from_bytes(data[4:6], "little"), b""
    for first, size in (each for each in struct.iter_unpack("<II", data[32 : 32 + 8 * 4095]) if each[1]):
        assert first * 1536 == len(unpacked)
        unpacked += zstandard.ZstdDecompressor().decompress(data[at : (at := at + size)], 1 << 20)
    assert (unpacked, at, fseq.read_header(io.BytesIO(data)).universes) == (b"".join(frames), len(data), (1, 2, 9))


@pytest.mark.parametrize(
    "name", ["", ".", "..", "../x", "a/b", "a\\b", ".x", "a\0", "a\n", "x" * 101, "a.fseq", "\udc80"]
)
def test_a_name_is_never_a_path(name):
    assert not is_name(name)


def test_a_number_finds_its_recording(tmp_path):
    for name in ("10 Finale", "01 Walk-in", "Bühne <1>"):
        (tmp_path / f"{name}.fseq").write_bytes(sequence(counting(4)))
    assert [Folder(tmp_path).numbered(number).stem for number in (1, 10)] == ["01 Walk-in", "10 Finale"]
    assert [(each["name"], each["seconds"]) for each in Folder(tmp_path).listing()][2] == ("Bühne <1>", 0.1)


def test_a_name_from_a_mac_is_found_as_it_is_typed(tmp_path):
    (stored := tmp_path / "Cafe\u0301.fseq").touch()
    assert Folder(tmp_path).file("Caf\u00e9") == stored


def test_frames_reach_the_card_before_the_header_counts_them(tmp_path, monkeypatch):
    steps = []
    with (tmp_path / "r.fseq").open("xb", buffering=0) as file:
        recording = writer.Writer(file, [1], 7)
        monkeypatch.setattr(os, "pwrite", lambda _, data, at: steps.append(at) or len(data))
        monkeypatch.setattr(os, "fsync", lambda _: steps.append("sync"))
        recording.add(bytes(512))
        recording.commit()
    assert steps[0] > 32_000 and steps[1:] == ["sync", 32, 14, "sync"]


def test_a_recording_may_last_21_hours_however_often_it_is_committed(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(os, "pwrite", lambda _, data, at: len(data))
    with (tmp_path / "r.fseq").open("xb", buffering=0) as file, pytest.raises(BridgeError, match="no longer recording"):
        recording = writer.Writer(file, [1], 7)
        for _ in range(100_000):
            recording._added += 45  # as the recorder commits, a little more often than once a second
            recording.commit()
    assert 21 < recording.frames * writer.STEP_MS / 3_600_000 < 22
