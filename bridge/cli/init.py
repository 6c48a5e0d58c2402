from argparse import Namespace

from bridge.errors import BridgeError, UsageError
from bridge.patch.profiles import PROFILES


def main(args: Namespace) -> None:
    try:
        with args.file.open("xb") as file:
            file.write((PROFILES / "patches" / "starter.toml").read_bytes())
    except FileExistsError:
        raise UsageError(
            f"{args.file} exists, and is left as it is; give another name: pixelbridge init FILE"
        ) from None
    except OSError as error:
        raise BridgeError(f"cannot write {args.file}: {error.strerror}") from None
    print(f"Wrote {args.file}. Edit it, then: pixelbridge check {args.file}")
