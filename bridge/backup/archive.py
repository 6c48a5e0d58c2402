"""The zip itself, as docs/backup.md describes it. Neither way holds more than a small piece of a recording."""

import contextlib
import io
import json
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.recordings import fseq
from bridge.recordings.folder import ENDING, Folder, is_name, open_file

FORMAT = 1
MANIFEST, PATCH, FILES, RECORDINGS = "backup.json", "patch.toml", "files/", "recordings/"
MAX_BYTES, MAX_ENTRIES = 8_000_000_000, 10_000
_MAX_SMALL_BYTES = 50_000_000  # all but the recordings, which are held in memory
_MAX_READ_BYTES = 4_000_000
_PIECE_BYTES = 1 << 18
_LITTER = "__MACOSX", ".DS_Store", "Thumbs.db"


def recordings_in(folder: Folder) -> dict[str, Path]:
    """Those that a backup takes. Raises if a restore would refuse them."""
    found = {}
    for name in folder.names():
        with contextlib.suppress(UsageError), open_file(folder.file(name)) as file:
            if folder.file(name).is_symlink():  # it may lead to any file at all
                fseq.read_header(file)
            found[name] = folder.file(name)
    if (
        sum(each.stat().st_size for each in found.values()) > MAX_BYTES - _MAX_SMALL_BYTES
        or len(found) > MAX_ENTRIES // 2
    ):
        raise BridgeError(
            f"the recordings are more than a backup may hold: {MAX_BYTES:,} bytes, in {MAX_ENTRIES // 2:,} files"
        )
    return found


def write(target: IO[bytes], files: Mapping[str, bytes], recordings: Mapping[str, Path]) -> None:
    """`target` need not be able to seek."""
    with zipfile.ZipFile(target, "w") as archive:
        for name, data in files.items():
            archive.writestr(_entry(name), data, zipfile.ZIP_DEFLATED)
        for name, path in recordings.items():
            with (
                path.open("rb") as source,
                archive.open(_entry(RECORDINGS + name + ENDING), "w", force_zip64=True) as entry,
            ):
                shutil.copyfileobj(source, entry, _PIECE_BYTES)


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o644 << 16
    return entry


class _Bounded(io.BufferedReader):
    """zipfile reads a zip's whole list of entries at once, however long that is."""

    def read(self, size: int | None = -1) -> bytes:
        if (size or 0) > _MAX_READ_BYTES:
            raise UsageError(f"the backup has more than the limit of {MAX_ENTRIES:,} files")
        return super().read(size)


class Archive:
    def __init__(self, path: Path) -> None:
        """Raises UsageError unless it is a backup within the limits."""
        self.files: dict[str, bytes] = {}  # all but the recordings, by their names in the zip
        self.recordings: dict[str, zipfile.ZipInfo] = {}
        with contextlib.ExitStack() as stack, _explained():
            self._zip = zipfile.ZipFile(stack.enter_context(_Bounded(io.FileIO(path))))
            self._read(self._zip.infolist())
            self.manifest = _manifest(self.files)
            self.close = stack.pop_all().close

    def _read(self, entries: list[zipfile.ZipInfo]) -> None:
        if len(entries) > MAX_ENTRIES or sum(each.file_size for each in entries) > MAX_BYTES:
            raise UsageError(
                f"the backup unpacks to more than the limit of {MAX_BYTES:,} bytes or {MAX_ENTRIES:,} files"
            )
        if MANIFEST not in self._zip.namelist():
            raise UsageError(f"the zip is not a Pixelbridge backup: it has no {MANIFEST} at its top")
        small_bytes = 0
        for entry in entries:
            name, parts = entry.filename, entry.filename.split("/")
            if name.endswith("/") or not set(parts).isdisjoint(_LITTER):
                continue
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or entry.flag_bits & 1:
                raise UsageError("the backup is encrypted, or packed in an unusual way; zip it plainly")
            recording = name.removeprefix(RECORDINGS).removesuffix(ENDING)
            if name == RECORDINGS + recording + ENDING and is_name(recording):
                self.recordings[recording] = entry
                continue
            is_plain = all(
                part and not part.startswith(".") and part.isprintable() and "\\" not in part for part in parts
            )
            if not (name in (MANIFEST, PATCH) or (name.startswith(FILES) and is_plain)):
                raise UsageError(f'the backup holds "{printable(name[:100])}", which is no part of one')
            small_bytes += entry.file_size
            if small_bytes > _MAX_SMALL_BYTES:
                raise UsageError(f"the backup's patch and files have more than the limit of {_MAX_SMALL_BYTES:,} bytes")
            self.copy(entry, data := io.BytesIO())
            self.files[name] = data.getvalue()

    def copy(self, entry: zipfile.ZipInfo, target: IO[bytes]) -> None:
        """No more than its stated size comes out. Errors of the target stay as they are."""
        with _explained():
            source = self._zip.open(entry)
        while True:
            with _explained():
                piece = source.read(_PIECE_BYTES)
            if not piece:
                return
            target.write(piece)


def _manifest(files: Mapping[str, bytes]) -> dict[str, Any]:
    manifest = json.loads(files[MANIFEST])
    if not isinstance(manifest, dict) or PATCH not in files or type(manifest.get("format")) is not int:
        raise UsageError(f"the backup is damaged: it needs a {PATCH}, and a format in {MANIFEST}")
    if manifest["format"] > FORMAT:
        raise UsageError(f"the backup has format {manifest['format']}, which needs a later Pixelbridge")
    return {
        key: manifest.get(key) if isinstance(manifest.get(key), str) else None
        for key in ("node", "host_name", "ip_address")
    }


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        NotImplementedError,
        RecursionError,
        OverflowError,
    ) as error:
        raise UsageError(
            f"the backup is not a zip, or is damaged or cut short: {printable(str(error)[:100])}"
        ) from None
    except OSError as error:
        raise UsageError(f"the backup cannot be read: {error.strerror}") from None
