"""One sender's stream on one universe."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bridge.protocols import SLOTS

Protocol = Literal["artnet", "sacn"]
DeskKey = bytes | str  # an sACN CID, or an Art-Net sender's IP address
SourceKey = bytes | tuple[str, int]  # the CID, or the IP address and physical port

TIMEOUT_S = {"sacn": 2.5, "artnet": 10.0}
# Longer than each protocol's slowest repeat: a source this quiet is probably gone.
DOUBT_S = {"sacn": 1.2, "artnet": 4.5}
ARTNET_PRIORITY = 100

_LATE_WINDOW = 20  # E1.31 6.7.2
_ECHO_S = 0.004  # shorter than any desk's frame
_ARTNET_RESTART_S = 1.0


def is_late(sequence: int, previous: int) -> bool:
    return 0 < (previous - sequence) % 256 < _LATE_WINDOW


def is_echo(gap_s: float) -> bool:
    """Whether an identical packet came too soon to be the next frame of a sender that never counts."""
    return gap_s < _ECHO_S


@dataclass(eq=False, slots=True)
class Source:
    key: SourceKey
    desk: DeskKey
    protocol: Protocol
    universe: int
    ip: str
    heard_at: float  # its latest levels
    name: bytes = b""
    packets: int = 0

    # As received, and perhaps still waiting for the rest of its frame.
    latest: bytes | None = None
    latest_priority: int = ARTNET_PRIORITY
    latest_slot_priorities: bytes | None = None
    terminated: bool = False
    sync_address: int = 0
    force_sync: bool = False

    # As released with a whole frame: what the merge reads.
    levels: bytes | None = None
    priority: int = ARTNET_PRIORITY
    slot_priorities: bytes | None = None
    slot_priorities_at: float = 0.0
    changed_at: NDArray[np.float64] | None = None  # by slot, for LTP
    waiting: bool = False  # joined other sources, and may yet send per-address priorities
    winning: bool = False

    sequence: int | None = None
    counts: bool = False  # its sequence numbers advance
    consecutive: bool = False  # the latest followed the one before, so nothing was lost between them
    header: bytes = b""  # under which the receiver knows its sACN stream

    def judge(self, sequence: int, repeated: bool, now: float) -> Literal["late", "duplicate"] | None:
        """Why to drop a packet, if at all. `repeated` says that its content equals the previous one's."""
        previous = self.sequence
        if sequence == previous:
            if repeated and (self.counts or is_echo(now - self.heard_at)):
                return "duplicate"
            self.counts = False
        elif previous is not None:
            if is_late(sequence, previous) and not self._restarted(sequence, now):
                return "late"
            self.counts = True
        self.consecutive = previous is not None and sequence in ((previous + 1) % 256, previous % 255 + 1)
        self.sequence = sequence
        return None

    def _restarted(self, sequence: int, now: float) -> bool:
        if self.protocol == "sacn":
            return False
        unordered = sequence == 0 or (self.sequence == 0 and not self.counts)
        return unordered or now - self.heard_at > _ARTNET_RESTART_S

    def ranks(self) -> NDArray[np.uint8]:
        """Each slot's claim: 0 where this source does not drive it, else its priority plus one."""
        ranks = np.zeros(SLOTS, np.uint8)
        reach = len(self.levels or b"")
        if self.slot_priorities is None:
            ranks[:reach] = self.priority + 1
        else:
            given = np.frombuffer(self.slot_priorities[:reach], np.uint8)
            ranks[: len(given)] = np.minimum(given, 200) + (given > 0)
        return ranks
