"""Datagrams from a socket, with what the kernel knows of each. On Linux one system call fetches a whole burst."""

import ctypes
import mmap
import socket
import struct
import sys
from collections.abc import Callable

# The payload; the sender's port and address; the wall-clock seconds and nanoseconds of its arrival, or zeros; and the
# index and address of the interface.
Arrival = tuple[bytes, bytes, bytes, int, int, int, bytes]

IP_PKTINFO, _SO_TIMESTAMPNS = 8, 35  # Python 3.11 has no names for these
_BURST = 32
_PAYLOAD_BYTES = 1500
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


def reader(sock: socket.socket) -> Callable[[], list[Arrival]]:
    """For a socket that does not block. The function returns what is waiting, oldest first."""
    return _Bursts(sock).read if sys.platform == "linux" else lambda: _read_one(sock)


def _read_one(sock: socket.socket) -> list[Arrival]:
    try:
        payload, (ip, port) = sock.recvfrom(_PAYLOAD_BYTES)
    except OSError:
        return []
    return [(payload, port.to_bytes(2), socket.inet_aton(ip), 0, 0, 0, bytes(4))]


class _Bursts:
    """recvmmsg(2), which Python lacks. Each record is a sockaddr_in, two control messages and the payload."""

    def __init__(self, sock: socket.socket) -> None:
        sock.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, IP_PKTINFO, 1)
        skip = f"{socket.CMSG_LEN(0)}x"
        facts = struct.Struct(f"2x2s4s8x{skip}ll{skip}i4s4x0l")
        stride = facts.size + socket.CMSG_SPACE(_PAYLOAD_BYTES)  # which keeps the next record aligned
        self._facts = facts.unpack_from
        self._memory = mmap.mmap(-1, _BURST * stride)
        base = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        self._places = [(at, at + facts.size) for at in range(0, _BURST * stride, stride)]
        self._messages = (_Message * _BURST)()
        for message, (at, payload_at) in zip(self._messages, self._places, strict=True):
            buffer = ctypes.pointer(_Buffer(base + payload_at, _PAYLOAD_BYTES))
            control = base + at + _ADDRESS_BYTES, facts.size - _ADDRESS_BYTES
            message.header = _Header(base + at, _ADDRESS_BYTES, buffer, 1, *control)
        words = memoryview(self._messages).cast("B").cast("I")
        self._sizes = words[_Message.size.offset // 4 :: ctypes.sizeof(_Message) // 4]
        self._fd = sock.fileno()
        self._receive = ctypes.CDLL(None).recvmmsg

    def read(self) -> list[Arrival]:
        count = self._receive(self._fd, self._messages, _BURST, 0, None)
        if count <= 0:
            return []
        memory, facts = self._memory, self._facts
        return [
            (memory[payload_at : payload_at + size], *facts(memory, at))
            for (at, payload_at), size in zip(self._places, self._sizes[:count], strict=False)
        ]
