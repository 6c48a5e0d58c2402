"""The routes that read, check and save the patch, and fetch its exports."""

import gzip
import io

from aiohttp import web

from bridge.recordings.folder import Folder
from bridge.web.client import Bridge, refusal
from bridge.web.fields import Fields, read_fields
from bridge.web.uploads import received

MAX_PATCH_BYTES = 2_000_000
_PIECE_BYTES = 65536
_MAX_IMPORT_BYTES = 30_000_000
_MERGE_FIELDS: Fields = {"base": ((str,), None), "text": ((str,), None)}
_DRAFT_FIELDS: Fields = {"text": ((str, type(None)), None), "changes": ((list,), [])}


class PatchRoutes:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/patch", self.read),
            web.put("/api/patch", self.save),
            web.post("/page/patch/draft", self.draft),
            web.put("/page/patch/import", self.bring_over),
            web.post("/page/patch/merge", self.merge),
            web.post("/page/patch/undo", self.undo),
            web.get(r"/page/patch/export/{ending:\w{1,8}}", self.export),
            web.post("/page/restart", self.restart),
        ]

    async def read(self, _: web.Request) -> web.Response:
        stored = await self._bridge.command("read_patch")
        return web.Response(text=stored["text"], content_type="application/toml", headers={"ETag": stored["etag"]})

    async def save(self, request: web.Request) -> web.Response:
        if request.content_type != "application/toml":
            raise refusal(415, "send the patch as application/toml")
        too_long = refusal(413, f"a patch may have at most {MAX_PATCH_BYTES:,} bytes")
        try:
            raw = await request.clone(client_max_size=MAX_PATCH_BYTES + 1).read()
            text = raw.decode()
        except web.HTTPRequestEntityTooLarge:
            raise too_long from None
        except UnicodeDecodeError:
            raise refusal(400, "send the patch as UTF-8") from None
        if len(raw) > MAX_PATCH_BYTES:  # releases of aiohttp differ on whether the limit itself is too long
            raise too_long
        saved = await self._bridge.command("save_patch", text=text, etags=_etags(request))
        return web.json_response({}, headers={"ETag": saved["etag"]})

    async def draft(self, request: web.Request) -> web.Response:
        fields = await read_fields(request.clone(client_max_size=2 * MAX_PATCH_BYTES), _DRAFT_FIELDS)
        return web.json_response(await self._bridge.command("draft_patch", **fields))

    async def bring_over(self, request: web.Request) -> web.Response:
        """By way of a file, since a show's models are too large to pass through the show's process."""
        await self._bridge.command("require_writable")
        folder = Folder((await self._bridge.command("folder"))["folder"])
        async with received(request, folder, _MAX_IMPORT_BYTES) as file:
            return web.json_response(await self._bridge.command("bring_over", upload=file.name))

    async def merge(self, request: web.Request) -> web.Response:
        fields = await read_fields(request.clone(client_max_size=4 * MAX_PATCH_BYTES), _MERGE_FIELDS)
        return web.json_response(await self._bridge.command("merge_patch", **fields))

    async def undo(self, request: web.Request) -> web.Response:
        saved = await self._bridge.command("undo_patch", etags=_etags(request))
        return web.json_response({}, headers={"ETag": saved["etag"]})

    async def export(self, request: web.Request) -> web.StreamResponse:
        made = await self._bridge.command("export", ending=f".{request.match_info['ending']}")
        body, headers = made["gzip"], {"Content-Disposition": f'attachment; filename="{made["name"]}"'}
        if "gzip" in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=body, headers=headers | {"Content-Encoding": "gzip"})
        response = web.StreamResponse(headers=headers)
        await response.prepare(request)
        with gzip.open(io.BytesIO(body)) as unpacked:  # piece by piece, since it can be a hundred times as large
            while piece := unpacked.read(_PIECE_BYTES):
                await response.write(piece)
        return response

    async def restart(self, _: web.Request) -> web.Response:
        await self._bridge.command("restart")
        return web.json_response({})


def _etags(request: web.Request) -> list[str]:
    if "If-Match" not in request.headers:
        raise refusal(428, "give If-Match the ETag that you read, or *")
    return [each.strip() for each in request.headers["If-Match"].split(",")]
