"""Reads FSEQ versions 1 and 2, as xLights and Falcon Player write them, a frame at a time.

Always true: whatever the bytes, it raises only Unplayable or OSError, and holds no more than one frame, one chunk of
the file and a decompressor's window.
"""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, takewhile
from typing import BinaryIO

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.errors import UsageError

MAGICS = b"PSEQ", b"FSEQ"
PLAIN, ZSTD, ZLIB = 0, 1, 2
UNIVERSE_MAP = b"pu"  # our own variable header
MAX_FRAME_BYTES = 16_384 * SLOTS

PLACE_IT = "set first_channel under [playback] to this controller's start channel in xLights"

COMMON = struct.Struct("<4sHBBHIIBx")
VERSION_2 = struct.Struct("<BBBxQ")
BLOCK = struct.Struct("<II")
_VERSION_1_BYTES, _RANGE_BYTES = 28, 6
_CHUNK_BYTES = 1 << 16
_MAX_WINDOW_BYTES = 1 << 27  # what zstd's highest level asks for. Only as much as a block holds is ever touched
# zstandard gives up the end of a stream that was never closed only while it has input left. One byte is no zstd block.
_NUDGE = b"\0"


class Unplayable(UsageError):
    """The message says what is wrong, and follows the recording's name."""


@dataclass(frozen=True)
class Header:
    data_at: int
    frame_bytes: int
    frames: int
    step_ms: int
    compression: int
    blocks: tuple[tuple[int, int], ...]  # the first frame of each, and its size in the file
    ranges: tuple[tuple[int, int], ...]  # the first channel of each from 0, and its length, in the frame's order
    universes: tuple[int, ...]  # of 512 channels each, if the file says

    @property
    def seconds(self) -> float:
        return self.frames * self.step_ms / 1000


def read_header(file: BinaryIO) -> Header:
    file.seek(0)
    head = file.read(1 << 16)
    if head[:4] not in MAGICS:
        raise Unplayable("is an effect file (ESEQ), not a sequence" if head[:4] == b"ESEQ" else "is not an FSEQ file")
    if len(head) < _VERSION_1_BYTES or len(head) < COMMON.unpack_from(head)[1]:
        raise Unplayable("is cut short inside its header")
    _, data_at, minor, major, variable_at, frame_bytes, frames, step_ms = COMMON.unpack_from(head)
    if major not in (1, 2):
        raise Unplayable(f"is FSEQ version {major}.{minor}; versions 1 and 2 are played")
    if frame_bytes > MAX_FRAME_BYTES:
        raise Unplayable(f"has {frame_bytes:,} channels, more than the limit of {MAX_FRAME_BYTES:,}")
    for value, what in ((frame_bytes, "channels"), (frames, "frames"), (step_ms, "step time")):
        if not value:
            raise Unplayable(f"has no {what}")
    head = head[:data_at]
    compression, blocks, ranges = _tables(head) if major == 2 else (PLAIN, (), ())
    if data_at < _VERSION_1_BYTES or (ranges and sum(length for _, length in ranges) > frame_bytes):
        raise Unplayable("is damaged: its header contradicts itself")
    universes = _universes(head[variable_at:], frame_bytes, ranges)
    return Header(data_at, frame_bytes, frames, step_ms, compression, blocks, ranges or ((0, frame_bytes),), universes)


def _tables(head: bytes) -> tuple[int, tuple[tuple[int, int], ...], tuple[tuple[int, int], ...]]:
    blocks_at = COMMON.size + VERSION_2.size
    packed, block_count, range_count, _ = VERSION_2.unpack_from(head.ljust(blocks_at, b"\0"), COMMON.size)
    ranges_at = blocks_at + BLOCK.size * (packed >> 4 << 8 | block_count)
    if len(head) < ranges_at + _RANGE_BYTES * range_count:
        raise Unplayable("is damaged: its tables run past its header")
    if packed & 15 not in (PLAIN, ZSTD, ZLIB):
        raise Unplayable(f"uses compression {packed & 15}; only zstd and zlib are known")
    numbers = [int.from_bytes(head[ranges_at + 3 * index :][:3], "little") for index in range(2 * range_count)]
    blocks = tuple(each for each in BLOCK.iter_unpack(head[blocks_at:ranges_at]) if each[1])
    return packed & 15, blocks, tuple(zip(numbers[::2], numbers[1::2], strict=True))


def _universes(variables: bytes, frame_bytes: int, ranges: tuple[tuple[int, int], ...]) -> tuple[int, ...]:
    """A copy that has been cut sparse keeps the whole list, and the channels' numbers."""
    at = 0
    while len(variables) - at > 4 and (size := int.from_bytes(variables[at : at + 2], "little")) >= 4:
        if variables[at + 2 : at + 4] == UNIVERSE_MAP:
            found = re.findall(rb"(\d{1,5})-(\d{1,5})", variables[at + 4 : at + size])
            runs = [range(int(first), int(last) + 1) for first, last in found]
            channels = sum(map(len, runs)) * SLOTS
            fits = max(map(sum, ranges)) <= channels <= MAX_FRAME_BYTES if ranges else channels == frame_bytes
            if not fits or not all(0 < r.start < r.stop <= MAX_UNIVERSE + 1 for r in runs):
                raise Unplayable("is damaged: its list of universes does not fit its frames")
            return tuple(number for run in runs for number in run)
        at += size
    return ()


