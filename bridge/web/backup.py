"""The routes of the backup. The zip passes through here in pieces, and never through the show's process."""

import asyncio
import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any, cast

from aiohttp import web

from bridge.backup import archive
from bridge.recordings.folder import Folder
from bridge.web.client import Bridge, refusal
from bridge.web.uploads import STALL_S, received, refusals


class _ToClient(io.RawIOBase):
    """For a thread. Each write waits until the client has taken it."""

    def __init__(self, response: web.StreamResponse) -> None:
        self._response = response
        self._loop = asyncio.get_running_loop()

    def write(self, data: Any) -> int:
        sending = asyncio.wait_for(self._response.write(bytes(data)), STALL_S)
        asyncio.run_coroutine_threadsafe(sending, self._loop).result()
        return len(data)


def small_backup(files: Mapping[str, bytes]) -> bytes:
    """With no recordings."""
    archive.write(packed := io.BytesIO(), files, {})
    return packed.getvalue()


class BackupRoutes:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge = bridge
        self._restoring = asyncio.Lock()
        self._downloads = asyncio.Semaphore(2)  # each takes a thread

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/backup", self.download, allow_head=False), web.put("/api/backup", self.restore)]

    async def download(self, request: web.Request) -> web.StreamResponse:
        made = await self._bridge.command("backup", for_others=False)
        with refusals():
            recordings: dict[str, Path] = await asyncio.to_thread(archive.recordings_in, Folder(made["folder"]))
        name = re.sub(r"[^A-Za-z0-9]+", "-", made["name"]).strip("-") or "pixelbridge"
        headers = {
            "Content-Type": "application/zip",
            "Content-Disposition": f'attachment; filename="{name}-backup.zip"',
        }
        response = web.StreamResponse(headers=headers)
        async with self._downloads:
            await response.prepare(request)
            try:
                await asyncio.to_thread(archive.write, cast(IO[bytes], _ToClient(response)), made["files"], recordings)
            except OSError:  # the client must not take what it has for a whole backup
                if request.transport:
                    request.transport.abort()
        return response

    async def restore(self, request: web.Request) -> web.Response:
        await self._bridge.command("require_writable")
        if recording := (await self._bridge.status())["recording"]:
            raise refusal(409, f'"{recording["name"]}" is being recorded; stop that first')
        if self._restoring.locked():
            raise refusal(409, "another restore is under way")
        folder = Folder((await self._bridge.command("folder"))["folder"])
        async with self._restoring, received(request, folder, archive.MAX_BYTES) as file:
            return web.json_response(await self._bridge.command("restore", archive=file.name))
