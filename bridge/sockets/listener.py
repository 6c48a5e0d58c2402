"""One UDP port."""

import contextlib
import errno
import socket
import struct
import sys
import time
from collections.abc import Callable, Collection, Sized

from bridge.errors import BridgeError

WANTED_BUFFER_BYTES = 4 << 20
TITLES = {"artnet": "Art-Net", "sacn": "sACN"}
_LINUX = sys.platform == "linux"
# Python 3.11 has no names for these.
_IP_PKTINFO, _SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _SO_MEMINFO = 8, 33, 35, 55
_TIMESPEC, _PKTINFO, _MEMINFO_DROPS = struct.Struct("ll"), struct.Struct("i4s4x"), struct.Struct("32xI")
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
        self._clock = 0.0
        with contextlib.suppress(OSError):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, WANTED_BUFFER_BYTES)
        if _LINUX:
            self.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            self.socket.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, filtered or protocol == "artnet")
            with contextlib.suppress(PermissionError):
                self.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, WANTED_BUFFER_BYTES)

    def drain(self, take: Take, answer: Answer, ready: Sized, now: float) -> float:
        """Pass datagrams to `take` until `ready` shows a frame. Returns the time up to which all have been taken.

        Each carries the kernel's time of arrival, so a pause of ours cannot look like a pause of the desk's.
        """
        skew, earliest, latest = now - time.time(), now - 0.5, now + 0.1
        receive, only = self.socket.recvmsg, self.only
        for _ in range(_BATCH):
            try:
                datagram, control, _, sender = receive(1500, 96)
            except OSError:
                return max(now, self._clock)
            at = now
            if control:  # the time, then perhaps the interface
                seconds, nanoseconds = _TIMESPEC.unpack(control[0][2])
                at = seconds + nanoseconds / 1e9 + skew
                if not earliest < at < latest:  # the stamp is wall-clock time, and that has jumped
                    at = time.monotonic()
            if at > self._clock:
                self._clock = at
            if only is not None and _PKTINFO.unpack(control[1][2])[0] not in only:
                continue
            if pages := take(datagram, sender[0], self._clock):
                index, local = _PKTINFO.unpack(control[1][2] if control else bytes(_PKTINFO.size))
                answer(pages, sender, index, socket.inet_ntoa(local))
            if ready:
                break
        return self._clock

    def send(self, datagram: bytes, to: tuple[str, int], interface_index: int, local_ip: str) -> None:
        """Out of the given interface, so that it reaches a desk on another subnet of the same cable."""
        source = [(socket.IPPROTO_IP, _IP_PKTINFO, _PKTINFO.pack(interface_index, socket.inet_aton(local_ip)))]
        with contextlib.suppress(OSError):  # the desk polls again
            self.socket.sendmsg([datagram], source if _LINUX else [], 0, to)

    def kernel_drops(self) -> int:
        with contextlib.suppress(OSError, struct.error):
            return int(
                _MEMINFO_DROPS.unpack(self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size))[0]
            )
        return 0
