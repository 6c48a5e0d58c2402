"""The routes for recordings. Files go to and from the disk here, so the show's process never carries them."""

import asyncio
import os
from pathlib import Path
from typing import IO, BinaryIO, cast
from unicodedata import normalize
from urllib.parse import quote

from aiohttp import web
from aiohttp.abc import AbstractStreamWriter

from bridge.common.errors import Conflict
from bridge.common.safe_write import sync_folder
from bridge.recordings import fseq
from bridge.recordings.folder import ENDING, Folder, after_removal, open_file
from bridge.web.client import Bridge, refusal
from bridge.web.fields import Fields, read_fields
from bridge.web.uploads import received, refusals

MAX_UPLOAD_BYTES = 2_000_000_000
_PLAY_FIELDS: Fields = {"name": ((str,), None), "loop": ((bool,), False)}
_RECORD_FIELDS: Fields = {"name": ((str,), None)}


class _ThisFile(web.FileResponse):
    """aiohttp would send a NAME.fseq.gz that lies beside the file in its place."""

    async def prepare(self, request: web.BaseRequest) -> AbstractStreamWriter | None:
        headers = request.headers.copy()
        headers.popall("Accept-Encoding", None)
        return await super().prepare(request.clone(headers=headers))


class RecordingRoutes:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._uploading = asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/recordings", self.listing),
            web.get("/api/recordings/{name:.+}", self.download),
            web.put("/api/recordings/{name:.+}", self.upload),
            web.delete("/api/recordings/{name:.+}", self.remove),
            web.post("/api/play", self.start),
            web.post("/api/record", self.start),
            web.delete("/api/play", self.stop),
            web.delete("/api/record", self.stop),
        ]

    async def start(self, request: web.Request) -> web.Response:
        verb = request.path.rpartition("/")[2]
        fields = await read_fields(request, _PLAY_FIELDS if verb == "play" else _RECORD_FIELDS)
        return web.json_response(await self._bridge.command(verb, **fields))

    async def stop(self, request: web.Request) -> web.Response:
        return web.json_response(await self._bridge.command(f"stop_{request.path.rpartition('/')[2]}"))

    async def listing(self, _: web.Request) -> web.Response:
        settings = await self._bridge.command("folder")
        entries = await asyncio.to_thread(Folder(settings["folder"]).listing, await self._slots())
        running = (await self._bridge.status())["recording"]
        for entry in (each for each in entries if running and _is_same(each["name"], running["name"])):
            entry |= {"seconds": running["seconds"], "error": None, "recording": True}
        fallback = {"fallback": next(iter(settings["fallback"]), None), "fallback_list": settings["fallback"]}
        return web.json_response({"recordings": entries, "looks": settings["looks"], **fallback})

    async def download(self, request: web.Request) -> web.StreamResponse:
        folder, name = await self._folder(), request.match_info["name"]
        with refusals():
            path = await asyncio.to_thread(_downloadable, folder, name)
        saved_as = f"attachment; filename*=UTF-8''{quote(name + ENDING)}"
        return _ThisFile(path, headers={"Content-Type": "application/octet-stream", "Content-Disposition": saved_as})

    async def remove(self, request: web.Request) -> web.Response:
        settings, name = await self._bridge.command("folder"), request.match_info["name"]
        await self._refuse_while_recording(name)
        with refusals():
            await asyncio.to_thread(Folder(settings["folder"]).remove, name)
        warning = after_removal(name, settings["fallback"])
        return web.json_response({"warning": warning} if warning else {})

    async def upload(self, request: web.Request) -> web.Response:
        folder, name = await self._folder(), request.match_info["name"]
        replaces = request.query.get("replace", "").lower() in ("true", "1")
        await self._refuse_while_recording(name)
        if any(_is_same(name.casefold(), each.casefold()) for each in (await self._bridge.command("folder"))["looks"]):
            raise refusal(409, f'a look is named "{name}"; choose another name')
        if self._uploading.locked():
            raise refusal(409, "another upload is under way")
        async with self._uploading:
            with refusals():
                await asyncio.to_thread(_refuse_existing, folder, name, replaces)
            async with received(request, folder, MAX_UPLOAD_BYTES) as file:
                await asyncio.to_thread(_finish_upload, folder, name, replaces, file)
        return web.json_response({})

    async def _slots(self) -> int | None:
        slots: int | None = (await self._bridge.command("unplaced_slots")).get("slots")
        return slots

    async def _folder(self) -> Folder:
        return Folder((await self._bridge.command("folder"))["folder"])

    async def _refuse_while_recording(self, name: str) -> None:
        recorded = ((await self._bridge.status())["recording"] or {}).get("name", "")
        if _is_same(name, recorded):
            raise refusal(409, f'"{name}" is being recorded; stop that first')


def _is_same(name: str, other: str | None) -> bool:
    return normalize("NFC", name) == normalize("NFC", other or "")


def _downloadable(folder: Folder, name: str) -> Path:
    path = folder.file(name)
    with open_file(path) as file:
        if path.is_symlink():  # it may lead to any file at all
            fseq.read_header(file)
    return path


def _refuse_existing(folder: Folder, name: str, replaces: bool) -> None:
    if os.path.lexists(folder.file(name)) and not replaces:
        raise Conflict(f'the recording "{name}" exists; add ?replace=true to replace it')


def _finish_upload(folder: Folder, name: str, replaces: bool, file: IO[bytes]) -> None:
    fseq.check(cast(BinaryIO, file))
    os.chmod(file.name, 0o644)
    if not replaces:
        folder.create(name).close()
    os.replace(file.name, folder.file(name))
    sync_folder(folder.path)