def read_frames(file: BinaryIO, header: Header) -> Iterator[bytes]:
    """All that are whole. Raises only if there is none."""
    count = 0
    for frame in _whole_frames(file, header):
        count += 1
        yield frame
    if not count:
        raise Unplayable("is damaged or cut short: not even its first frame is whole")


def read_from(file: BinaryIO, header: Header, first: int) -> Iterator[bytes]:
    """The whole frames from this one on. It unpacks no block before the one that holds it."""
    if first >= header.frames:
        return iter(())
    if not header.compression:
        rest = replace(header, data_at=header.data_at + first * header.frame_bytes, frames=header.frames - first)
        return _whole_frames(file, rest)
    passed = sum(1 for _ in takewhile(lambda block: block[0] <= first, header.blocks[1:]))
    skipped = header.blocks[passed][0] if passed else 0
    rest = replace(
        header,
        data_at=header.data_at + sum(size for _, size in header.blocks[:passed]),
        frames=header.frames - skipped,
        blocks=tuple((begins - skipped, size) for begins, size in header.blocks[passed:]),
    )
    return islice(_whole_frames(file, rest), first - skipped, None)


def frames_stored(file: BinaryIO, header: Header) -> int:
    """Fewer than the header says, if the file is cut short. It goes by the size, and unpacks at most the last block."""
    stored = file.seek(0, io.SEEK_END) - header.data_at
    if not header.compression:
        return min(stored // header.frame_bytes, header.frames)
    at = 0
    for first, size in header.blocks:
        if at + size > stored:
            cut = replace(header, data_at=header.data_at + at, blocks=((0, size),), frames=header.frames - first)
            return min(first + sum(1 for _ in _whole_frames(file, cut)), header.frames)
        at += size
    return header.frames


def flaw(header: Header, frames: int) -> str | None:
    """In words that follow the recording's name, if only so many of its frames can be read."""
    if frames >= header.frames:
        return None
    return (
        f"is cut short or damaged: only {frames * header.step_ms / 1000:g} s of its {header.seconds:g} s can be played"
    )


def doubt(header: Header, slots: int | None) -> str | None:
    """In words that follow a sequence's name, if it seems made for other controllers than a node of so many slots."""
    if header.universes or slots is None:
        return None
    if first := min(start for start, _ in header.ranges):
        return f"holds only the show's channels from {first + 1:,} on"
    if header.frame_bytes > slots + max(slots // 2, SLOTS):
        return f"has {header.frame_bytes:,} channels and this node takes {slots:,}, so it may play another controller's"
    return None


def check(file: BinaryIO) -> Header:
    header = read_header(file)
    next(read_frames(file, header))
    return header


def _whole_frames(file: BinaryIO, header: Header) -> Iterator[bytes]:
    import zstandard  # only a node that plays or records has use for it

    # A writer that was interrupted may have left its table empty.
    blocks = header.blocks if header.compression and header.blocks else ((0, 1 << 62),)
    at, done = header.data_at, 0
    for (_, size), end in zip(blocks, [*(first for first, _ in blocks[1:]), header.frames], strict=True):
        file.seek(at)
        at, part = at + size, _Part(file, size, _NUDGE * (header.compression == ZSTD))
        stream: BinaryIO = part
        if header.compression == ZSTD:
            decompressor = zstandard.ZstdDecompressor(max_window_size=_MAX_WINDOW_BYTES)
            stream = decompressor.stream_reader(part, _CHUNK_BYTES, read_across_frames=True)
        elif header.compression == ZLIB:
            stream = io.BufferedReader(_Inflated(part))
        for _ in range(done, min(end, header.frames)):
            try:
                frame = stream.read(header.frame_bytes)
            except (zstandard.ZstdError, zlib.error):
                return
            if len(frame) < header.frame_bytes:
                return
            done += 1
            yield frame


class _Part(io.BytesIO):
    """So many bytes of a file, from where it stands. If they are all there, `tail` follows."""

    def __init__(self, file: BinaryIO, size: int, tail: bytes) -> None:
        self._file, self._left, self._tail = file, size, tail

    def read(self, size: int | None = -1) -> bytes:
        if not self._left:
            tail, self._tail = self._tail, b""
            return tail
        data = self._file.read(min(size or 0, self._left))
        self._left -= len(data)
        return data


class _Inflated(io.RawIOBase):
    def __init__(self, source: BinaryIO) -> None:
        self._source, self._zlib = source, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        while not self._zlib.eof:
            packed = self._zlib.unconsumed_tail or self._source.read(_CHUNK_BYTES)
            if (data := self._zlib.decompress(packed, len(buffer))) or not packed:
                buffer[: len(data)] = data
                return len(data)
        return 0
