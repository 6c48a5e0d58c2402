"""Routes. The page polls, so a viewer that stalls simply stops asking and nothing queues for it."""

import asyncio
import base64
import socket
from ipaddress import ip_address
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from bridge.web import announce
from bridge.web.backup import BackupRoutes
from bridge.web.client import Bridge, Json, refusal
from bridge.web.fields import Fields, read_fields
from bridge.web.guard import HEADERS, Guard
from bridge.web.looks import LookRoutes
from bridge.web.neighbours import Neighbours
from bridge.web.nodes import NodeRoutes
from bridge.web.patch import PatchRoutes
from bridge.web.recordings import RecordingRoutes

MAX_CLIENTS = 64
_MAX_BODY_BYTES = 4096
_REQUEST_TIMEOUT_S, _SLOW_REQUEST_TIMEOUT_S = 15, 150  # longer than any command of theirs may wait
_STATUS_S = 0.25  # on the page, figures change less often than pictures
_STATIC = Path(__file__).with_name("static")
_TEST_FIELDS: Fields = {
    "pattern": ((str,), None),
    "number": ((int,), 1),
    "output": ((str, type(None)), None),
    "segment": ((str, int, type(None)), None),
    "seconds": ((int, float), 60),
}


def _time_limit_s(request: web.Request) -> float | None:
    if request.path == "/api/backup":
        return None
    if request.path.startswith("/api/recordings/"):
        return None if request.method == "PUT" else _REQUEST_TIMEOUT_S
    return _SLOW_REQUEST_TIMEOUT_S if "/patch" in request.path else _REQUEST_TIMEOUT_S


