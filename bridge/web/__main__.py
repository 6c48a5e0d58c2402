"""Started by the bridge with two file descriptors: the listening socket, and the link."""

import asyncio
import gc
import logging
import os
import socket
import sys

from bridge.machine import capabilities

# Under a plain sudo the program itself may lie in a home folder, which root could not read with no capability at all.
capabilities.give_up(capabilities.EVERY ^ (os.geteuid() == 0) << capabilities.CAP_DAC_OVERRIDE)
os.nice(10)  # before the heavy imports: first light matters more than the page
logging.getLogger("aiohttp").setLevel(logging.CRITICAL)  # or each bad request would write a traceback

# Or aiohttp loads every certificate for a client that is never used, and the C++ library for one short list.
os.environ |= {"SSL_CERT_FILE": os.devnull, "FROZENLIST_NO_EXTENSIONS": "1"}

from bridge.web.server import serve  # noqa: E402

# A closed connection is freed only by a full collection, and Python spaces those by how many objects it counts.
gc.freeze()
gc.collect()
asyncio.run(serve(*(socket.socket(fileno=int(fd)) for fd in sys.argv[1:])))
