"""One UDP port."""

import contextlib
import errno
import select
import socket
import struct
import sys
import time
from collections.abc import Collection
from itertools import repeat
from operator import itemgetter

import numpy as np

from bridge import columns
from bridge.errors import BridgeError
from bridge.network.reader import INTERFACE, IP_PKTINFO, MOST_ROWS, Reader
from bridge.protocols import TITLES
from bridge.protocols.base import Datagrams

WANTED_BUFFER_BYTES = 4 << 20
_FEW = 16
_LEAST_WAIT_S = 0.0004  # within the pause that ends a burst, so that waiting in vain delays nothing
_LINUX = sys.platform == "linux"
# Python 3.11 has no names for these.
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_MEMINFO_DROPS = struct.Struct("32xI")


def bind(protocol: str, host: str, port: int) -> socket.socket:
    # No SO_REUSEADDR: sharing the port would let another program take unicast packets from us unseen.
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.bind((host, port))
    except OSError as error:
        sock.close()
        if error.errno == errno.EADDRINUSE:
            fix = f"stop the program that has it (sudo ss -ulpn 'sport = :{port}' names it), or change {protocol}_port"
            raise BridgeError(f"UDP port {port} ({TITLES[protocol]}) is in use; {fix} under [input]") from None
        raise BridgeError(f"cannot listen on UDP port {port}: {error.strerror}; change {protocol}_port") from None
    return sock


class Listener:
    def __init__(self, protocol: str, host: str, port: int, row_bytes: int) -> None:
        self.socket = bind(protocol, host, port)
        self.socket.setblocking(False)
        self.only: Collection[int] | None = None  # the indexes of the interfaces to hear
        self.read_until = 0.0  # every datagram that came before this has been read
        self._reader = Reader(self.socket, row_bytes)
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BUFFER_BYTES)
        if _LINUX:
            with contextlib.suppress(PermissionError):
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BUFFER_BYTES)
        # Whether datagrams may be left unread for a while, with no fear that other traffic crowds them out.
        self._is_roomy = _LINUX and self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) >= WANTED_BUFFER_BYTES

    def read(self, not_before: float, expected: int = 0, gap_s: float = 0.0, due_at: float = 0.0) -> Datagrams | None:
        """What is waiting. Its times never run backwards, nor lie before `not_before`.

        The first datagram of a frame wakes us, but a pass through the core costs more than a read. So it goes on
        reading while `expected` datagrams come at about `gap_s`, though not past `due_at`. The kernel stamps each, so
        the core sees the desk's timing all the same.
        """
        is_long = expected > _FEW or gap_s > _LEAST_WAIT_S  # for a short burst, the timers cost more than they save
        expected, read_at = min(expected, MOST_ROWS) * is_long, time.monotonic()
        count = self._reader.receive()
        while 0 < count < expected and self._more_comes(expected - count, gap_s, due_at - time.monotonic()):
            read_at, before = time.monotonic(), count
            if (count := self._reader.receive()) == before:
                break
        earliest, burst = max(not_before, self.read_until), self._reader.take()
        self.read_until = read_at
        if burst is None:
            return None
        if burst.times[0] < earliest:
            burst = burst._replace(times=list(map(max, burst.times, repeat(earliest))))
        if count == MOST_ROWS or burst.times[-1] > read_at:
            self.read_until = burst.times[-1]
        return burst if self.only is None else _heard_on(self.only, burst)

    def _more_comes(self, missing: int, gap_s: float, left_s: float) -> bool:
        wait_s = min(max(_LEAST_WAIT_S, 2 * gap_s), left_s)
        sleep_s = min(0.85 * (missing - 1) * gap_s, left_s)  # ends before the last datagram, so that it delays nothing
        if self._is_roomy and missing > 3 and sleep_s > _LEAST_WAIT_S:
            time.sleep(sleep_s)
            return True
        return wait_s > 0 and bool(select.select([self.socket], (), (), wait_s)[0])

    def send(self, datagram: bytes, to: tuple[str, int], interface: bytes) -> None:
        """Out of the given interface, so that it reaches a desk on another subnet of the same cable."""
        source = [(socket.IPPROTO_IP, IP_PKTINFO, interface + bytes(4))]
        with contextlib.suppress(OSError):  # the desk polls again
            self.socket.sendmsg([datagram], source if _LINUX else [], 0, to)

    def kernel_drops(self) -> int:
        with contextlib.suppress(OSError, struct.error):
            return int(
                _MEMINFO_DROPS.unpack(self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size))[0]
            )
        return 0


def _heard_on(indexes: Collection[int], burst: Datagrams) -> Datagrams | None:
    wanted = list(map(indexes.__contains__, map(itemgetter(0), map(INTERFACE.unpack, burst.interfaces))))
    if all(wanted) or not _LINUX:
        return burst
    if not any(wanted):
        return None
    row_bytes = len(burst.rows) // len(wanted)
    rows = np.frombuffer(burst.rows, np.uint8).reshape(-1, row_bytes)[wanted]
    return columns.select(burst, wanted)._replace(rows=rows.reshape(-1).data)
