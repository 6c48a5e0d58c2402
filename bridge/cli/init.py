from argparse import Namespace

from bridge.common.errors import BridgeError, UsageError
from bridge.machine import running
from bridge.patch.reading.profiles import PROFILES


def main(args: Namespace) -> None:
    starter, board = (PROFILES / "patches" / "starter.toml").read_bytes(), running.this_board()
    if board and not board.drives("pwm", 18):
        starter = starter.replace(b"gpio = 18 ", b"gpio = 10 ")
    try:
        with args.file.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise UsageError(
            f"{args.file} exists, and is left as it is; give another name: pixelbridge init FILE"
        ) from None
    except OSError as error:
        raise BridgeError(f"cannot write {args.file}: {error.strerror}") from None
    print(f"Wrote {args.file}. Edit it, then: pixelbridge check {args.file}")
