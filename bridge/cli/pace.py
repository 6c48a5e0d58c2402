import time
from collections.abc import Callable, Iterator


def beats(interval_s: float, seconds: float | None, stopped: Callable[[], bool] = lambda: False) -> Iterator[float]:
    """Yields the time since the start at a steady pace. After a delay it goes on from there, and does not catch up."""
    began_at = due_at = time.monotonic()
    while not stopped() and (seconds is None or time.monotonic() - began_at < seconds):
        yield time.monotonic() - began_at
        due_at = max(due_at + interval_s, time.monotonic())
        time.sleep(max(due_at - time.monotonic(), 0))
