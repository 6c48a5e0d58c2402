"""The real command, with a CPU clock around each stage of a frame. The totals are its last line, as JSON."""

import json
import select
import sys
import time

from bridge.cli.main import main
from bridge.core.engine import Engine
from bridge.outputs.bank import Bank
from bridge.outputs.dma import DmaDriver
from bridge.sockets.listener import Listener

READING, FRAMING = "reading seven datagrams", "sequence, framing and merge"
STAGES = {
    "sleeping and waking (kernel)": [(select, "select")],
    READING: [(Listener, "drain")],
    FRAMING: [(Engine, "take_sacn")],
    "deadlines and the gather": [(Engine, "advance")],
    "waking the wire's thread": [(Bank, "submit")],
    "rpi_ws281x and the emulated DMA": [(DmaDriver, "send"), (DmaDriver, "settle")],
}
spent_ns = dict.fromkeys(STAGES, 0)


def timed(function, stage):
    def call(*args):
        began = time.thread_time_ns()
        result = function(*args)
        spent_ns[stage] += time.thread_time_ns() - began
        return result

    return call


for stage, places in STAGES.items():
    for owner, name in places:
        setattr(owner, name, timed(getattr(owner, name), stage))
main()
spent_ns[READING] -= spent_ns[FRAMING]  # the one calls the other
print(json.dumps(spent_ns), file=sys.stderr)
