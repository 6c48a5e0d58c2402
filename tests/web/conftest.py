import asyncio
import json
import socket
from types import SimpleNamespace

import aiohttp
import pytest

from bridge.web import link, server

STATUS = {"reloads": 0, "uptime_s": 1.0, "healthy": True, "recording": None, "universes": []}


class Site:
    """The web server on loopback, in the test's own process. `answers` stands for the bridge; None is never sent."""

    def __init__(self, folder, token):
        self.asked = []
        self.status = dict(STATUS)
        self.answers = {
            "view": {"status": self.status, "levels": {1: b"\1", 2: b"\2"}, "changes": [], "may": {}},
            "folder": {"folder": folder, "fallback": (), "looks": []},
        }
        self.run = (runner := asyncio.Runner()).run
        self._runner = runner
        self.run(self._start(token))

    async def _start(self, token):
        self.listening, (ours, theirs) = socket.create_server(("127.0.0.1", 0)), socket.socketpair()
        self.address = self.listening.getsockname()
        reader, self._writer = await asyncio.open_connection(sock=ours, limit=1 << 24)
        self._writer.write(link.pack((0, {"token": token, "hosts": ["venue"], "has_nodes": False})))
        self._client = aiohttp.ClientSession("http://{}:{}".format(*self.address), timeout=aiohttp.ClientTimeout(20))
        self._tasks = (
            asyncio.create_task(server.serve(self.listening, theirs)),
            asyncio.create_task(self._reply(reader)),
        )

    async def _reply(self, reader):
        async for line in reader:
            number, verb, _, arguments = json.loads(line)
            self.asked.append((verb, arguments))
            if (answer := self.answers.get(verb, {})) is not None:
                self._writer.write(link.pack((number, answer)))

    async def request(self, method, path, **options):
        async with self._client.request(method, path, **options) as reply:
            body = await reply.read()
        data = json.loads(body) if reply.content_type == "application/json" else None
        return SimpleNamespace(status=reply.status, headers=reply.headers, body=body, json=data)

    def __call__(self, method, path, **options):
        return self.run(self.request(method, path, **options))

    async def _stop(self):
        await self._client.close()
        self._writer.close()
        await asyncio.wait_for(asyncio.gather(*self._tasks), 20)

    def close(self):
        with self._runner:
            self.run(self._stop())


@pytest.fixture
def site(tmp_path, request, monkeypatch):
    monkeypatch.setattr(server.announce, "start", lambda *_: pytest.fail("a page on loopback was announced"))
    made = Site(tmp_path, getattr(request, "param", None))
    yield made
    made.close()
    assert made.listening.fileno() == -1
