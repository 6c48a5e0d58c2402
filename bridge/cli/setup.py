"""From a fresh install to a running node."""

import os
import socket
import subprocess
from argparse import Namespace
from functools import partial
from pathlib import Path

from bridge.cli.log import warn
from bridge.common.dmx import artnet_notation
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import name_universes, printable
from bridge.hardware.boards import HEADER_PINS, Board
from bridge.install import boot, network
from bridge.install.change import Change
from bridge.install.first_patch import FirstPatch
from bridge.install.questions import agrees, answer
from bridge.machine import running
from bridge.machine.survey import survey
from bridge.patch.model import Patch, label
from bridge.patch.reading.faults import PatchError
from bridge.runtime.process.launch import Launch

_PATCH = "etc/pixelbridge/patch.toml"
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
    print(printable(f"This is a {running.model()}."))
    patch, written = _patch(args, root / _PATCH, board)
    findings = survey(patch.outputs).faults
    address = answer(
        'Address: "auto" needs no DHCP server; or a fixed one, such as 2.0.0.21/8; or "keep"',
        "--address",
        args.address,
        network.KEEP if network.is_set_up(root) else network.AUTO,
        network.read_address,
        not args.yes,
    )
    others = [*boot.changes(root, findings), *[network.profile(root, address)] * (address != network.KEEP)]
    others = [each for each in others if each.text != each.before]
    if not _make([*written, *others], args):
        return
    if args.root is None:
        _start_service(restarts=bool(written))
    for finding in boot.left_to_do(findings):
        print(printable(f"Still to fix: {finding}"))
    if address != network.KEEP and args.root is None and not Path("/usr/sbin/NetworkManager").exists():
        warn(["NetworkManager is not installed, so the address is not in force"])
    print("", *map(printable, _summary(patch, address)), sep="\n")
    if others or any(each.boot for each in findings):
        print("\nNow reboot: sudo reboot")


def _patch(args: Namespace, path: Path, board: Board) -> tuple[Patch, list[Change]]:
    if os.path.lexists(path) and not args.replace and (args.yes or not agrees(f"Replace {path}?", default=False)):
        if unused := [f"--{key}" for key in _NEW_PATCH_FLAGS if getattr(args, key) is not None]:
            warn([f"{path} is kept, so {', '.join(unused)} had no effect; add --replace to write a new one"])
        try:
            return Launch(path).read(), []
        except PatchError as error:
            raise UsageError(f"{error}\nmend the patch, or add --replace to write a new one") from None
    draft = FirstPatch(path, board)

    def ask(key: str, question: str, default: object) -> None:
        answer(question, f"--{key}", getattr(args, key), default, partial(draft.set, key), not args.yes)

    ask("chip", "Which chip is on the strip: ws2812b, ws2813, ws2815, sk6812-rgbw, ...?", "ws2815")
    ask("pixels", "How many pixels has it?", 300)
    ask("universe", "Its first universe? 1 is sACN 1 and Art-Net 0:0:0.", 1)
    ask("name", "This node's name, as desks will show it?", socket.gethostname().split(".")[0])
    best = draft.best_pin()
    ask("gpio", f"Which GPIO? For this board and chip, GPIO {best} (header pin {HEADER_PINS[best]}) suits best.", best)
    return draft.patch(), [Change(path, draft.text, mode=0o640, group="adm")]  # it holds the token


def _make(changes: list[Change], args: Namespace) -> bool:
    """Returns whether to go on."""
    for change in changes:
        print("", *map(printable, change.diff()), sep="\n")
    if args.dry_run:
        print("\nThis was a dry run: nothing is changed.")
        return False
    if changes and not (args.yes or agrees("\nMake these changes, and keep backups?", default=True)):
        raise BridgeError("nothing was changed; add --yes to make the changes without being asked")
    for change in changes:
        change.make()
        print(printable(f"Changed {change.path}"))
    return True


def _start_service(restarts: bool) -> None:
    try:
        for verb in ("enable", "restart" if restarts else "start"):
            subprocess.run(["systemctl", "--quiet", verb, "pixelbridge"], check=True)
    except (OSError, subprocess.CalledProcessError):
        raise BridgeError("the service did not start; is it installed? journalctl -u pixelbridge says more") from None


def _summary(patch: Patch, address: str) -> list[str]:
    lines = []
    for output in patch.outputs:
        pin = f"header pin {HEADER_PINS[output.gpio]} ({output.pin})" if output.gpio else output.pin
        clock = (
            f", its clock to header pin {HEADER_PINS[output.gpio + 1]}" if output.chip.clocked and output.gpio else ""
        )
        lines.append(f'Wire the data of "{output.name}" through a level shifter to {pin}{clock}, and ground to pin 6.')
        for segment in output.pixel_segments:
            first = artnet_notation(patch.input.port_address(segment.universes[0]))
            pixels = f"{segment.desk_pixels} {segment.channels.upper()} pixels"
            lines.append(
                f"On the desk, patch {pixels} from {label(segment.first_slot)}: "
                f"sACN {name_universes(segment.universes)}, or Art-Net from {first}; {segment.room()} to a universe."
            )
    if patch.web.listen is None or patch.web.listen[0] != "0.0.0.0":
        return [*lines, "The patch does not open the page to the network; see listen under [web]."]
    hosts = [f"{socket.gethostname().split('.')[0]}.local", *[address.partition("/")[0]] * ("/" in address)]
    lines.append(f"The page is at {' and '.join(f'http://{host}:{patch.web.listen[1]}/' for host in hosts)}")
    return [*lines, *[f"Its token is {patch.web.token}"] * bool(patch.web.token)]
