"""Writes a rig as a patch, on pins that work together."""

import json
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.common.text import printable
from bridge.hardware.boards import HEADER_PINS, PI4, PI5, Board
from bridge.importing.rig import Keys, Node, Port, Rig, Run
from bridge.patch.load import load
from bridge.patch.model import Output, Patch
from bridge.patch.wires.picking import pick_pins

_MOST_LISTED = 100
_MOST_ON_A_NODE = 28


def write(rig: Rig, path: Path, board: Board | None) -> str:
    """Raises UsageError unless the result is a sound patch. With no `board`, each node gets the least that it needs."""
    ports = [port for node in rig.nodes for port in node.ports]
    if not ports:
        raise UsageError("\n".join(["there are no pixel outputs to bring over", *rig.left_out[:20]]))
    _make_distinct(ports)
    for at, port in enumerate(ports):
        port.keys["device"] = f"/dev/none{at}"
    outputs = {
        each.name: each for each in _load(rig, path, _text(replace(rig, max_amps=None), is_placed=False)).outputs
    }
    _drop_low_limits(rig, ports, outputs)
    rig.nodes = [each for node in rig.nodes for each in _with_pins(node, outputs, board, rig)]
    if not rig.nodes:
        raise UsageError("\n".join(rig.left_out[:20]))
    _name_nodes(rig.nodes)
    text = _text(rig, is_placed=True)
    _load(rig, path, text)
    return text


def _load(rig: Rig, path: Path, text: str) -> Patch:
    return load(path, {path: text.encode()} | {path.with_name(name): each.encode() for name, each in rig.files.items()})


def _make_distinct(ports: Sequence[Port]) -> None:
    """And as a patch would read them."""
    taken = set()
    for keys in (each for port in ports for each in (port.keys, *(run.keys for run in port.runs)) if "name" in each):
        keys["name"] = (
            " ".join(printable(unicodedata.normalize("NFC", keys["name"])).split())[-190:].strip() or "unnamed"
        )
    for port in ports:
        names = (f"{port.keys['name']} ({at})" if at > 1 else port.keys["name"] for at in count(1))
        port.keys["name"] = next(each for each in names if each.casefold() not in taken)
        taken.add(port.keys["name"].casefold())


def _drop_low_limits(rig: Rig, ports: Sequence[Port], outputs: dict[str, Output]) -> None:
    idle_amps = {name: each.pixels * each.chip.idle_ma / 1000 for name, each in outputs.items()}
    if rig.max_amps and rig.max_amps <= sum(idle_amps.values()):
        rig.left_out.append(
            f"the limit of {rig.max_amps:g} A, which is less than the pixels draw when black; set your own"
        )
        rig.max_amps = None
    for port in ports:
        if 0 < (amps := port.keys.get("max_amps") or 0) <= idle_amps[port.keys["name"]]:
            rig.left_out.append(
                f"the limit of {amps:g} A on {port.keys['name']}, which it draws when black; set your own"
            )
            port.keys["max_amps"] = None


def _with_pins(node: Node, outputs: dict[str, Output], board: Board | None, rig: Rig) -> Iterator[Node]:
    """As several nodes, if one Pi cannot drive it all."""
    rest, parts = list(node.ports), 0
    while rest:
        size, found, picked = _most(rest, outputs, board)
        if found is None:
            rig.left_out.append(f"{rest.pop(0).keys['name']}, which no pin can drive; it may be too long")
            continue
        for port, output in zip(rest[:size], picked, strict=True):
            pin = {"gpio": output.gpio, "driver": "pio" if output.driver == "pio" else None}
            port.keys = {"name": port.keys["name"], **pin} | port.keys | {"device": None}
            port.remark = f"header pin {HEADER_PINS[output.gpio or 0]}"
        is_pio = any(each.driver == "pio" for each in picked)
        needs = "Pi 5, whose PIO driver is experimental" if is_pio else found.name
        parts += 1
        if parts > 1:
            rig.advice.append(
                f'"{node.name or rig.name}" is too much for one Pi. Its sender must reach node {parts} of it too.'
            )
        yield Node(f"{node.name or rig.name} {parts}" if parts > 1 else node.name, rest[:size], needs)
        rest = rest[size:]


