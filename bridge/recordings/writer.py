"""Writes FSEQ 2.2 with zstd, so that the file is whole after each `commit`, whenever the power goes.

Always true: the header counts only frames that have reached the disk.
"""

import os
import struct
from collections.abc import Sequence
from typing import BinaryIO

import zstandard

from bridge import __version__
from bridge.common.dmx import SLOTS
from bridge.common.errors import BridgeError
from bridge.common.text import runs
from bridge.recordings.fseq import BLOCK, COMMON, MAGICS, UNIVERSE_MAP, VERSION_2, ZSTD

STEP_MS = 20  # quicker than DMX's 44 Hz, so that no frame of a desk's is missed

_BLOCKS = 4095  # all that the format allows
_TABLE_AT = COMMON.size + VERSION_2.size
_FRAMES_AT = 14


def _least_frames(block: int) -> int:
    """Other players hold a block in memory, so blocks grow only as the table fills. Those that do hold 21 hours."""
    seconds = 0 if block < 2000 else 10 if block < 3000 else 60
    return seconds * 1000 // STEP_MS


class Writer:
    def __init__(self, file: BinaryIO, universes: Sequence[int], identifier: int) -> None:
        """`file` is empty and unbuffered. `universes` ascend."""
        self.frames = 0  # on the disk
        self._file = file
        self._compressor = zstandard.ZstdCompressor(level=1, write_checksum=True).compressobj
        self._stream = self._compressor()
        self._packed: list[bytes] = []
        self._added = 0
        self._block = 0
        self._first_frame = 0  # of that block
        self._block_bytes = 0
        listed = ",".join(f"{first}-{last}" for first, last in runs(universes))
        variable_at = _TABLE_AT + _BLOCKS * BLOCK.size
        if len(listed) > 0xFF00 - variable_at:
            raise BridgeError("the patch has too many separate runs of universes for one recording")
        variables = _variable(b"sp", f"Pixelbridge {__version__}") + _variable(UNIVERSE_MAP, listed)
        self._end = -(-(variable_at + len(variables)) // 4) * 4
        common = COMMON.pack(MAGICS[0], self._end, 2, 2, variable_at, len(universes) * SLOTS, 0, STEP_MS)
        tables = VERSION_2.pack(_BLOCKS >> 8 << 4 | ZSTD, _BLOCKS & 0xFF, 0, identifier) + bytes(_BLOCKS * BLOCK.size)
        self._write((common + tables + variables).ljust(self._end, b"\0"), 0)

    def add(self, frame: bytes) -> None:
        self._packed.append(self._stream.compress(frame))
        self._added += 1

    def commit(self, is_last: bool = False) -> None:
        if self._added == self.frames and not (is_last and self._block_bytes):
            return
        if self._block == _BLOCKS:
            raise BridgeError("the format holds no longer recording")
        ends_block = is_last or self._added - self._first_frame >= _least_frames(self._block)
        ending = zstandard.COMPRESSOBJ_FLUSH_FINISH if ends_block else zstandard.COMPRESSOBJ_FLUSH_BLOCK
        data = b"".join([*self._packed, self._stream.flush(ending)])
        self._packed = []
        self._write(data, self._end)
        os.fsync(self._file.fileno())
        self._end += len(data)
        self._block_bytes += len(data)
        self._write(BLOCK.pack(self._first_frame, self._block_bytes), _TABLE_AT + self._block * BLOCK.size)
        self._write(struct.pack("<I", self._added), _FRAMES_AT)
        os.fsync(self._file.fileno())
        self.frames = self._added
        if ends_block:
            self._block += 1
            self._first_frame = self.frames
            self._block_bytes = 0
            self._stream = self._compressor()

    def _write(self, data: bytes, at: int) -> None:
        while data:
            written = os.pwrite(self._file.fileno(), data, at)
            data, at = data[written:], at + written


def _variable(code: bytes, text: str) -> bytes:
    return struct.pack("<H2s", len(text) + 5, code) + text.encode() + b"\0"
