"""From a fresh install to a running node."""

import os
import subprocess
from argparse import Namespace
from functools import partial
from pathlib import Path

from bridge.cli.log import warn
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.hardware.boards import HEADER_PINS, Board
from bridge.install import boot, host_name, network
from bridge.install.change import Change, make_all
from bridge.install.first_patch import PATCH, FirstPatch, patch_change
from bridge.install.questions import agrees, answer
from bridge.install.summary import summary
from bridge.machine import running
from bridge.machine.address import fixed_address
from bridge.machine.survey import survey
from bridge.patch.model import Patch
from bridge.patch.reading.faults import PatchError
from bridge.runtime.process.launch import Launch

_NEW_PATCH_FLAGS = "chip", "pixels", "universe", "name", "gpio"


def main(args: Namespace) -> None:
    root: Path = args.root or Path("/")
    board = running.this_board()
    if board is None:
        raise BridgeError(
            "this machine is not a Raspberry Pi; to try a patch here, use pixelbridge run FILE --simulate"
        )
    if not root.is_dir():
        raise UsageError("--root needs a folder that exists")
    if os.geteuid() and not (args.root or args.dry_run):
        raise BridgeError("run it with sudo, or add --dry-run")
    if running.forgets_changes() and not args.dry_run:
        raise BridgeError(
            "the overlay file system is on, so no change would last; turn it off in raspi-config, and reboot"
        )
    print(printable(f"This is a {running.model()}."))
    host = host_name.current(root) if args.hostname is None else host_name.read_host_name(args.hostname)
    patch, written = _patch(args, root / PATCH, board, host)
    findings = survey(patch.outputs).faults
    address = answer(
        'Address: "auto" needs no DHCP server; or a fixed one, such as 2.0.0.21/8; or "keep"',
        "--address",
        args.address,
        network.usual_address(root),
        network.read_address,
        not args.yes,
    )
    others = [*boot.changes(root, findings), *network.changes(root, address), *host_name.changes(root, host)]
    others = [each for each in others if each.is_needed]
    if not _make([*written, *others], args):
        return
    if args.root is None:
        _start_service(restarts=bool(written))
    for finding in boot.left_to_do(findings):
        print(printable(f"Still to fix: {finding}"))
    if address != network.KEEP and args.root is None and not Path("/usr/sbin/NetworkManager").exists():
        warn(["NetworkManager is not installed, so the address is not in force"])
    print("", *map(printable, summary(patch, host, fixed_address(root))), sep="\n")
    if others or any(each.boot for each in findings):
        print("\nNow reboot: sudo reboot")


def _patch(args: Namespace, path: Path, board: Board, host: str) -> tuple[Patch, list[Change]]:
    if os.path.lexists(path) and not args.replace and (args.yes or not agrees(f"Replace {path}?", default=False)):
        if unused := [f"--{key}" for key in _NEW_PATCH_FLAGS if getattr(args, key) is not None]:
            warn([f"{path} is kept, so {', '.join(unused)} had no effect; add --replace to write a new one"])
        try:
            return Launch(path, node=args.hostname and host).read(), []
        except PatchError as error:
            raise UsageError(f"{error}\nmend the patch, or add --replace to write a new one") from None
    draft = FirstPatch(path, board)

    def ask(key: str, question: str, default: object) -> None:
        answer(question, f"--{key}", getattr(args, key), default, partial(draft.set, key), not args.yes)

    ask("chip", "Which chip is on the strip: ws2812b, ws2813, ws2815, sk6812-rgbw, ...?", "ws2815")
    ask("pixels", "How many pixels has it?", 300)
    ask("universe", "Its first universe? 1 is sACN 1 and Art-Net 0:0:0.", 1)
    ask("name", "This node's name, as desks will show it?", host)
    best = draft.best_pin()
    ask("gpio", f"Which GPIO? For this board and chip, GPIO {best} (header pin {HEADER_PINS[best]}) suits best.", best)
    return draft.patch(), [patch_change(path, draft.text)]


def _make(changes: list[Change], args: Namespace) -> bool:
    """Returns whether to go on."""
    for change in changes:
        print("", *map(printable, change.diff()), sep="\n")
    if args.dry_run:
        print("\nThis was a dry run: nothing is changed.")
        return False
    if changes and not (args.yes or agrees("\nMake these changes, and keep backups?", default=True)):
        raise BridgeError("nothing was changed; add --yes to make the changes without being asked")
    make_all(changes)
    for change in changes:
        print(printable(f"Changed {change.path}"))
    return True


def _start_service(restarts: bool) -> None:
    try:
        for verb in ("enable", "restart" if restarts else "start"):
            subprocess.run(["systemctl", "--quiet", verb, "pixelbridge"], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise BridgeError("the service did not start; is it installed? journalctl -u pixelbridge says more") from None
