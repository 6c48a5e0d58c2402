"""What a wire asks of its hardware."""

from collections.abc import Sequence
from typing import Protocol


class Driver(Protocol):
    """Failures raise BridgeError."""

    free_at: float  # when the latest frame has latched

    def open(self) -> None: ...

    def send(self, frames: Sequence[bytes | None]) -> None:
        """Start a frame on each line. A line with None stays low, so that its strip keeps what it shows."""

    def settle(self) -> None:
        """Return when the wire is free."""

    def close(self) -> None:
        """Safe to call twice, and after a failed open."""
