import contextlib
import signal
import socket
from argparse import Namespace

from bridge.cli.desk import MULTICAST, ArtNetDesk, DdpDesk, SacnDesk, universes_of
from bridge.cli.pace import beats
from bridge.common.dmx import MAX_PORT_ADDRESS, MAX_UNIVERSE
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import name_universes
from bridge.patch.model import DEFAULT_PORTS
from bridge.protocols import TITLES
from bridge.show.patterns import Pattern


def main(args: Namespace) -> None:
    pattern = Pattern((args.pattern or ("pixel" if args.pixel else "rainbow")).lower(), args.pixel or 1)
    if pattern.name == "order":
        raise UsageError("the order test goes straight to the wire: use pixelbridge test FILE order")
    if pattern.number > args.pixels:
        raise UsageError(f"--pixel must be from 1 to {args.pixels}; --pixels sets the length")
    host, port = _resolve(args.to, args.protocol), args.port or DEFAULT_PORTS[args.protocol]
    desk, what = _desk(args, len(universes_of(pattern.draw(args.pixels, args.channels, 0))), host, port)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"Sending {pattern.name} {what} to {host}, port {port}. Ctrl-C stops.", flush=True)
    try:
        with contextlib.closing(desk):
            for elapsed_s in beats(1 / args.fps, args.seconds):
                desk.send(universes_of(pattern.draw(args.pixels, args.channels, elapsed_s)))
    except OSError as error:
        raise BridgeError(f"cannot send to {host}: {error.strerror}; check this machine's address and routes") from None


def _desk(args: Namespace, count: int, host: str, port: int) -> tuple[SacnDesk | ArtNetDesk | DdpDesk, str]:
    if args.protocol == "ddp":
        if args.universe != 1:
            raise UsageError("DDP has no universes, and is sent from byte 0; leave --universe out")
        return DdpDesk(host, port, len(args.channels)), f"as {args.pixels} pixels of DDP"
    universes = range(args.universe, args.universe + count)
    last = MAX_UNIVERSE if args.protocol == "sacn" else MAX_PORT_ADDRESS + 1
    if universes[-1] > last:
        raise UsageError(f"{args.pixels} pixels from universe {args.universe} run past {last}, the protocol's last")
    if args.protocol == "sacn":
        return SacnDesk(host, port, universes, args.priority), f"on {name_universes(universes)}"
    return ArtNetDesk(host, port, universes), f"on {name_universes(universes)}"


def _resolve(to: str, protocol: str) -> str:
    if to.lower() == MULTICAST:
        if protocol != "sacn":
            raise UsageError(
                f"{TITLES[protocol]} has no multicast; give --to the node's address, or a broadcast address"
            )
        return MULTICAST
    try:
        return socket.gethostbyname(to)
    except (OSError, UnicodeError):
        raise UsageError(f"--to {to}: not an IPv4 address, nor a name that this machine knows") from None
