"""The list of all nodes, and sending them this node's patch."""

import asyncio
import contextlib
import json
from collections import Counter

import aiohttp
from aiohttp import web

from bridge.common.text import printable
from bridge.web import discovery
from bridge.web.backup import small_backup
from bridge.web.client import Bridge, Json, refusal
from bridge.web.fields import read_fields
from bridge.web.neighbours import Neighbours

_URGENCY = "missing", "fault", "warning", "ok"
_SEND_S = 100
_AT_ONCE = 8
_MOST_BODY_BYTES = 1 << 17
_TARGET_KEYS = "name", "url", "token"


class NodeRoutes:
    def __init__(self, bridge: Bridge, neighbours: Neighbours) -> None:
        self._bridge = bridge
        self._neighbours = neighbours

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/api/nodes", self.listing), web.post("/page/patch/send", self.send)]

    async def listing(self, _: web.Request) -> web.Response:
        return web.json_response({"nodes": await self._rows()})

    async def _rows(self) -> list[Json]:
        others = await self._neighbours.others()
        own, identity = await self._neighbours.own()
        address = next((str(each.ip) for _, each in identity["networks"]), None)
        rows: list[Json] = [discovery.row(own, address) | {"is_this": True, "same_patch": True}]
        for answer, its_address, _ in others:
            is_same = answer.digest == own.digest if (answer.node or answer.host_name.casefold()) in own.named else None
            rows.append(discovery.row(answer, its_address) | {"is_this": False, "same_patch": is_same})
        names = Counter(each["name"].casefold() for each in rows)
        for row in (each for each in rows if names[each["name"].casefold()] > 1 and each["state"] == "ok"):
            row |= {"state": "warning", "fault": "Another node has this name. Switch one off, or rename it."}
        # One whose patch is not this show's yet still goes by its host name.
        present = [each.answer._replace(node=each.answer.node or each.answer.host_name.casefold()) for each in others]
        missing = discovery.missing_rows(dict.fromkeys(own.named, own.show), [own, *present])
        rows += [each | {"is_this": False, "same_patch": None} for each in missing]
        return sorted(rows, key=lambda each: (_URGENCY.index(each["state"]), each["name"], each["address"] or ""))

    async def send(self, request: web.Request) -> web.Response:
        """Each target holds the address that the user has confirmed, and the token that they have given for it."""
        targets = (await read_fields(request.clone(client_max_size=_MOST_BODY_BYTES), {"to": ((list,), None)}))["to"]
        if not all(
            isinstance(each, dict) and all(isinstance(each.get(key), str) for key in _TARGET_KEYS) for each in targets
        ):
            raise refusal(400, "give each node's name, url and token")
        known = {
            (each["name"], each["url"])
            for each in await self._rows()
            if each["same_patch"] is not None and not each["is_this"]
        }
        packed = small_backup((await self._bridge.command("backup", for_others=True))["files"])
        connector, timeout = aiohttp.TCPConnector(limit=_AT_ONCE), aiohttp.ClientTimeout(_SEND_S, sock_connect=5)
        async with aiohttp.ClientSession(connector=connector, timeout=timeout) as session:

            async def deliver(target: Json) -> Json:
                error: str | None = "it no longer answers at that address, or the patch does not name it"
                if (target["name"], target["url"]) in known:
                    error = await _put(session, target, packed)
                return {"name": target["name"], "url": target["url"], "error": error}

            return web.json_response({"results": await asyncio.gather(*map(deliver, targets))})


async def _put(session: aiohttp.ClientSession, target: Json, packed: bytes) -> str | None:
    """Returns why it failed."""
    headers = {"Authorization": f"Bearer {target['token']}"}
    try:
        async with session.put(
            f"{target['url']}api/backup", data=packed, headers=headers, allow_redirects=False
        ) as reply:
            if reply.status == 200:
                return None
            cause = f"it answers {reply.status}"
            with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
                cause = str(json.loads(await reply.content.read(_MOST_BODY_BYTES))["error"])
            return "; ".join(map(printable, cause[:600].split("\n")))
    except (aiohttp.ClientError, TimeoutError, ValueError):
        return "it did not answer"