def _most(ports: list[Port], outputs: dict[str, Output], board: Board | None) -> tuple[int, Board | None, list[Output]]:
    for size in range(min(len(ports), _MOST_ON_A_NODE), 0, -1):
        for each in (board,) if board else (PI4, PI5):
            if picked := pick_pins([], [outputs[port.keys["name"]] for port in ports[:size]], each):
                return size, each, picked
    return 0, None, []


def _name_nodes(nodes: list[Node]) -> None:
    """As host names."""
    taken = set()
    for node in nodes:
        stem = re.sub(r"[^a-z0-9]+", "-", (node.name or "").lower())[:58].strip("-")
        stem = stem if re.search("[a-z]", stem) else f"pi-{stem}".strip("-")
        node.name = next(each for each in (stem if at == 1 else f"{stem}-{at}" for at in count(1)) if each not in taken)
        taken.add(node.name)


def _text(rig: Rig, is_placed: bool) -> str:
    is_show = is_placed and len(rig.nodes) > 1
    starts = [_starts(node) if is_placed else {} for node in rig.nodes]
    top: Keys = {}
    if not is_show and is_placed:  # one node's first numbers belong to the whole patch
        top = starts[0].pop(min(starts[0], default=0), {})
    lines = _comment(f"Brought over from {rig.origin}.", *rig.advice)
    if rig.left_out:
        more = [f"and {len(rig.left_out) - _MOST_LISTED} more"] if rig.left_out[_MOST_LISTED:] else []
        lines += _comment("Not carried over:", *(f"- {each}" for each in [*rig.left_out[:_MOST_LISTED], *more]))
    lines += _table(None, {"name": printable(rig.name).strip()[:200] or "Pixelbridge"})
    if "ddp" in rig.protocols:
        lines += _table("[input]", {"protocols": sorted(rig.protocols), "ddp_start": top.get("ddp_start") or None})
    if "first_channel" in top:
        lines += _table(
            "[playback]", {"first_channel": top["first_channel"]}, first_channel="where its sequences begin"
        )
    for node, own in zip(rig.nodes, starts, strict=True):
        whose = f'The node "{node.name}" needs that host name. Its' if is_show else "The"
        lines += ["", *_comment(f"{whose} pins are for a {node.board}.")]
        for port in node.ports:
            keys = port.keys | {"node": node.name if is_show else None} | ({} if is_placed else {"max_amps": None})
            lines += _table("[[output]]", keys, gpio=port.remark)
            for run in port.runs:
                lines += _table("[[segment]]", {"output": port.keys["name"], **run.keys, **own.pop(run.first_slot, {})})
        if rig.max_amps:
            feeds = [port.keys["name"] for port in node.ports]
            amps = round(rig.max_amps / len(rig.nodes), 3)
            lines += _table(
                "[[supply]]", {"name": f"{node.name} supply" if is_show else "supply", "max_amps": amps, "feeds": feeds}
            )
    return "\n".join(lines).replace(".\n\n[[", ".\n[[") + "\n"


def _starts(node: Node) -> dict[int, Keys]:
    """By slot: the keys that are needed where a sequence's channels, or DDP's bytes, do not simply follow on."""
    runs: list[Run] = sorted((run for port in node.ports for run in port.runs), key=lambda each: each.first_slot)
    # Each port says its own, so that taking one out moves no other.
    ports = {min(run.first_slot for run in port.runs) for port in node.ports}
    found: dict[int, Keys] = {}
    for key, field in (("ddp_start", "ddp_byte"), ("first_channel", "channel")):
        first = stop = None
        for run in (each for each in runs if getattr(each, field) is not None):
            number = getattr(run, field)
            begins_port = number == stop and run.first_slot in ports
            if first is None or stop is None or begins_port or not first <= number <= stop:
                found.setdefault(run.first_slot, {})[key] = first = stop = number
            stop = max(stop, number + run.slots)
    return found


def _comment(*texts: str) -> list[str]:
    return [
        line
        for each in texts
        for line in textwrap.wrap(printable(each), 116, initial_indent="# ", subsequent_indent="#   ")
    ]


def _table(heading: str | None, keys: Keys, **remarks: str) -> list[str]:
    lines = ["", heading] if heading else []
    for key, value in keys.items():
        if value is not None:
            remark = f"  # {remarks[key]}" if remarks.get(key) else ""
            lines.append(f"{key} = {json.dumps(value, ensure_ascii=False)}{remark}")
    return lines
