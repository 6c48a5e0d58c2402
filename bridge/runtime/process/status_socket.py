"""Lets `monitor` ask a bridge on the same machine what it hears, where it may not open a packet socket.

The socket is abstract, so it needs no file, and it gives only what the page would show.
"""

import contextlib
import json
import os
import re
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

from bridge.status.snapshot import Json

_NAME = "pixelbridge-status-"
_PATIENCE_S, _REST_S = 5.0, 0.2


def serve(view: Callable[[], Json]) -> None:
    def answer(server: socket.socket) -> None:
        while True:
            with contextlib.suppress(OSError), server.accept()[0] as client:
                client.settimeout(_PATIENCE_S)
                seen = view()
                levels = {number: slots.hex() for number, slots in seen["levels"].items()}
                client.sendall(json.dumps(seen["status"] | {"levels": levels}).encode())
            time.sleep(_REST_S)  # however often it is asked, the show's thread has little to do for it

    with contextlib.suppress(OSError):
        server = socket.socket(socket.AF_UNIX)
        server.bind(f"\0{_NAME}{os.getpid()}")
        server.listen(4)
        threading.Thread(target=answer, args=[server], name="status", daemon=True).start()


def ask() -> Json | None:
    """The status of a running bridge, with its `levels`."""
    with contextlib.suppress(OSError, ValueError):
        for name in re.findall(rf"@({_NAME}\d+)$", Path("/proc/self/net/unix").read_text(errors="replace"), re.M)[:1]:
            with socket.socket(socket.AF_UNIX) as client, client.makefile("rb") as answer:
                client.settimeout(_PATIENCE_S)
                client.connect(f"\0{name}")
                status: Json = json.load(answer)
            return status | {"levels": {int(n): bytes.fromhex(slots) for n, slots in status["levels"].items()}}
    return None
