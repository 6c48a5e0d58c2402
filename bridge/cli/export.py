from argparse import Namespace
from pathlib import Path

from bridge.cli.log import warn
from bridge.errors import BridgeError, UsageError
from bridge.export import gdtf, mvr, sheet
from bridge.patch.load import load


def main(args: Namespace) -> None:
    target: Path = args.output
    ending = target.suffix.lower()
    if ending not in (".mvr", ".gdtf", ".csv"):
        raise UsageError(f"-o {target}: the name must end in .mvr, .gdtf or .csv")
    patch = load(args.file)
    warn(patch.warnings)
    if target.exists() and any(target.samefile(file) for file in patch.files):
        raise UsageError(f"{target} is part of this patch, and is left as it is; choose another name")
    if ending == ".mvr":
        content, notes = mvr.scene(patch)
        warn(notes)
    else:
        content = sheet.sheet(patch) if ending == ".csv" else gdtf.fixture_type(gdtf.modes(patch))
    try:
        target.write_bytes(content)
    except OSError as error:
        raise BridgeError(f"cannot write {target}: {error.strerror}") from None
    print(f"Wrote {target}")
