import os
import shutil
from types import SimpleNamespace

import pytest

from bridge.common.errors import BridgeError
from bridge.recordings import mounts
from bridge.recordings.folder import Folder


def test_every_recording_is_listed(tmp_path):
    for number in range(1001):
        (tmp_path / f"{number + 1}.fseq").touch()
    assert [each["name"] for each in Folder(tmp_path).listing()] == [str(number + 1) for number in range(1001)]


def test_room_is_needed_for_the_file_and_for_the_system(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=60_000_000))
    Folder(tmp_path).check_room(10_000_000)
    with pytest.raises(BridgeError, match="card is full"):
        Folder(tmp_path).check_room(10_000_001)


def test_what_a_killed_upload_left_goes_before_room_is_needed_and_one_under_way_stays(tmp_path, monkeypatch):
    folder, left = Folder(tmp_path), tmp_path / ".upload-left"
    left.touch()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0 if left.exists() else 10**9))
    with folder.draft() as under_way:
        folder.create("a").close()
        assert {str(each) for each in tmp_path.iterdir()} == {under_way.name, str(tmp_path / "a.fseq")}


def test_nothing_is_written_under_a_mount_point_with_no_stick(tmp_path, monkeypatch):
    point = tmp_path / "my stick"
    point.mkdir()
    (tmp_path / "fstab").write_text(f"# a /tmp b\nUUID=1 / ext4\nLABEL=x {tmp_path}/my\\040stick vfat nofail 0 0\n")
    monkeypatch.setattr(mounts, "_FSTAB", tmp_path / "fstab")
    with pytest.raises(BridgeError, match="no stick or share is mounted"):
        Folder(point / "shows").create("a")
    assert list(point.iterdir()) == []
    Folder(tmp_path / "card").create("a").close()
    monkeypatch.setattr(os.path, "ismount", lambda path: path == point)
    Folder(point / "shows").create("a").close()


def test_nor_under_media_unless_recordings_are_kept_there_already(tmp_path, monkeypatch):
    monkeypatch.setattr(mounts, "_MOUNT_FOLDERS", [tmp_path])
    monkeypatch.setattr(mounts, "_CARD", tmp_path)
    with pytest.raises(BridgeError, match="no stick or share is mounted"):
        Folder(tmp_path / "stick/shows").create("a")
    (tmp_path / "old.fseq").touch()
    Folder(tmp_path).create("a").close()
    monkeypatch.setattr(mounts, "_CARD", tmp_path / "/proc")  # another device, as when a stick is mounted
    Folder(tmp_path / "stick/shows").create("a").close()
