"""Opening a UDP port, alone or beside other programs."""

import contextlib
import errno
import socket
import sys
from pathlib import Path

import psutil

from bridge.common.errors import BridgeError
from bridge.protocols import TITLES

WANTED_BUFFER_BYTES = 4 << 20
_SO_RCVBUFFORCE = 33  # Python 3.11 has no name for it


class PortInUse(BridgeError):
    def __init__(self, cause: str, fix: str) -> None:
        super().__init__(f"{cause}; {fix}")
        self.cause = cause


def bind(protocol: str, host: str, port: int, shared: bool = False) -> socket.socket:
    """Unless it is shared, no program that comes later can take unicast packets from us."""
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
        sock.bind((host, port))
    except OSError as error:
        sock.close()
        if error.errno != errno.EADDRINUSE:
            raise BridgeError(f"cannot listen on UDP port {port}: {error.strerror}; change {protocol}_port") from None
        holder = _holder(host, port) or f"a program of another user (sudo ss -ulpn 'sport = :{port}' names it)"
        if protocol == "osc":
            cause = f"UDP port {port} (OSC) is in use by {holder}"
            raise PortInUse(cause, "stop the program, or change osc_port under [playback]") from None
        keys = (
            "set share_ports = true, " * (not shared)
            + f'change {protocol}_port, or leave "{protocol}" out of protocols'
        )
        cause = f"UDP port {port} ({TITLES[protocol]}) is in use by {holder}" + ", which does not share it" * shared
        raise PortInUse(cause, f"stop the program, or under [input] {keys}") from None
    return sock


def enlarge_buffer(sock: socket.socket) -> bool:
    """Returns whether it is as large as wanted."""
    for option in (socket.SO_RCVBUF, *[_SO_RCVBUFFORCE] * (sys.platform == "linux")):
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, option, WANTED_BUFFER_BYTES)
    return sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) >= WANTED_BUFFER_BYTES


def sockets_on(port: int) -> set[int]:
    """The inodes of all UDP sockets on this port."""
    with contextlib.suppress(OSError):
        rows = (line.split() for line in Path("/proc/self/net/udp").read_text().splitlines()[1:])
        return {int(row[9]) for row in rows if row[1].endswith(f":{port:04X}")}
    return set()


def _holder(host: str, port: int) -> str | None:
    with contextlib.suppress(psutil.Error, OSError):
        for each in psutil.net_connections("udp"):
            is_rival = each.laddr and each.laddr.port == port and host in ("0.0.0.0", each.laddr.ip)
            if each.pid and (is_rival or each.laddr in (("0.0.0.0", port), ("::", port))):
                return f"{_program(psutil.Process(each.pid))} (pid {each.pid})"
    return None


def _program(process: psutil.Process) -> str:
    """Of a Python program, the script or module says more than the interpreter."""
    name, words = process.name(), process.cmdline()
    if name.startswith("python") and "-c" not in words:
        name += next((f" {Path(word).name}" for word in words[1:] if not word.startswith("-")), "")
    return name[:80]
