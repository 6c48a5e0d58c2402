from argparse import Namespace
from pathlib import Path

from bridge.backup.restore import Restore
from bridge.backup.target import confinement_at
from bridge.cli.log import warn
from bridge.common.text import printable
from bridge.install.first_patch import PATCH, with_page
from bridge.machine import running
from bridge.machine.address import fixed_address
from bridge.runtime.process.launch import Launch


def main(args: Namespace) -> None:
    target: Path = args.to or Path("/", PATCH)
    if target.is_dir():
        target /= Path(PATCH).name
    is_new = not target.exists()
    with Restore(args.backup, target, confinement_at(target), with_page("")) as restore:
        launch = Launch(target, simulate=running.this_board() is None)
        share = launch.adapt(restore.show, restore.node) if restore.node or not restore.show.nodes else None
        findings = launch.survey(share) if share else []
        restored = restore.commit()
    print(printable(f'Restored "{restored["name"]}" to {target}, with {len(restored["recordings"])} recordings.'))
    if restored["node"]:
        print(printable(f'This machine now drives the outputs of "{restored["node"]}".'))
    if is_new:
        print(f"The page's token is {restore.show.web.token}")
    warn(map(str, findings))
    if any(each.boot for each in findings):
        print("To make the boot changes, run: sudo pixelbridge setup")
    if (address := restored["ip_address"]) and address != fixed_address(Path("/")):
        print(
            printable(f"The old node had a fixed address. To take it, run: sudo pixelbridge setup --address {address}")
        )
