import os
import tempfile
from argparse import Namespace
from pathlib import Path

from bridge.backup import archive
from bridge.backup.contents import backup_files
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.patch.load import load
from bridge.recordings.folder import Folder
from bridge.runtime.process.launch import Launch


def main(args: Namespace) -> None:
    out: Path = args.output
    if out.suffix.lower() != ".zip":
        raise UsageError("a backup's name must end in .zip")
    show = load(args.file)
    node = Launch(args.file, node=args.node).adapt(show).node
    files = backup_files(show, args.file, node)
    try:
        recordings = archive.recordings_in(Folder(show.playback.folder))
        with tempfile.TemporaryDirectory(prefix=".backup-", dir=out.parent) as scratch:
            with Path(scratch, out.name).open("wb") as file:
                archive.write(file, files, recordings)
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, out)
    except OSError as error:
        raise BridgeError(f"cannot write {out}: {error.strerror}") from None
    whose = f' of the node "{node}"' if node else ""
    print(printable(f"Wrote {out}: the patch{whose}, {len(files) - 2} more files and {len(recordings)} recordings"))
