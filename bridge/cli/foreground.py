"""For verbs that talk to the user while the loop runs."""

import threading
from collections.abc import Callable

from bridge.runtime.process.service import Service


def run_beside(service: Service, work: Callable[[], None]) -> None:
    """Run the loop here and `work` on a thread. When either ends, both do."""
    errors: list[BaseException] = []

    def guarded() -> None:
        try:
            work()
        except BaseException as error:
            if not service.loop.stopping:
                errors.append(error)
        finally:
            service.loop.stop()

    thread = threading.Thread(target=guarded, daemon=True)
    thread.start()
    service.loop.run()
    thread.join(0.5)  # long enough to tidy the terminal; it may be waiting for an answer that never comes
    if errors:
        raise errors[0]
