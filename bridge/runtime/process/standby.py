"""A service with no patch that can run. Once the patch and the machine are fit, it ends, to be started afresh."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.network.network import Network
from bridge.outputs.bank import Bank
from bridge.patch.model import Patch
from bridge.patch.reading.faults import PatchError
from bridge.runtime.process import system
from bridge.runtime.process.launch import DeviceForbidden, Launch

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 1.0, 30.0


class Standby:
    def __init__(self, launch: Launch, failed: Patch | None, fault: BridgeError, files: tuple[Path, ...]) -> None:
        self.fault = fault
        self._launch = launch
        self._failed = failed
        self._files = files

    def keep_trying(self, ask_for_try: Callable[[], None]) -> None:
        """The watcher sees a change to the patch, but not a port that comes free or a device that appears."""

        def retry() -> None:
            wait_s = _FIRST_RETRY_S
            while True:
                time.sleep(wait_s)
                wait_s = min(2 * wait_s, _LAST_RETRY_S)
                if not isinstance(self.fault, PatchError):
                    ask_for_try()

        threading.Thread(target=retry, name="retry", daemon=True).start()

    def try_again(self, reject: Callable[[Exception], object], restart: Callable[[str], None]) -> tuple[Path, ...]:
        """Returns the files to watch."""
        try:
            patch = self._launch.read()
            self._files = patch.files
            plans, _ = self._launch.plan(patch)
            if patch == self._failed:
                Network(patch.input).close()
                Bank(plans, self._launch.simulate, lambda: None).close(goes_black=False)
        except BridgeError as error:
            # systemd lets a service open only the kinds of device that the kernel knew when it started the service.
            if isinstance(error, DeviceForbidden) and system.is_first_time("restart-for-device"):
                restart("a device may have appeared after the start")
            if str(error) != str(self.fault):
                log.error("%s", str(error).partition("\n")[0])
            self.fault = error
            if isinstance(error, PatchError):
                self._files = error.files
            reject(error)
        else:
            restart("the fault is mended")
        return self._files
