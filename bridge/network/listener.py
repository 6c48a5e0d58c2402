"""One UDP port."""

import contextlib
import errno
import socket
import struct
import sys
from collections.abc import Collection
from itertools import repeat
from operator import itemgetter

from bridge.columns import select
from bridge.errors import BridgeError
from bridge.network.reader import INTERFACE, IP_PKTINFO, MOST_ROWS, reader
from bridge.protocols import TITLES
from bridge.protocols.base import Burst

WANTED_BUFFER_BYTES = 4 << 20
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
        self.is_behind = False  # the latest read may have left datagrams waiting
        self.read_until = 0.0  # the arrival of the latest datagram
        self._read = reader(self.socket, row_bytes)
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BUFFER_BYTES)
        if _LINUX:
            with contextlib.suppress(PermissionError):
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BUFFER_BYTES)

    def read(self, not_before: float) -> Burst | None:
        """What is waiting. Its times never run backwards, nor lie before `not_before`."""
        burst = self._read()
        self.is_behind = burst is not None and len(burst.sizes) == MOST_ROWS
        if burst is None:
            return None
        earliest = max(not_before, self.read_until)
        if burst.times[0] < earliest:
            burst = burst._replace(times=list(map(max, burst.times, repeat(earliest))))
        self.read_until = burst.times[-1]
        return burst if self.only is None else _heard_on(self.only, burst)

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


def _heard_on(indexes: Collection[int], burst: Burst) -> Burst | None:
    wanted = list(map(indexes.__contains__, map(itemgetter(0), map(INTERFACE.unpack, burst.interfaces))))
    if all(wanted) or not _LINUX:
        return burst
    return select(burst, wanted)._replace(rows=burst.rows[wanted]) if any(wanted) else None
