"""Started by the bridge with two file descriptors: the listening socket, and the link."""

import asyncio
import ctypes
import logging
import os
import socket
import sys

_CAPABILITIES_V3, _CAP_SYS_RAWIO = 0x20080522, 17


def _give_up_raw_io() -> None:
    """PWM and PCM make the bridge root, and the page has no use for /dev/mem."""
    libc, header, sets = ctypes.CDLL(None), (ctypes.c_uint32 * 2)(_CAPABILITIES_V3), (ctypes.c_uint32 * 6)()
    if sys.platform == "linux" and libc.capget(header, sets) == 0:
        for index in range(3):  # effective, permitted, inheritable
            sets[index] &= ~(1 << _CAP_SYS_RAWIO)
        libc.capset(header, sets)


_give_up_raw_io()
os.nice(10)  # before the heavy imports: first light matters more than the page
logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # or each bad request would write a traceback

from bridge.web.server import serve  # noqa: E402

asyncio.run(serve(*(socket.socket(fileno=int(fd)) for fd in sys.argv[1:])))
