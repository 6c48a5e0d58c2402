import contextlib
import json
import logging
import signal
import time
from argparse import Namespace
from collections.abc import Callable

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bridge.cli import nodes
from bridge.cli.listening import Monitor
from bridge.cli.log import logging_from, warn
from bridge.common.dmx import SLOTS
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.network import capture, ports
from bridge.patch.load import blank
from bridge.patch.model import DEFAULT_PORTS
from bridge.protocols import TITLES
from bridge.runtime.process import status_socket
from bridge.runtime.process.launch import Launch
from bridge.status.snapshot import Json

_ONE_REPORT_S = 11  # sACN discovery repeats every ten
_REFRESH_S = 0.25
_LEVELS_A_ROW = 16


def main(args: Namespace) -> None:
    if args.nodes:
        if args.universe:
            raise UsageError("give --nodes or --universe, not both")
        return nodes.main(args)
    tap = capture.open_capture(DEFAULT_PORTS.values())
    if not tap and status_socket.ask():
        warn(["this is what the running bridge hears; with sudo, desks on other subnets and interfaces show too"])
        return _watch(_ask_bridge, args)
    with logging_from(logging.WARNING):
        try:
            monitor = Monitor(Launch(None, interface=args.interface).adapt(blank()), tap, args.universe)
        except ports.PortInUse as error:
            raise BridgeError(f"{error.cause}; with sudo, monitor needs no port") from None
        with contextlib.closing(monitor):
            return _watch(monitor.view, args)


def _ask_bridge(wait_s: float) -> Json:
    time.sleep(wait_s)
    if status := status_socket.ask():
        return status
    raise BridgeError("the bridge has stopped; run monitor again to listen without it")


def _watch(look: Callable[[float], Json], args: Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console, view = Console(), look(0)
    live_view = console.is_terminal and not args.json
    until = time.monotonic() + (args.seconds or (float("inf") if live_view else _ONE_REPORT_S))
    live = Live(console=console if live_view else Console(quiet=True), auto_refresh=False)
    with live, contextlib.suppress(KeyboardInterrupt):
        while (left_s := until - time.monotonic()) > 0:
            view = look(min(_REFRESH_S, left_s))
            if live_view:
                live.update(_screen(view, args.universe), refresh=True)
    if args.json:
        rows = [row | {"levels": list(view["levels"][row["universe"]]), "patched": False} for row in view["universes"]]
        print(json.dumps({"universes": rows, "hints": view["hints"]}))
    elif not live_view:
        Console(width=max(console.width, 130)).print(_screen(view, args.universe), soft_wrap=True)


def _screen(view: Json, detailed: int | None) -> Group:
    headings = "Universe", "Art-Net", "Source", "Address", "Protocol", "Priority", "Hz", "Wins", "Sync", "Slots 1-3"
    table = Table(*headings, box=None, header_style="bold", pad_edge=False)
    for row in view["universes"]:
        lead = [str(row["universe"]), row["artnet"] or "-"]
        first_levels = " ".join(map(str, view["levels"][row["universe"]][:3]))
        for source in row["sources"]:
            priority = "per slot" if source["per_address_priority"] else str(source["priority"])
            cells = [
                *lead,
                source["name"],
                " on ".join(filter(None, [source["address"], source.get("interface")])),
                TITLES[source["protocol"]],
                priority,
                f"{source['rate']:.0f}" if source["rate"] else "-",  # it takes two seconds to measure
            ]
            cells += ["yes", row["sync"], first_levels] if source["winning"] else ["no"]
            table.add_row(*map(Text, cells))  # Text, or a source's name would be read as markup
        if not row["sources"]:
            table.add_row(*lead, Text(f"({row['state']})", "dim"))
    parts = [Text(printable(f"{hint['message']} {hint['fix']}"), "yellow") for hint in view["hints"]]
    if detailed in view["levels"]:
        levels = view["levels"][detailed]
        parts.append(Text(f"\nUniverse {detailed}", "bold"))
        for at in range(0, SLOTS, _LEVELS_A_ROW):
            parts.append(Text(f"{at + 1:3}: " + " ".join(f"{level:3}" for level in levels[at : at + _LEVELS_A_ROW])))
    empty = Text("Nothing heard yet. Desks announce their multicast universes every 10 s.")
    return Group(table if table.rows else empty, *parts)
