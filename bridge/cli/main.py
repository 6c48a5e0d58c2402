"""The verbs and their flags."""

import argparse
import importlib
import keyword
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from bridge import __version__
from bridge.common.errors import BridgeError
from bridge.common.text import printable

_PATTERNS = "a colour (red, green, blue, white, black, ff8000, ...), chase, rainbow, count or pixel"


def _between(low: float, high: float, kind: Callable[[str], float] = int) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(
            f"must be a {'whole ' * (kind is int)}number from {low:g} to {high:g}, not {text!r}"
        )

    return read


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "pixelbridge",
        description="Art-Net, sACN and DDP to LED pixel strips, in whole frames. Start with: pixelbridge demo",
        epilog="Art-Net(TM) Designed by and Copyright Artistic Licence.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pixelbridge {__version__}")
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)
    shared: dict[str, Callable[[argparse.ArgumentParser], object]] = {
        "file": lambda p: p.add_argument("file", metavar="FILE", type=Path, help="the patch"),
        "simulate": lambda p: p.add_argument("--simulate", action="store_true", help="virtual strips, no hardware"),
        "interface": lambda p: p.add_argument("--interface", help="listen only on this name or address"),
        "node": lambda p: p.add_argument("--node", metavar="NAME", help="whose share of the show (the host name)"),
        "web": lambda p: p.add_argument(
            "--web", metavar="ADDRESS|off", help="where to serve the page (127.0.0.1:8080)"
        ),
        "json": lambda p: p.add_argument("--json", action="store_true", help="print JSON, for scripts"),
        "seconds": lambda p: p.add_argument("--seconds", type=_between(0.01, 1e6, float), help="stop after this long"),
        "pixel": lambda p: p.add_argument("--pixel", type=_between(1, 1e7), help="light this pixel alone"),
    }

    def verb(name: str, summary: str, *flags: str) -> argparse.ArgumentParser:
        sub = verbs.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for flag in flags:
            shared[flag](sub)
        return sub

    setup = verb("setup", "make this Pi a running node; each flag answers one of its questions")
    setup.add_argument("--chip", help="(ws2815)")
    setup.add_argument("--pixels", help="the strip's length (300)")
    setup.add_argument("--universe", help="the first one; 1 is Art-Net 0:0:0 (1)")
    setup.add_argument("--name", help="the node's name on desks (the host name)")
    setup.add_argument("--gpio", help="the data pin (the one that suits this board and chip)")
    setup.add_argument("--address", help='"auto", which needs no DHCP; a fixed one, as 2.0.0.21/8; or "keep" (auto)')
    setup.add_argument("--hostname", help="a new host name; the page is at NAME.local (it stays)")
    setup.add_argument("--replace", action="store_true", help="write a new patch over one that is there, with a backup")
    setup.add_argument("--yes", action="store_true", help="ask nothing, and take the defaults")
    setup.add_argument("--dry-run", action="store_true", help="show the changes, and make none")
    setup.add_argument("--root", metavar="DIR", type=Path, help="write under DIR, and start no service")
    run = verb("run", "run the bridge", "file", "simulate", "interface", "node", "web")
    run.add_argument("--service", action="store_true", help="for systemd: stay up with a wrong patch, and show why")
    verb("demo", "a simulated chain and a built-in desk, on loopback", "web", "seconds")
    verb("check", "validate a patch; print its addresses, frame budget and power", "file", "json")

    init = verb("init", "write a commented starter patch")
    init.add_argument("file", metavar="FILE", type=Path, nargs="?", default=Path("patch.toml"), help="(patch.toml)")

    send = verb("send", "a small desk: colours and patterns over sACN, Art-Net or DDP", "seconds", "pixel")
    send.add_argument("pattern", nargs="?", help=f"{_PATTERNS} (rainbow)")
    send.add_argument(
        "--to", metavar="HOST", default="127.0.0.1", help='an address, or "multicast" for sACN (127.0.0.1)'
    )
    send.add_argument(
        "--protocol",
        type=lambda name: name.lower().replace("-", ""),
        choices=["sacn", "artnet", "ddp"],
        default="sacn",
        help="(sacn)",
    )
    send.add_argument("--port", type=_between(1, 65535), help="(the protocol's own)")
    send.add_argument("--universe", type=_between(1, 63999), default=1, help="the first one; 1 is Art-Net 0:0:0 (1)")
    send.add_argument("--pixels", type=_between(1, 200_000), default=1024, help="in all, 170 RGB to a universe (1024)")
    send.add_argument("--channels", type=str.lower, choices=["rgb", "rgbw"], default="rgb", help="(rgb)")
    send.add_argument("--fps", type=_between(1, 200, float), default=30, help="(30)")
    send.add_argument("--priority", type=_between(0, 200), default=100, help="for sACN (100)")

    test = verb("test", "test patterns straight to the strips", "file", "simulate", "node", "seconds", "pixel")
    test.add_argument("pattern", nargs="?", help=f"{_PATTERNS}; or order, to find the colour order (chase)")
    test.add_argument("--output", metavar="NAME", help="(all)")
    test.add_argument("--segment", metavar="NAME", help="a name, or a number from 1")

    play = verb(
        "play", "play a recording to the strips; or list, record or remove one", "file", "simulate", "node", "seconds"
    )
    play.add_argument("recording", metavar="RECORDING", nargs="?", help="a name, or an FSEQ file's path (list them)")
    way = play.add_mutually_exclusive_group()
    way.add_argument("--loop", action="store_true", help="again and again")
    way.add_argument("--record", action="store_true", help="follow the desk, and record it under this name")
    way.add_argument("--remove", action="store_true", help="delete it")

    monitor = verb("monitor", "show what is on the network, with no patch", "interface", "seconds", "json")
    monitor.add_argument("--universe", type=_between(1, 63999), help="join this one too, and show its 512 levels")

    monitor.add_argument("--nodes", action="store_true", help="poll, and list the Art-Net nodes that answer")
    export = verb("export", "write the patch as MVR, GDTF, a QLC+ workspace or CSV", "file")
    export.add_argument(
        "-o", "--output", metavar="OUT", type=Path, required=True, help="ending in .mvr, .gdtf, .qxw or .csv"
    )

    bring = verb("import", "write a patch from an xLights show folder, or from WLED's cfg.json")
    bring.add_argument("source", metavar="SOURCE", type=Path, help="the folder, or the file")
    bring.add_argument("-o", "--output", metavar="PATCH", type=Path, required=True, help="it must not exist")
    bring.add_argument("--controller", metavar="NAME", help="only this one of xLights (each becomes a node)")
    bring.add_argument(
        "--board", choices=["pi3", "pi4", "pi5"], help="whose pins (this Pi's; else a Pi 4's, if enough)"
    )

    backup = verb("backup", "write one zip with the patch, the files that it names, and the recordings", "file", "node")
    backup.add_argument("-o", "--output", metavar="OUT.zip", type=Path, required=True, help="it is replaced")
    restore = verb("restore", "put a backup onto this node, which keeps its own [web]")
    restore.add_argument("backup", metavar="IN.zip", type=Path, help="from `backup`, or from the page")
    restore.add_argument("--to", metavar="FILE", type=Path, help="the patch to replace (/etc/pixelbridge/patch.toml)")

    doctor = verb("doctor", "is this machine set up for this patch?", "file", "interface", "node", "json")
    doctor.add_argument("--report", action="store_true", help="print one block to paste into a bug report")
    return parser


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    verbs = parser()
    args, rest = verbs.parse_known_args(argv)
    # argparse gives up on an optional positional once a flag stands between it and FILE.
    for name in ("pattern", "recording"):
        if rest and getattr(args, name, "") is None and not rest[0].startswith("-"):
            setattr(args, name, rest.pop(0))
    if rest:
        verbs.error(f"unrecognized arguments: {' '.join(rest)}")
    return args


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    args = _parse(argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy would start a thread for each core, for nothing
    module = f"{args.verb}_" if keyword.iskeyword(args.verb) else args.verb
    try:
        status = int(importlib.import_module(f"bridge.cli.{module}").main(args) or 0)
        sys.stdout.flush()
    except BridgeError as error:
        for line in str(error).split("\n"):
            print(f"error: {printable(line)}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status
