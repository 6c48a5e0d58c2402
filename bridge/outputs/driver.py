"""What a wire asks of its hardware, and the virtual strip that stands in for it."""

import time
from collections.abc import Sequence

from bridge.patch.wiring import WirePlan


class Driver:
    """This base is the virtual strip: it takes as long as the wire would. Failures raise BridgeError."""

    def __init__(self, plan: WirePlan) -> None:
        self.plan = plan
        self.free_at = 0.0  # when the latest frame has latched

    def open(self) -> None:
        pass

    def send(self, frames: Sequence[bytes | None]) -> None:
        """Start a frame on each line. A line with None stays low, so that its strip keeps what it shows."""
        self.free_at = time.monotonic() + self.plan.frame_s

    def settle(self) -> None:
        """Return when the wire is free."""
        wait_s = self.free_at - time.monotonic()
        if wait_s > 0:
            time.sleep(wait_s)

    def close(self) -> None:
        """Safe to call twice, and after a failed open."""
