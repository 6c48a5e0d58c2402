"""For install.sh: `copy FROM TO` copies a patch and its files, and `boot ROOT PATCH` amends the boot files."""

import argparse
import sys
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.common.text import printable
from bridge.install import boot
from bridge.install.change import Change, make_all
from bridge.install.first_patch import named_files
from bridge.install.questions import agrees
from bridge.machine.survey import survey
from bridge.patch.load import load
from bridge.runtime.process.launch import Launch


def _copy(source: Path, target: Path, dry_run: bool) -> None:
    patch = load(source)
    for name, data in (named_files(patch, source) | {target.name: patch.contents[source]}).items():
        copy = target.parent / name
        if dry_run:
            print(f"would copy {source if copy == target else source.parent / name} to {copy}")
        elif not copy.exists():
            make_all([Change(copy, data)])


def _boot(root: Path, patch: Path, dry_run: bool, yes: bool) -> None:
    findings = survey(Launch(patch).read().outputs).faults
    for change in boot.changes(root, findings):
        print(f"This patch needs a change to {change.path}:", *map(printable, change.diff()), sep="\n")
        if not dry_run and (yes or agrees("Make it, and keep a backup?", default=False)):
            make_all([change])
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