class Routes:
    def __init__(self, bridge: Bridge, guard: Guard, neighbours: Neighbours) -> None:
        self._neighbours = neighbours
        self.at_work: set[object] = set()  # connections whose request has passed the guard to work the controls
        self._bridge = bridge
        self._guard = guard

    def application(self) -> web.Application:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            if await self._guard.admit(request):
                self.at_work.add(request.protocol)
                task = asyncio.current_task()  # it ends only once the answer, such as a long download, has been sent
                assert task
                task.add_done_callback(lambda _: self.at_work.discard(request.protocol))
            if request.path.startswith("/api/") and (miss := request.match_info.http_exception):
                raise refusal(404, f"the API has no {request.method} {request.path[:60]}") from miss
            try:
                async with asyncio.timeout(_time_limit_s(request)):
                    return await handler(request)
            except TimeoutError:
                raise refusal(504, "the request took too long") from None

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(HEADERS)

        app = web.Application(middlewares=[guarded], client_max_size=_MAX_BODY_BYTES)
        app.on_response_prepare.append(add_headers)
        app.add_routes(
            [
                web.get("/", self.page),
                web.static("/static", _STATIC),
                web.get("/page/view", self.view),
                web.get("/page/layout", self.layout),
                web.get("/page/history", self.history),
                web.get("/api/status", self.status),
                web.get("/api/events", self.events),
                web.get(r"/api/universes/{number:-?\d{1,6}}", self.universe),
                web.post("/api/test", self.start_test),
                web.delete("/api/test", self.stop_test),
                web.post("/api/locate", self.locate),
                web.delete("/api/locate", self.locate),
                *BackupRoutes(self._bridge).routes(),
                *NodeRoutes(self._bridge, self._neighbours).routes(),
                *LookRoutes(self._bridge).routes(),
                *PatchRoutes(self._bridge).routes(),
                *RecordingRoutes(self._bridge).routes(),
                web.get("/metrics", self.metrics),
                web.get("/healthz", self.health),
            ]
        )
        return app

    async def page(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def view(self, request: web.Request) -> web.Response:
        """`frames` and `levels` list those that are on screen. The status is left out while `seen` is its uptime."""
        view, pictures = await self._bridge.snapshot("view", _STATUS_S), await self._bridge.snapshot("pictures")
        if view["status"]["reloads"] != pictures["reloads"]:
            view = await self._bridge.snapshot("view", 0)
        levels, frames = request.query.get("levels", "").split(","), request.query.get("frames")
        shown = None if frames is None else set(frames.split(","))
        answer: Json = {
            "frames": [
                base64.b64encode(frame).decode() if shown is None or str(index) in shown else None
                for index, frame in enumerate(pictures["frames"])
            ],
            "levels": {n: base64.b64encode(slots).decode() for n, slots in view["levels"].items() if str(n) in levels},
        }
        if request.query.get("seen") != f"{view['status']['uptime_s']:.1f}":
            answer |= {key: view[key] for key in ("status", "changes", "may")} | {"control": self._guard.control}
        return web.json_response(answer)

    async def layout(self, _: web.Request) -> web.Response:
        return web.json_response(await self._bridge.layout())

    async def status(self, _: web.Request) -> web.Response:
        return web.json_response(await self._bridge.status())

    async def history(self, _: web.Request) -> web.Response:
        return web.json_response(await self._bridge.snapshot("past", _STATUS_S))

    async def events(self, _: web.Request) -> web.Response:
        return web.json_response({"events": (await self._bridge.snapshot("past"))["events"]})

    async def universe(self, request: web.Request) -> web.Response:
        view, number = await self._bridge.snapshot("view"), int(request.match_info["number"])
        row = next((row for row in view["status"]["universes"] if row["universe"] == number), None)
        if row is None:
            raise refusal(404, f"universe {number} is neither patched nor heard")
        return web.json_response(row | {"levels": list(view["levels"][number].ljust(512, b"\0"))})

    async def start_test(self, request: web.Request) -> web.Response:
        await self._bridge.command("test", **await read_fields(request, _TEST_FIELDS))
        return web.json_response({})

    async def stop_test(self, _: web.Request) -> web.Response:
        await self._bridge.command("stop_test")
        return web.json_response({})

    async def locate(self, request: web.Request) -> web.Response:
        await self._bridge.command("locate", on=request.method == "POST")
        return web.json_response({})

    async def metrics(self, _: web.Request) -> web.Response:
        from bridge.web import metrics  # most rigs are never scraped

        body = metrics.render(await self._bridge.status())
        return web.Response(body=body, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    async def health(self, _: web.Request) -> web.Response:
        healthy = (await self._bridge.status())["healthy"]
        return web.Response(
            text="ok\n" if healthy else "an output is failing, or none runs\n", status=200 if healthy else 503
        )


async def serve(listening: socket.socket, link: socket.socket) -> None:
    bridge = Bridge(*await asyncio.open_connection(sock=link))
    serving = asyncio.create_task(_accept(listening, bridge))
    done, _ = await asyncio.wait([serving, asyncio.create_task(bridge.listen())], return_when=asyncio.FIRST_COMPLETED)
    listening.close()
    for task in done:
        task.result()


async def _accept(listening: socket.socket, bridge: Bridge) -> None:
    (ip, port, *_), settings = listening.getsockname(), await bridge.settings
    guard = Guard(
        ip, settings["token"], settings["hosts"], lambda address: bridge.command("wrong_token", address=address)
    )
    is_public = not ip_address(ip).is_loopback
    neighbours = Neighbours(bridge, port if is_public else None)
    if is_public or settings["has_nodes"]:
        neighbours.start()
    if is_public:
        announce.start(settings["title"], port, settings["interface"], guard.names.add)
    routes = Routes(bridge, guard, neighbours)
    runner = web.AppRunner(routes.application(), access_log=None, keepalive_timeout=30)
    await runner.setup()
    server = runner.server
    assert server

    def connect() -> web.RequestHandler:
        # The oldest client makes room, so idle connections cannot lock a technician out. A page reconnects.
        clients = [each for each in server.connections if each.transport and not each.transport.is_closing()]
        clients.sort(key=routes.at_work.__contains__)  # an upload or a save goes last
        for oldest in clients[: max(len(clients) - MAX_CLIENTS + 1, 0)]:
            assert oldest.transport
            oldest.transport.abort()
        return server()

    await (await asyncio.get_running_loop().create_server(connect, sock=listening, backlog=16)).serve_forever()
