"""What a wire asks of its hardware."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence

from bridge.patch.wires.plan import WirePlan


def sleep_until(then: float) -> None:
    if (wait_s := then - time.monotonic()) > 0:
        time.sleep(wait_s)


class Driver(ABC):
    """Failures raise BridgeError."""

    def __init__(self, plan: WirePlan) -> None:
        self.plan = plan
        self.free_at = 0.0  # when the latest frame has latched
        self.write_s: float | None = None  # the quickest that a frame was seen to take, where that can be seen

    @abstractmethod
    def open(self) -> None: ...

    def is_free(self) -> bool:
        """Whether `send` is sure to return at once."""
        return False

    def prepare(self) -> None:
        """Return when it is time to be given the next frame."""
        self.settle()

    @abstractmethod
    def send(self, frames: Sequence[bytes | None]) -> None:
        """Start a frame on each line. A line with None stays low, so that its strip keeps what it shows."""

    @abstractmethod
    def settle(self) -> None:
        """Return when the wire is free."""

    @abstractmethod
    def close(self) -> None:
        """Safe to call twice, and after a failed open."""
