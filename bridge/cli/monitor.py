import json
import logging
from argparse import Namespace
from dataclasses import replace

from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from bridge.cli.foreground import run_beside
from bridge.cli.log import logging_from, warn
from bridge.cli.pace import beats
from bridge.dmx import MAX_UNIVERSE, SLOTS
from bridge.errors import BridgeError
from bridge.network import listener, network
from bridge.patch.load import blank
from bridge.patch.model import Patch
from bridge.protocols import TITLES
from bridge.runtime.service import Service
from bridge.runtime.setup import Setup
from bridge.status.snapshot import Json

_MAX_UNIVERSES = 1024
_ONE_REPORT_S = 11  # sACN discovery repeats every ten
_LEVELS_A_ROW = 16


def main(args: Namespace) -> None:
    setup = Setup(None, simulate=True, interface=args.interface)
    with logging_from(logging.CRITICAL):
        try:
            service = Service(setup, _listening_patch(setup))
        except BridgeError as error:
            cause = str(error).partition(";")[0]
            raise BridgeError(
                f"{cause}. If a bridge runs here its page shows the same; else stop that program"
            ) from None
        service.loop.answers = False  # a desk must not take the monitor for a node
        with service.started():
            run_beside(service, lambda: _watch(service, args))


def _listening_patch(setup: Setup) -> Patch:
    """No outputs. DDP is heard too, unless some other program has its port."""
    patch = setup.adapt(blank())
    try:
        listener.bind("ddp", network.bind_address(patch.input), patch.input.ddp_port).close()
    except BridgeError as error:
        warn([f"{str(error).partition(';')[0]}, so DDP is not shown"])
        return patch
    return replace(patch, input=replace(patch.input, protocols=(*patch.input.protocols, "ddp")))


def _look(service: Service, asked: int | None, now: float) -> Json:
    """Follow every universe that is heard or announced, as though it were patched."""
    engine = service.engine
    known, others = engine.tracker.sources.on, engine.tracker.unpatched
    found = {asked or 1, *others.announced, *(number for number, _ in others.heard() if 0 < number <= MAX_UNIVERSE)}
    live = {number for number, streams in known.items() if streams}
    wanted = live.union(sorted(found - live)[: _MAX_UNIVERSES - len(live)])
    if wanted != known.keys():
        engine.repatch(engine.patch, {}, now, wanted)
    view = service.view(now)
    rows = view["status"]["universes"]
    rows[:] = [row for row in rows if row["state"] != "silent" or row["universe"] in (asked, *others.announced)]
    return view


def _watch(service: Service, args: Namespace) -> None:
    console = Console()
    live_view = console.is_terminal and not args.json
    view = service.loop.call(lambda now: _look(service, args.universe, now))
    with Live(console=console if live_view else Console(quiet=True), auto_refresh=False) as live:
        for _ in beats(0.25, args.seconds or (None if live_view else _ONE_REPORT_S), lambda: service.loop.stopping):
            view = service.loop.call(lambda now: _look(service, args.universe, now))
            if live_view:
                live.update(_screen(view, args.universe), refresh=True)
    if args.json:
        rows = [row | {"levels": list(view["levels"][row["universe"]])} for row in view["status"]["universes"]]
        print(json.dumps({"universes": [row | {"patched": False} for row in rows], "hints": view["status"]["hints"]}))
    elif not live_view:
        Console(width=max(console.width, 130)).print(_screen(view, args.universe))


def _screen(view: Json, detailed: int | None) -> Group:
    headings = "Universe", "Art-Net", "Source", "Address", "Protocol", "Priority", "Hz", "Wins", "Sync", "Slots 1-3"
    table = Table(*headings, box=None, header_style="bold", pad_edge=False)
    for row in view["status"]["universes"]:
        lead = [str(row["universe"]), row["artnet"] or "-"]
        first_levels = " ".join(map(str, view["levels"][row["universe"]][:3]))
        for source in row["sources"]:
            priority = "per slot" if source["per_address_priority"] else str(source["priority"])
            cells = [
                *lead,
                source["name"],
                source["address"],
                TITLES[source["protocol"]],
                priority,
                f"{source['rate']:.0f}" if source["rate"] else "-",  # it takes two seconds to measure
            ]
            cells += ["yes", row["sync"], first_levels] if source["winning"] else ["no"]
            table.add_row(*map(Text, cells))  # Text, or a source's name would be read as markup
        if not row["sources"]:
            table.add_row(*lead, Text(f"({row['state']})", "dim"))
    parts = [Text(f"{hint['message']} {hint['fix']}", "yellow") for hint in view["status"]["hints"]]
    if detailed in view["levels"]:
        levels = view["levels"][detailed]
        parts.append(Text(f"\nUniverse {detailed}", "bold"))
        for at in range(0, SLOTS, _LEVELS_A_ROW):
            parts.append(Text(f"{at + 1:3}: " + " ".join(f"{level:3}" for level in levels[at : at + _LEVELS_A_ROW])))
    empty = Text("Nothing heard yet. Desks announce their multicast universes every 10 s.")
    return Group(table if table.rows else empty, *parts)
