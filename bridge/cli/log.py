"""The log: one harmless line for each event, on standard error."""

import contextlib
import logging
import logging.handlers
import queue
import sys
import time
from collections.abc import Iterable, Iterator

from bridge.common.text import printable


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            stamp = time.strftime("%H:%M:%S ") if sys.stderr.isatty() else ""  # the journal adds its own
            print(f"{stamp}{record.levelname.lower()}: {printable(record.getMessage())}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def logging_from(level: int) -> Iterator[None]:
    """Lines are written by a thread of their own, so that a blocked terminal or journal cannot stop the show."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    writer = logging.handlers.QueueListener(records, _Lines())
    logger = logging.getLogger("bridge")
    logger.setLevel(level)
    logger.handlers = [logging.handlers.QueueHandler(records)]
    writer.start()
    try:
        yield
    finally:
        writer.stop()
