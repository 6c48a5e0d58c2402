"""The bridge's listener and wire thread, with no checks, framing or merge between them: what its I/O alone costs."""

import select
import sys
import time
from pathlib import Path

import numpy as np

from bridge.outputs.bank import Bank
from bridge.runtime import system
from bridge.runtime.setup import Setup
from bridge.sockets.listener import Listener

system.tune()
setup = Setup(Path(sys.argv[2]))
bank = Bank(setup.plan(setup.read()), False, lambda: None)
listener = Listener("sacn", "0.0.0.0", 5568, filtered=False)
slots = np.zeros(7 * 510, np.uint8)
memory, gather, whole = slots.data, np.arange(1024 * 3), []


def take(datagram, _ip, _now):
    universe = datagram[114]
    memory[(universe - 1) * 510 : universe * 510] = datagram[126:]
    if universe == 7:
        whole.append(slots.take(gather).tobytes())


print("listening for sACN", file=sys.stderr, flush=True)
while listener.backlog or select.select([listener.socket], (), ()):
    listener.drain(take, None, whole, time.monotonic())
    if whole:
        bank.submit({"chain": whole.pop()})
