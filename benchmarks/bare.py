"""The bridge's listener and wire, with no checks, framing or merge between them: what its I/O alone costs."""

import math
import select
import sys
from pathlib import Path

import numpy as np

from bridge.network.listener import Listener
from bridge.outputs.bank import Bank
from bridge.runtime.process import system
from bridge.runtime.process.launch import Launch

system.tune()
setup = Launch(Path(sys.argv[2]))
bank = Bank(setup.plan(setup.read())[0], False, lambda: None)
bank.start()
listener = Listener("sacn", "0.0.0.0", 5568, 638)
slots = np.zeros((7, 510), np.uint8)
gather = np.arange(1024 * 3)

print("listening for sACN", file=sys.stderr, flush=True)
while select.select([listener.socket], (), ()):
    rows = np.frombuffer(listener.read(0, 7, 0, math.inf).rows, np.uint8).reshape(-1, 638)
    slots[rows[:, 114] - 1] = rows[:, 126:636]
    if rows[-1, 114] == 7:
        bank.submit({"chain": slots.take(gather).tobytes()})
