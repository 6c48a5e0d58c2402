import contextlib
import os
import shutil
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from rich.console import Console
from rich.progress import Progress

from bridge.cli.log import warn
from bridge.common.errors import BridgeError, UsageError
from bridge.export import formats
from bridge.patch.load import load
from bridge.patch.model import Patch


def main(args: Namespace) -> None:
    target: Path = args.output
    ending = target.suffix.lower()
    if ending not in formats.ENDINGS:
        raise UsageError(f"-o {target}: the name must end in .mvr, .gdtf, .qxw or .csv")
    patch = load(args.file)
    warn(patch.warnings)
    if target.exists() and any(target.samefile(file) for file in patch.files):
        raise UsageError(f"{target} is part of this patch, and is left as it is; choose another name")
    with _replacing(target) as file, _progress(patch) as advance:
        notes, beside = formats.write(patch, ending, file, advance)
    warn(notes)
    print(f"Wrote {target}")
    for name, content in beside.items():
        with _replacing(target.with_name(name)) as file:
            file.write(content)
        print(f"Wrote {target.with_name(name)}; keep it beside the workspace")


@contextlib.contextmanager
def _replacing(target: Path) -> Iterator[BinaryIO]:
    """The old file stays until the new one is whole."""
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".pixelbridge-{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        if real.is_file():
            real.open("ab").close()  # a rename would replace even a file that is read-only
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise BridgeError(f"cannot write {target}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def _progress(patch: Patch) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Exporting", total=sum(each.pixels for o in patch.outputs for each in o.segments))
        yield lambda pixels: progress.advance(task, pixels)
