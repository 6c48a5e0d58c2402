"""The web server's end of the link."""

import asyncio
import itertools
import json
import pickle
import time
from collections import Counter
from typing import Any

from aiohttp import web

from bridge.web.link import LANE_OF, LENGTH, LONG_ANSWER_S, NO_ANSWER, QUICK, Lane

Json = dict[str, Any]

FRESH_S = 0.05
_ANSWER_S, _SLOW_ANSWER_S = 0.5, 3.0  # for a command that began just in time
_MOST_WAITING = 16  # in each lane
_REST_FACTOR = 20  # on a very large rig, snapshots are spaced out to take no more than a twentieth of the loop


def refusal(status: int, message: str, **more: object) -> web.HTTPException:
    error = web.HTTPError(text=json.dumps({"error": message, **more}), content_type="application/json")
    error.set_status(status)
    return error


class Bridge:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.settings: asyncio.Future[Json] = asyncio.Future()
        self._owed = {0: self.settings}
        self._numbers = itertools.count(1)
        self._waiting: Counter[Lane] = Counter()
        self._turn = asyncio.Lock()
        # By verb: the answer, when it was asked, and its rest.
        self._snapshots: dict[str, tuple[Json, float, float]] = {}
        self._commanded_at = 0.0  # a snapshot from before that may not show the command's result
        self._layout: Json = {}

    async def listen(self) -> None:
        """Returns when the bridge has gone."""
        try:
            while True:
                (size,) = LENGTH.unpack(await self._reader.readexactly(LENGTH.size))
                number, answer = pickle.loads(await self._reader.readexactly(size))
                if not (owed := self._owed.pop(number)).done():
                    owed.set_result(answer)
        except (asyncio.IncompleteReadError, ConnectionError):
            return

    async def command(self, verb: str, **arguments: object) -> Json:
        answer = await self._ask(verb, **arguments)
        self._commanded_at = time.monotonic()
        return answer

    async def snapshot(self, verb: str, good_for_s: float = FRESH_S) -> Json:
        """One is shared by all viewers."""
        async with self._turn:
            began_at = time.monotonic()
            _, asked_at, rest_s = self._snapshots.get(verb, (None, -1e9, 0))
            if began_at >= asked_at + max(good_for_s, rest_s) or asked_at < self._commanded_at:
                answer = await self._ask(verb)
                self._snapshots[verb] = answer, began_at, min(_REST_FACTOR * (time.monotonic() - began_at), 1)
            return self._snapshots[verb][0]

    async def status(self) -> Json:
        return dict((await self.snapshot("view"))["status"])

    async def layout(self) -> Json:
        reloads = (await self.status())["reloads"]
        async with self._turn:
            if self._layout.get("reloads", -1) < reloads:
                self._layout = await self._ask("layout")
        return self._layout

    async def _ask(self, verb: str, **arguments: object) -> Json:
        lane = LANE_OF[verb]
        if self._waiting[lane] >= _MOST_WAITING:
            raise refusal(503, NO_ANSWER)
        number, owed = next(self._numbers), asyncio.Future[Json]()
        self._owed[number] = owed
        self._waiting[lane] += 1
        owed.add_done_callback(lambda _: self._waiting.subtract([lane]))
        question = number, verb, time.monotonic() + lane.patience_s, arguments
        self._writer.write(json.dumps(question).encode() + b"\n")
        answer_s = LONG_ANSWER_S.get(verb, _ANSWER_S if lane is QUICK else _SLOW_ANSWER_S)
        await asyncio.wait([owed], timeout=lane.patience_s + answer_s)
        if not owed.done():
            raise refusal(503, NO_ANSWER)
        answer = owed.result()
        if "code" in answer:
            raise refusal(answer.pop("code"), **answer)
        return answer
