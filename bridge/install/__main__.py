"""For install.sh: `copy FROM TO` copies a patch and its files, and `boot ROOT PATCH` amends the boot files."""

import argparse
import sys
from pathlib import Path

from bridge.common.errors import BridgeError, UsageError
from bridge.common.safe_write import replace_file
from bridge.common.text import printable
from bridge.install import boot
from bridge.install.questions import agrees
from bridge.machine.survey import survey
from bridge.patch.load import load
from bridge.runtime.process.launch import Launch


def _copy(source: Path, target: Path, dry_run: bool) -> None:
    own = [each for each in load(source).contents if each != source and each.is_relative_to(source.parent)]
    copies = {target.parent / each.relative_to(source.parent): each for each in own} | {target: source}
    if outside := [each for each in own if ".." in each.relative_to(source.parent).parts]:
        raise UsageError(f"{outside[0]} lies outside the patch's folder; move it beside the patch")
    for copy, original in copies.items():
        if dry_run:
            print(f"would copy {original} to {copy}")
        elif not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            replace_file(copy, original.read_bytes())


def _boot(root: Path, patch: Path, dry_run: bool, yes: bool) -> None:
    findings = survey(Launch(patch).read().outputs).faults
    for change in boot.changes(root, findings):
        print(f"This patch needs a change to {change.path}:", *map(printable, change.diff()), sep="\n")
        if not dry_run and (yes or agrees("Make it, and keep a backup?", default=False)):
            change.make()
            print("Changed. Reboot for it to take effect.")
        elif not dry_run:
            print("Left as it is.")
    for finding in boot.left_to_do(findings):
        print(printable(f"Still to fix: {finding}"))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("verb", choices=["copy", "boot"])
parser.add_argument("paths", type=Path, nargs=2)
parser.add_argument("--dry-run", action="store_true")
parser.add_argument("--yes", action="store_true")
args = parser.parse_args()
try:
    if args.verb == "copy":
        _copy(args.paths[0], args.paths[1], args.dry_run)
    else:
        _boot(args.paths[0], args.paths[1], args.dry_run, args.yes)
except BridgeError as error:
    print(f"error: {error}", file=sys.stderr)
    sys.exit(error.exit_status)
