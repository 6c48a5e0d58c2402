"""The bridge's end of the editor's checker. Call it from one thread."""

import contextlib
import pickle
import subprocess
import sys
from typing import Any

from bridge.common.errors import BridgeError

_COMMAND = sys.executable, "-P", "-m", "bridge.runtime.editing.checker"


class CheckerProcess:
    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None

    def ask(self, state: tuple[object, ...], method: str, **keywords: object) -> Any:
        request = pickle.dumps((state, method, keywords))
        if self._child and self._child.poll() is not None:
            self._end()
        try:
            return self._exchange(request)
        except (OSError, EOFError, pickle.UnpicklingError):
            status = self._end()
        if status == 0:  # it had been idle for long, and ended just as it was asked
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                return self._exchange(request)
            status = self._end()
        cause = "it was killed, most likely for lack of memory" if status < 0 else "the log says why"
        raise BridgeError(f"the editor's checker has failed: {cause}")

    def _exchange(self, request: bytes) -> Any:
        if self._child is None:
            pipe = subprocess.PIPE
            self._child = subprocess.Popen(_COMMAND, stdin=pipe, stdout=pipe, start_new_session=True)
        assert self._child.stdin and self._child.stdout
        self._child.stdin.write(request)
        self._child.stdin.flush()
        result = pickle.load(self._child.stdout)
        if isinstance(result, BridgeError):
            raise result
        return result

    def _end(self) -> int:
        """Returns its exit status. Closing its pipes ends it, if nothing else has."""
        child, self._child = self._child, None
        if child is None:
            return 1
        with contextlib.suppress(OSError), child:
            pass
        return child.wait()
