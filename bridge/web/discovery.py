"""How the nodes of a network find each other: a broadcast question, and from each an answer in JSON.

It is apart from Art-Net, whose poll draws a reply for every universe and would keep each node's show busy with them.
"""

import contextlib
import json
import socket
import struct
from collections.abc import Iterable, Mapping
from ipaddress import IPv4Interface
from typing import Any, NamedTuple

from bridge.common.text import printable

PORT = 16454
QUESTION = b"Pixelbridge nodes?"
MOST_BYTES = 16_384
_IP_PKTINFO = 8
_MOST_NAMED = 200
_STATES = "ok", "warning", "fault"
Json = dict[str, Any]


class Answer(NamedTuple):
    id: str  # of one run of its web server, since a node may answer on two networks
    node: str | None  # its name in the show
    host_name: str
    show: str
    version: str
    state: str
    fault: str | None
    digest: str  # of its patch
    port: int | None  # of its page, if the network can reach that
    named: list[str]  # the nodes of its show

    def encode(self) -> bytes:
        fitted = self._replace(fault=self.fault and self.fault[:1000], named=self.named[:_MOST_NAMED])
        return json.dumps(fitted._asdict(), ensure_ascii=False).encode(errors="replace")


def decode(datagram: bytes) -> Answer | None:
    """Whatever the bytes."""
    with contextlib.suppress(ValueError, TypeError, KeyError, RecursionError):
        given = json.loads(datagram)
        texts: Json = {key: _text(given[key], 200) for key in ("id", "host_name", "show", "version", "digest")}
        node, fault = (None if given[key] is None else _text(given[key], 1000) for key in ("node", "fault"))
        port = given["port"] if type(given["port"]) is int and 0 < given["port"] < 65536 else None
        named = [_text(each, 200) for each in given["named"][:_MOST_NAMED]]
        state = given["state"] if given["state"] in _STATES else "warning"
        return Answer(**texts, node=node, fault=fault, port=port, named=named, state=state)
    return None


def _text(value: object, most: int) -> str:
    if not isinstance(value, str):
        raise TypeError
    return printable(value[:most])


def ask(sock: socket.socket, networks: Iterable[tuple[int, IPv4Interface]]) -> None:
    """On each interface, given by its index; to everyone, since the nodes on one cable may be in several subnets."""
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    for index, own in networks:
        source = [(socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("i4s4x", index, own.ip.packed))]
        with contextlib.suppress(OSError):
            sock.sendmsg([QUESTION], source, 0, ("255.255.255.255", PORT))


def row(answer: Answer, address: str | None) -> Json:
    url = f"http://{address}:{answer.port}/" if address and answer.port else None
    own = {key: getattr(answer, key) for key in ("host_name", "show", "state", "fault", "version")}
    return {"name": answer.node or answer.host_name, "address": address, "url": url, **own}


def missing_rows(named: Mapping[str, str], answers: Iterable[Answer]) -> list[Json]:
    """`named` gives the show of each node that a patch names."""
    present = {each.node for each in answers}
    fault = "The patch names it, and it does not answer. It is off, unplugged, on another network, or has its page off."
    nothing = dict.fromkeys(("address", "url", "host_name", "version"))
    return [
        {"name": name, "show": show, "state": "missing", "fault": fault, **nothing}
        for name, show in named.items()
        if name not in present
    ]
