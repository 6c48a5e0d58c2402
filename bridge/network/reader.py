"""Datagrams from a socket, as one array. On Linux one system call fetches a whole burst, with the kernel's notes."""

import ctypes
import mmap
import socket
import struct
import sys
import time
from collections.abc import Callable, Sequence
from itertools import repeat
from operator import add, mul

import numpy as np
from numpy.typing import NDArray

from bridge.protocols.base import Burst

IP_PKTINFO, _SO_TIMESTAMPNS = 8, 35  # Python 3.11 has no names for these
INTERFACE = struct.Struct("i4s")  # a burst's `interfaces`: the index, and our own address there
MOST_ROWS = 128  # a flood on one port must leave time for the others, and for the outputs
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


def reader(sock: socket.socket, row_bytes: int) -> Callable[[], Burst | None]:
    """For a socket that does not block. The function returns what is waiting, with monotonic times of arrival."""
    rows = _untouched(MOST_ROWS, row_bytes)
    return _Bursts(sock, rows).read if sys.platform == "linux" else lambda: _read_one(sock, rows)


def _untouched(count: int, width: int) -> NDArray[np.uint8]:
    """Its pages take memory only once a datagram has landed in them."""
    return np.frombuffer(mmap.mmap(-1, count * width, mmap.MAP_PRIVATE), np.uint8).reshape(count, width)


def _read_one(sock: socket.socket, rows: NDArray[np.uint8]) -> Burst | None:
    try:
        size, (ip, port) = sock.recvfrom_into(rows[0].data)
    except OSError:
        return None
    return Burst(
        rows[:1], [size], [port.to_bytes(2) + socket.inet_aton(ip)], [bytes(INTERFACE.size)], [time.monotonic()]
    )


class _Bursts:
    """recvmmsg(2), which Python lacks. The notes on each datagram are a sockaddr_in and two control messages."""

    def __init__(self, sock: socket.socket, rows: NDArray[np.uint8]) -> None:
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
        skip = f"{socket.CMSG_LEN(0)}x"
        self._layout = struct.Struct(f"2x6s8x{skip}ll{skip}{INTERFACE.size}s4x0l")
        notes = _untouched(MOST_ROWS, self._layout.size)
        self._rows, self._notes = rows, notes.reshape(-1).data
        self._messages = (_Message * MOST_ROWS)()
        self._buffers = (_Buffer * MOST_ROWS)()
        for index, message in enumerate(self._messages):
            self._buffers[index] = _Buffer(rows[index].ctypes.data, rows.shape[1])
            at = notes[index].ctypes.data
            control = at + _ADDRESS_BYTES, self._layout.size - _ADDRESS_BYTES
            message.header = _Header(at, _ADDRESS_BYTES, ctypes.pointer(self._buffers[index]), 1, *control)
        words = memoryview(self._messages).cast("B").cast("I")
        self._sizes = words[_Message.size.offset // 4 :: ctypes.sizeof(_Message) // 4]
        self._fd = sock.fileno()
        self._receive = ctypes.CDLL(None).recvmmsg

    def read(self) -> Burst | None:
        count = self._receive(self._fd, self._messages, MOST_ROWS, 0, None)
        if count <= 0:
            return None
        notes = self._layout.iter_unpack(self._notes[: count * self._layout.size])
        origins, seconds, nanoseconds, interfaces = zip(*notes, strict=False)
        return Burst(
            self._rows[:count], self._sizes[:count].tolist(), origins, interfaces, _times(seconds, nanoseconds)
        )


def _times(seconds: Sequence[int], nanoseconds: Sequence[int]) -> list[float]:
    """The kernel's own stamps, so that a pause of ours cannot look like a pause of the desk's."""
    now = time.monotonic()
    skew = now - time.time()
    times = sorted(map(add, map(add, seconds, repeat(skew)), map(mul, nanoseconds, repeat(1e-9))))
    if now - 0.5 < times[0] and times[-1] < now + 0.1:
        return times
    return [now] * len(times)  # the wall clock has jumped
