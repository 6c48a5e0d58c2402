"""One UDP port."""

import contextlib
import errno
import socket
import struct
import sys
import time
from collections import deque
from collections.abc import Callable, Collection, Sized

from bridge.errors import BridgeError
from bridge.sockets.reader import IP_PKTINFO, Arrival, reader

WANTED_BUFFER_BYTES = 4 << 20
TITLES = {"artnet": "Art-Net", "sacn": "sACN"}
_LINUX = sys.platform == "linux"
# Python 3.11 has no names for these.
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_PKTINFO, _MEMINFO_DROPS = struct.Struct("i4s4x"), struct.Struct("32xI")
_BATCH = 128  # a flood on one port must leave time for the other, and for the outputs

Take = Callable[[bytes, str, float], list[int] | None]
Answer = Callable[[list[int], tuple[str, int], int, str], None]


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
    def __init__(self, protocol: str, host: str, port: int, filtered: bool) -> None:
        self.socket = bind(protocol, host, port)
        self.socket.setblocking(False)
        self.only: Collection[int] | None = () if filtered and _LINUX else None  # the indexes of the interfaces to hear
        self.backlog: deque[Arrival] = deque()  # read but not yet taken, which select cannot see
        self._read = reader(self.socket)
        self._clock = 0.0
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BUFFER_BYTES)
        if _LINUX:
            with contextlib.suppress(PermissionError):
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BUFFER_BYTES)

    def drain(self, take: Take, answer: Answer, ready: Sized, now: float) -> float:
        """Pass datagrams to `take` until `ready` shows a frame. Returns the time up to which all have been taken.

        Each carries the kernel's time of arrival, so a pause of ours cannot look like a pause of the desk's.
        """
        skew, earliest, latest = now - time.time(), now - 0.5, now + 0.1
        backlog, only, known_address, ip = self.backlog, self.only, b"", ""
        for _ in range(_BATCH):
            if not backlog:
                backlog += self._read()
                if not backlog:
                    return max(now, self._clock)
            datagram, port, address, seconds, nanoseconds, index, local = backlog.popleft()
            at = seconds + nanoseconds / 1e9 + skew
            if not earliest < at < latest:  # there is no stamp, or the wall clock has jumped
                at = time.monotonic()
            if at > self._clock:
                self._clock = at
            if only is not None and index not in only:
                continue
            if address != known_address:
                known_address, ip = address, socket.inet_ntoa(address)
            if pages := take(datagram, ip, self._clock):
                answer(pages, (ip, int.from_bytes(port)), index, socket.inet_ntoa(local))
            if ready:
                break
        return self._clock

    def send(self, datagram: bytes, to: tuple[str, int], interface_index: int, local_ip: str) -> None:
        """Out of the given interface, so that it reaches a desk on another subnet of the same cable."""
        source = [(socket.IPPROTO_IP, IP_PKTINFO, _PKTINFO.pack(interface_index, socket.inet_aton(local_ip)))]
        with contextlib.suppress(OSError):  # the desk polls again
            self.socket.sendmsg([datagram], source if _LINUX else [], 0, to)

    def kernel_drops(self) -> int:
        with contextlib.suppress(OSError, struct.error):
            return int(
                _MEMINFO_DROPS.unpack(self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size))[0]
            )
        return 0
