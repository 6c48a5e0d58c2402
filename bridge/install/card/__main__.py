"""Runs once at each boot, beside the bridge. With a folder as its argument it works under that, and starts nothing."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

from bridge.install.card.card import Card, Next
from bridge.machine import running

_LONGEST_WAIT_S = 600
# With no user set in Imager, this asks for one on the screen, for ever.
_NEVER_ENDS = "userconfig.service"


def _wait_for_boot() -> None:
    """A first boot grows the card, makes keys and applies Imager's settings. A reboot must not cut that short."""
    give_up_at = time.monotonic() + _LONGEST_WAIT_S
    idle_looks = 0
    while idle_looks < 2 and time.monotonic() < give_up_at:
        time.sleep(0.5)
        told = subprocess.run(["systemctl", "list-jobs", "--no-legend", "--full"], capture_output=True, text=True)
        jobs = [line.split() for line in told.stdout.splitlines()]
        is_busy = any("running" in job and _NEVER_ENDS not in job for job in jobs)
        idle_looks = 0 if is_busy else idle_looks + 1


def main(scratch: Path | None) -> None:
    card = Card(scratch or Path("/"))
    if scratch is None and card.has_work():
        _wait_for_boot()
    step, fault = card.run()
    print(fault or "", step.value, sep="\n" if fault else "")
    if scratch:
        return
    if fault:
        with contextlib.suppress(OSError):
            Path(running.CARD_FAULT).write_text(fault.partition("\n")[0])
    if step is Next.REBOOT:
        subprocess.run(["systemctl", "reboot"], check=True)
    elif step is Next.RESTART:
        subprocess.run(["systemctl", "--no-block", "restart", "pixelbridge"], check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
