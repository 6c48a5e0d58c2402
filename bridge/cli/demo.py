import contextlib
import logging
import socket
import tempfile
import threading
from argparse import Namespace
from pathlib import Path

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from bridge.cli.desk import SacnDesk, universes_of
from bridge.cli.foreground import run_beside
from bridge.cli.log import logging_from
from bridge.cli.pace import beats
from bridge.patch.load import load
from bridge.patch.model import BUDGET_FPS, DEFAULT_PORTS
from bridge.patch.reading.profiles import PROFILES
from bridge.runtime.page.host import WebHost
from bridge.runtime.process.launch import Launch
from bridge.runtime.process.service import Service
from bridge.show.patterns import Pattern
from bridge.status.snapshot import Json

_LOOPBACK = "127.0.0.1"
_COLUMNS, _ROWS = 64, 16


def main(args: Namespace) -> None:
    with tempfile.TemporaryDirectory(prefix="pixelbridge-demo-") as folder, logging_from(logging.WARNING):
        launch = Launch(_own_copy(Path(folder)), simulate=True, web=args.web)
        service = Service(launch, launch.adapt(load(Path(folder, "demo.toml"))))
        with service.started(), service.page() as web:
            threading.Thread(target=_play, args=[service], daemon=True).start()
            run_beside(service, lambda: _show(service, web, args.seconds))


def _own_copy(folder: Path) -> Path:
    """For the page to edit."""
    text = (PROFILES / "patches" / "demo.toml").read_text()
    for protocol in ("artnet", "sacn"):
        if (port := _free_port(DEFAULT_PORTS[protocol])) != DEFAULT_PORTS[protocol]:
            text = text.replace("[input]\n", f"[input]\n{protocol}_port = {port}\n")
    (folder / "demo.toml").write_text(text)
    return folder / "demo.toml"


def _free_port(wanted: int) -> int:
    """The usual port if it can be had, so that `send` reaches the demo; else any."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((_LOOPBACK, wanted))
        except OSError:
            probe.bind((_LOOPBACK, 0))
        return int(probe.getsockname()[1])


def _play(service: Service) -> None:
    patch = service.engine.patch
    universes = range(min(patch.universes), max(patch.universes) + 1)
    # Below the default priority, so that any desk of the user's takes over.
    desk = SacnDesk(_LOOPBACK, patch.input.sacn_port, universes, priority=50, name="Demo desk")
    with contextlib.closing(desk):
        for elapsed_s in beats(1 / BUDGET_FPS, None, lambda: service.loop.stopping):
            desk.send(universes_of(Pattern("rainbow").draw(patch.outputs[0].pixels, "rgb", elapsed_s)))


def _show(service: Service, web: WebHost, seconds: float | None) -> None:
    console = Console()
    if not console.is_terminal:
        for beat, _ in enumerate(beats(0.25, seconds, lambda: service.loop.stopping)):
            if beat > 4 and beat % 4 == 1:  # just after each second's rates are taken
                print(_caption(service.loop.call(service.reporter.view), web), flush=True)
        return
    with Live(console=console, auto_refresh=False) as live:
        for _ in beats(1 / 12, seconds, lambda: service.loop.stopping):
            view = service.loop.call(service.reporter.view) | service.loop.call(service.reporter.pictures)
            live.update(Group(_picture(view), Text(_caption(view, web)), Text("Ctrl-C stops.", "dim")), refresh=True)


def _caption(view: Json, web: WebHost) -> str:
    output = view["status"]["outputs"][0]
    return (
        f"{output['pixels']} pixels at {output['fps']:.1f} fps (the wire allows {output['max_fps']}), "
        f"{output['frames']} frames, {output['partial_frames']} partial" + (f"  {web.url}" if web.url else "")
    )


def _picture(view: Json) -> Text:
    """The chain folded into rows, two to a line of text."""
    output = view["status"]["outputs"][0]
    shown = np.frombuffer(view["frames"][0] or b"", np.uint8)
    pixels = np.zeros((_ROWS * _COLUMNS, len(output["order"])), np.uint8)
    if len(shown) and not len(shown) % (
        output["pixels"] * len(output["order"])
    ):  # the page may have changed the chain's length and chip
        given = shown.reshape(output["pixels"], len(output["order"]), -1)[: len(pixels), :, 0]
        pixels[: len(given)] = given
    wire = pixels.reshape(-1, 2, _COLUMNS, len(output["order"]))
    text = Text(no_wrap=True, overflow="crop")
    for upper, lower in wire[..., [output["order"].index(colour) for colour in "rgb"]]:
        for top, bottom in zip(upper, lower, strict=True):
            text.append("\u2580", f"#{top.tobytes().hex()} on #{bottom.tobytes().hex()}")
        text.append("\n")
    return text
