"""The routes of the page's Looks tab. A look is saved through the patch's routes."""

from aiohttp import web

from bridge.web.client import Bridge
from bridge.web.fields import Fields, read_fields

_LOOK_FIELDS: Fields = {
    "colour": ((str,), "#ffffff"),
    "colour_b": ((str,), "#000000"),
    "effect": ((str,), "colour"),
    "speed": ((int,), 0),
    "size": ((int,), 128),
    "level": ((int, float), 1),
    "outputs": ((list,), []),
}


class LookRoutes:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/page/looks", self.overview),
            web.post("/page/looks/preview", self.preview),
            web.delete("/page/looks/preview", self.preview),
        ]

    async def overview(self, _: web.Request) -> web.Response:
        return web.json_response(await self._bridge.command("looks"))

    async def preview(self, request: web.Request) -> web.Response:
        look = await read_fields(request, _LOOK_FIELDS) if request.method == "POST" else None
        return web.json_response(await self._bridge.command("preview", look=look))
