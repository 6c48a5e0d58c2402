"""One stream, as the merge has it."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.common.dmx import SLOTS
from bridge.protocols.events import Header

_MAX_PRIORITY = 200


@dataclass(eq=False, slots=True)
class Source:
    desk: Hashable
    header: Header
    levels: bytes | None = None
    slot_priorities: bytes | None = None
    proven: bool = False  # it has sent more than one packet
    joins_at: float = math.inf  # while it is held back, in case slot priorities follow
    winning: bool = False
    # For LTP: the turn of its latest change; and of each slot's, where that is kept.
    turn: int = 0
    slot_turns: NDArray[np.int64] | None = None
    # The universe's levels and times of loss from before it was first lit, until its first slot priorities.
    earlier_levels: tuple[NDArray[np.uint8], NDArray[np.float64]] | None = None

    @property
    def waiting(self) -> bool:
        return self.joins_at < math.inf

    def ranks(self) -> NDArray[np.uint8]:
        """Each slot's claim: 0 where this source does not drive it, else its priority plus one."""
        ranks = np.zeros(SLOTS, np.uint8)
        reach = len(self.levels or b"")
        if self.slot_priorities is not None:
            given = np.frombuffer(self.slot_priorities[:reach], np.uint8)
            ranks[: len(given)] = np.minimum(given, _MAX_PRIORITY) + (given > 0)
        elif self.header.drives is not None:
            ranks[:reach][np.frombuffer(self.header.drives[:reach], bool)] = self.header.priority + 1
        else:
            ranks[:reach] = self.header.priority + 1
        return ranks
