"""Datagrams from a socket, as one array. On Linux one system call fetches a whole burst, with the kernel's notes."""

import contextlib
import ctypes
import functools
import mmap
import socket
import struct
import sys
import time
from collections.abc import Sequence

from bridge.protocols.base import Datagrams

IP_PKTINFO, _SO_TIMESTAMPNS = 8, 35  # Python 3.11 has no names for these
INTERFACE = struct.Struct("i4s")  # a burst's `interfaces`: the index, and our own address there
MOST_ROWS = 256  # a flood on one port must leave time for the others, and for the outputs
_ADDRESS_BYTES = 16


class _Buffer(ctypes.Structure):
    _fields_ = ("base", ctypes.c_void_p), ("size", ctypes.c_size_t)


class _Header(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_void_p),
        ("name_size", ctypes.c_uint32),
        ("buffers", ctypes.POINTER(_Buffer)),
        ("buffer_count", ctypes.c_size_t),
        ("control", ctypes.c_void_p),
        ("control_size", ctypes.c_size_t),
        ("flags", ctypes.c_int),
    )


class _Message(ctypes.Structure):
    _fields_ = ("header", _Header), ("size", ctypes.c_uint32)


_CLOCK_JUMP_S = 0.1
_SIZE_FORMAT = f"{_Message.size.offset}xI0P"


def _rows(row_bytes: int) -> tuple[memoryview, range]:
    """An array, and the address of each row. Its pages take memory only once a datagram has landed in them."""
    memory = mmap.mmap(-1, MOST_ROWS * row_bytes, mmap.MAP_PRIVATE)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    return memoryview(memory), range(base, base + len(memory), row_bytes)


def ask_for_notes(sock: socket.socket) -> None:
    """Have the kernel note when each datagram came, and on which interface."""
    if sys.platform == "linux":
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)


class Reader:
    """For a socket that does not block. It uses recvmmsg(2), which Python lacks, where there is one."""

    def __init__(self, sock: socket.socket, row_bytes: int) -> None:
        self._socket, self._row_bytes, self._count = sock, row_bytes, 0
        # The kernel's notes on each datagram: a sockaddr_in, and two control messages.
        skip = f"{socket.CMSG_LEN(0)}x"
        self._layout = struct.Struct(f"2x6s8x{skip}ll{skip}{INTERFACE.size}s4x0l")
        (self._rows, rows_at), (self._notes, notes_at) = _rows(row_bytes), _rows(self._layout.size)
        self._messages = (_Message * MOST_ROWS)()
        for message, row_at, at in zip(self._messages, rows_at, notes_at):
            control = at + _ADDRESS_BYTES, self._layout.size - _ADDRESS_BYTES
            message.header = _Header(at, _ADDRESS_BYTES, ctypes.pointer(_Buffer(row_at, row_bytes)), 1, *control)
        self._from = [ctypes.byref(message) for message in self._messages]
        self._skew = time.monotonic() - time.time()
        self._trusted_from = time.monotonic() - _CLOCK_JUMP_S
        self._recvmmsg = None
        ask_for_notes(sock)
        if sys.platform == "linux":
            self._recvmmsg = ctypes.CDLL(None).recvmmsg

    def receive(self) -> int:
        """Add what is waiting to the burst in hand, which must have room. Returns how many datagrams that has now."""
        count = self._count
        if self._recvmmsg:
            self._count += max(self._recvmmsg(self._socket.fileno(), self._from[count], MOST_ROWS - count, 0, None), 0)
            return self._count
        with contextlib.suppress(OSError):
            row = self._rows[count * self._row_bytes :][: self._row_bytes]
            self._messages[count].size, (ip, port) = self._socket.recvfrom_into(row)
            origin = port.to_bytes(2) + socket.inet_aton(ip)
            self._layout.pack_into(self._notes, count * self._layout.size, origin, 0, 0, b"")
            self._count += 1
        return self._count

    def take(self) -> Datagrams | None:
        """The burst in hand, with monotonic times of arrival."""
        count, self._count = self._count, 0
        if not count:
            return None
        notes = _repeated(self._layout.format, count).unpack_from(self._notes)
        sizes = _repeated(_SIZE_FORMAT, count).unpack_from(self._messages)
        rows = self._rows[: count * self._row_bytes]
        return Datagrams(rows, sizes, notes[0::4], notes[3::4], self._times(notes[1::4], notes[2::4]))

    def _times(self, seconds: Sequence[int], nanoseconds: Sequence[int]) -> list[float]:
        """The kernel's own stamps, so that a pause of ours cannot look like a pause of the desk's."""
        now = time.monotonic()
        skew = now - time.time()
        if abs(skew - self._skew) > _CLOCK_JUMP_S:  # stamps from before it are wrong by as much
            self._skew = skew
            self._trusted_from = now - _CLOCK_JUMP_S
        times = [whole + skew + part * 1e-9 for whole, part in zip(seconds, nanoseconds)]
        times.sort()
        if self._trusted_from < times[0] and times[-1] < now + _CLOCK_JUMP_S:
            return times
        return [now] * len(times)


@functools.lru_cache(16)
def _repeated(row_format: str, count: int) -> struct.Struct:
    return struct.Struct(row_format * count)
