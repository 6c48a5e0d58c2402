"""One UDP port."""

import contextlib
import functools
import os
import select
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Collection
from itertools import repeat
from operator import itemgetter

import numpy as np

from bridge.common.errors import BridgeError
from bridge.network import ports
from bridge.network.capture import Captured
from bridge.network.reader import INTERFACE, IP_PKTINFO, MOST_ROWS, Reader, ask_for_notes
from bridge.protocols import columns
from bridge.protocols.base import Datagrams

_FEW = 16
_MOST_REBINDS = 10  # in a row, or two bridges would take turns for ever
_LEAST_WAIT_S = 0.0004  # within the pause that ends a burst, so that waiting in vain delays nothing
_NEAR_S = 0.002  # a guess this short at the end of a frame cannot be far out
_MARGIN_S = 0.0001  # so that the last datagrams of a long burst seldom need a wake-up of their own
_LINUX = sys.platform == "linux"
_SO_MEMINFO = 55  # Python 3.11 has no name for it
_MEMINFO_DROPS = struct.Struct("32xI")


class Listener:
    def __init__(self, protocol: str, host: str, port: int, row_bytes: int, shared: bool = False) -> None:
        self._bind = functools.partial(ports.bind, protocol, host, port, shared)
        self.socket = self._bind()
        self.only: Collection[int] | None = None  # the indexes of the interfaces to hear
        self.elsewhere: deque[Captured] = deque(maxlen=_FEW)  # some of what came on the others
        self.read_until = 0.0  # every datagram that came before this has been read
        self._reader = Reader(self.socket, row_bytes)
        self._sharers, self._rebinds = ports.sockets_on(port) if shared else set(), 0
        self._tune()

    def _tune(self) -> None:
        self.socket.setblocking(False)
        # Whether datagrams may be left unread for a while, with no fear that other traffic crowds them out.
        self._is_roomy = ports.enlarge_buffer(self.socket) and _LINUX

    def keep_unicast(self) -> None:
        """On a shared port Linux gives unicast to the newest socket. So when another program opens it, we do again."""
        sharers = ports.sockets_on(self.socket.getsockname()[1])
        self._rebinds = self._rebinds + 1 if sharers - self._sharers else 0
        if 0 < self._rebinds <= _MOST_REBINDS:
            with contextlib.suppress(BridgeError), self._bind() as fresh:
                ask_for_notes(fresh)
                os.dup2(fresh.fileno(), self.socket.fileno(), inheritable=False)
                self._tune()
        self._sharers = sharers | {os.fstat(self.socket.fileno()).st_ino}

    def read(self, not_before: float, expected: int = 0, gap_s: float = 0.0, due_at: float = 0.0) -> Datagrams | None:
        """What is waiting. Its times never run backwards, nor lie before `not_before`.

        The first datagram of a frame wakes us, but a pass through the core costs more than a read. So it goes on
        reading while `expected` datagrams come at about `gap_s`, though not past `due_at`. The kernel stamps each, so
        the core sees the desk's timing all the same.
        """
        expected, read_at = min(expected, MOST_ROWS), time.monotonic()
        count = self._reader.receive()
        while 0 < count < expected and (left_s := due_at - time.monotonic()) > 0:
            # To sleep through most of a long frame costs one wake-up, where each datagram would cost its own.
            sleep_s = self._time_for(expected - count, expected, gap_s)
            if sleep_s:
                time.sleep(min(sleep_s, left_s))
            elif not select.select([self.socket], (), (), min(max(_LEAST_WAIT_S, 2 * gap_s), left_s))[0]:
                break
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
        return burst if self.only is None else self._heard_on(self.only, burst)

    def _time_for(self, missing: int, expected: int, gap_s: float) -> float:
        """How long to leave the socket alone, if that is worth it."""
        if missing <= 3 or not self._is_roomy:
            return 0.0
        if gap_s > _LEAST_WAIT_S or missing * gap_s > _NEAR_S:
            return 0.85 * (missing - 1) * gap_s  # it ends before the last datagram, so that it delays nothing
        return missing * gap_s + _MARGIN_S if expected > _FEW else 0.0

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

    def _heard_on(self, indexes: Collection[int], burst: Datagrams) -> Datagrams | None:
        wanted = list(map(indexes.__contains__, map(itemgetter(0), map(INTERFACE.unpack, burst.interfaces))))
        if all(wanted) or not _LINUX:
            return burst
        row_bytes, row = len(burst.rows) // len(wanted), wanted.index(False)
        (index, to), origin = INTERFACE.unpack(burst.interfaces[row]), burst.origins[row]
        payload = burst.rows[row * row_bytes :][: burst.sizes[row]].tobytes()
        route = socket.inet_ntoa(origin[2:]), 0, socket.inet_ntoa(to), self.socket.getsockname()[1]
        self.elsewhere.append(Captured(payload, *route, index, socket.PACKET_HOST))
        if not any(wanted):
            return None
        rows = np.frombuffer(burst.rows, np.uint8).reshape(-1, row_bytes)[wanted]
        return columns.select(burst, wanted)._replace(rows=rows.reshape(-1).data)
