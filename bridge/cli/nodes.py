"""`monitor --nodes`: polls once, and lists the Art-Net nodes that answer, and those of a show that do not."""

import contextlib
import json
import select
import socket
import struct
import time
from argparse import Namespace
from collections.abc import Iterator
from ipaddress import IPv4Address

from rich.console import Console
from rich.table import Table
from rich.text import Text

from bridge.cli.log import warn
from bridge.common.dmx import artnet_notation
from bridge.common.errors import BridgeError
from bridge.common.text import name_universes
from bridge.network import capture, interfaces, ports
from bridge.network.reader import IP_PKTINFO
from bridge.protocols import artnet, artnet_reply
from bridge.protocols.artnet_reply import PORT, Reply, short_name
from bridge.status.readings import Interface
from bridge.status.snapshot import Json
from bridge.web import discovery
from bridge.web.discovery import Answer

_WAIT_S = 3.0  # as long as the specification gives a node to answer
_MOST_NODES = 4096
_UNPOLLED: Json = {"mac": "", "report": "", "universes": []}


def main(args: Namespace) -> None:
    chosen = [each for each in interfaces.scan() if each.up and each.answers_to(args.interface or each.name)]
    if not any(each.networks for each in chosen):
        raise BridgeError(f'"{args.interface}" is absent, down or has no IPv4 address, so nothing can be polled on it')
    nodes: dict[str, Json] = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as asking:
        ports.enlarge_buffer(asking)
        discovery.ask(asking, [(each.index, own) for each in chosen if each.name != "lo" for own in each.networks])
        for reply in _poll(chosen, args.interface, args.seconds or _WAIT_S):
            if reply.ip in nodes or len(nodes) < _MOST_NODES:
                name = reply.long_name or reply.short_name
                node = nodes.setdefault(reply.ip, {"name": name, "address": reply.ip, "mac": reply.mac.hex(":")})
                node["report"] = reply.report
                node["universes"] = sorted({*node.get("universes", ()), *(each + 1 for each in reply.outputs)})
                node |= {"short_name": reply.short_name, "state": None}
        answers = _answers(asking)
    for ip, answer in answers.items():
        plain = {"name": answer.node or answer.show, "short_name": answer.node, "address": ip, **_UNPOLLED}
        nodes[ip] = nodes.get(ip, plain) | {"state": answer.state, "fault": answer.fault}
    found = [nodes[ip] for ip in sorted(nodes, key=IPv4Address)]
    polled = {each["short_name"] for each in found}
    named = {name: each.show for each in answers.values() for name in each.named if short_name(name) not in polled}
    for row in discovery.missing_rows(named, answers.values()):
        own = {key: row[key] for key in ("name", "address", "state", "fault")}
        found.append(own | {"short_name": row["name"], **_UNPOLLED, "report": "missing"})
    if args.json:
        print(json.dumps({"nodes": found}))
    elif found:
        console = Console()
        Console(width=console.width if console.is_terminal else 200).print(_table(found))
    else:
        print(f"No Art-Net node answered on {', '.join(each.name for each in chosen)}.")


def _poll(chosen: list[Interface], wanted: str | None, seconds: float) -> Iterator[Reply]:
    """Most nodes answer to port 6454, whichever port the poll came from."""
    with contextlib.ExitStack() as stack:
        tap = capture.open_capture([PORT])
        sock = stack.enter_context(ports.bind("artnet", "0.0.0.0", 0) if tap else _own_port())
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for each in filter(None, [sock, tap]):  # a node sends a reply for each universe, all at once
            ports.enlarge_buffer(each)
        for interface in chosen:
            for own in interface.networks:
                # Directed as the specification asks; and to everyone, for the nodes of other subnets.
                targets = [str(own.network.broadcast_address), "255.255.255.255"]
                source = [(socket.IPPROTO_IP, IP_PKTINFO, struct.pack("i4s4x", interface.index, own.ip.packed))]
                if interface.name == "lo":
                    targets = [wanted if wanted and wanted.startswith("127.") else str(own.ip)] * bool(wanted)
                for target in targets:
                    with contextlib.suppress(OSError):
                        sock.sendmsg([artnet.POLL], source, 0, (target, PORT))
        sockets, until = [sock, stack.enter_context(tap)] if tap else [sock], time.monotonic() + seconds
        while (left_s := until - time.monotonic()) > 0:
            for ready in select.select(sockets, (), (), left_s)[0]:
                payloads = [sock.recv(1024)] if ready is sock else [e.payload for e in capture.waiting(ready, 256)]
                yield from filter(None, map(artnet_reply.decode, payloads))


def _answers(sock: socket.socket) -> dict[str, Answer]:
    """Those of Pixelbridge nodes that have come meanwhile, by address."""
    found: dict[str, tuple[str, Answer]] = {}
    with contextlib.suppress(OSError):
        for _ in range(_MOST_NODES):
            datagram, (ip, _) = sock.recvfrom(discovery.MOST_BYTES, socket.MSG_DONTWAIT)
            if answer := discovery.decode(datagram):
                found.setdefault(answer.id, (ip, answer))
    return dict(found.values())


def _own_port() -> socket.socket:
    try:
        return ports.bind("artnet", "0.0.0.0", PORT)
    except ports.PortInUse as error:
        warn([f"{error.cause}, so nodes that answer only to that port are missed; use sudo to list them all"])
        return ports.bind("artnet", "0.0.0.0", 0)


def _table(nodes: list[Json]) -> Table:
    table = Table("Name", "Address", "Universes", "From Art-Net", "Report", box=None, pad_edge=False)
    for node in nodes:
        numbers = node["universes"]
        outputs = [name_universes(numbers).partition(" ")[2], artnet_notation(numbers[0] - 1)] if numbers else "--"
        report = f"MISSING. {node['fault']}" if node["state"] == "missing" else node.get("fault") or node["report"]
        table.add_row(*map(Text, [node["name"], node["address"] or "-", *outputs, report]))
    return table
