"""Answers other nodes' questions, and asks them while somebody looks at the list.

Always true: it keeps at most _MOST_NODES answers, asks at most every two seconds, and takes from the show's process at
most one snapshot a second.
"""

import asyncio
import contextlib
import math
import secrets
import socket
import time
from typing import NamedTuple

from aiohttp import web

from bridge.web import discovery
from bridge.web.client import Bridge, Json
from bridge.web.discovery import Answer

_MOST_NODES = 1024
_ASK_S, _WAIT_S = 2.0, 0.5
_KEPT_S = 5.0  # so that one lost answer does not make a node missing
_MOST_ANSWERS_A_SECOND = 200
_BUFFER_BYTES = 1 << 20


class Heard(NamedTuple):
    answer: Answer
    address: str
    at: float


class Neighbours:
    def __init__(self, bridge: Bridge, port: int | None) -> None:
        """`port` is the page's, if the network can reach it."""
        self._bridge = bridge
        self._port = port
        self._id = secrets.token_hex(8)
        self._heard: dict[str, Heard] = {}
        self._asked_at = -math.inf
        self._asking: socket.socket | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def own(self) -> tuple[Answer, Json]:
        identity = await self._bridge.snapshot("identity", 1.0)
        told = {key: identity[key] for key in Answer._fields if key in identity}
        return Answer(id=self._id, host_name=socket.gethostname().split(".")[0], port=self._port, **told), identity

    def start(self) -> None:
        if self._asking:
            return
        self._asking = _socket()
        self._tasks.add(asyncio.create_task(self._take_answers(self._asking)))
        with contextlib.suppress(OSError):  # then the others list this node as missing
            self._tasks.add(asyncio.create_task(self._answer(_socket(discovery.PORT))))

    async def others(self) -> list[Heard]:
        _, identity = await self.own()
        if identity["networks"] and (self._port or identity["named"]):
            self.start()
            if self._asking and time.monotonic() >= self._asked_at + _ASK_S:
                self._asked_at = time.monotonic()
                discovery.ask(self._asking, identity["networks"])
            await asyncio.sleep(self._asked_at + _WAIT_S - time.monotonic())
        self._heard = {key: each for key, each in self._heard.items() if each.at > self._asked_at - _KEPT_S}
        return list(self._heard.values())

    async def _take_answers(self, sock: socket.socket) -> None:
        while True:
            datagram, (address, _) = await _receive(sock)
            answer = discovery.decode(datagram)
            if answer is None or answer.id == self._id or len(self._heard) >= _MOST_NODES:
                continue
            # A node that has restarted replaces itself; one with two addresses keeps the first.
            known = self._heard.get(answer.id)
            if known and known.address != address:
                continue
            place = address, answer.port, answer.node
            gone = [
                key for key, each in self._heard.items() if (each.address, each.answer.port, each.answer.node) == place
            ]
            for key in gone:
                del self._heard[key]
            self._heard[answer.id] = Heard(answer, address, time.monotonic())

    async def _answer(self, sock: socket.socket) -> None:
        while True:
            datagram, asker = await _receive(sock)
            if datagram.startswith(discovery.QUESTION):
                with contextlib.suppress(OSError, web.HTTPException):
                    answer, identity = await self.own()
                    if identity["networks"]:
                        sock.sendto(answer.encode(), asker)
                await asyncio.sleep(1 / _MOST_ANSWERS_A_SECOND)


def _socket(port: int = 0) -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setblocking(False)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, bool(port))
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES if port == 0 else 1 << 16)
    sock.bind(("", port))
    return sock


async def _receive(sock: socket.socket) -> tuple[bytes, tuple[str, int]]:
    await asyncio.sleep(0)  # a flood must leave time for the page
    return await asyncio.get_running_loop().sock_recvfrom(sock, discovery.MOST_BYTES)
