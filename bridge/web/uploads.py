"""A request's body, as a hidden file among the recordings. A stick may hang, so only threads touch the disk."""

import asyncio
import contextlib
import os
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import IO

from aiohttp import web

from bridge.common.errors import BridgeError
from bridge.recordings import fseq
from bridge.recordings.folder import Folder
from bridge.web.client import refusal

STALL_S = 30
_CHUNK_BYTES = 1 << 18


@contextlib.asynccontextmanager
async def received(request: web.Request, folder: Folder, most_bytes: int) -> AsyncIterator[IO[bytes]]:
    """The file is removed afterwards, unless it has been renamed."""

    def check(in_all: int, more: int) -> None:
        if in_all > most_bytes:
            raise refusal(413, f"an upload may have at most {most_bytes:,} bytes")
        folder.check_room(more)

    def begin(size: int) -> IO[bytes]:
        folder.prepare()
        check(size, size)
        return folder.draft()

    with refusals():
        file = await asyncio.to_thread(begin, request.content_length or 0)
        try:
            size = 0
            while chunk := await asyncio.wait_for(request.content.read(_CHUNK_BYTES), STALL_S):
                size += len(chunk)
                await asyncio.to_thread(check, size, len(chunk))
                await asyncio.to_thread(file.write, chunk)
            await asyncio.to_thread(_store, file)
            yield file
        finally:
            await asyncio.to_thread(_drop, file)


def _store(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


def _drop(file: IO[bytes]) -> None:
    Path(file.name).unlink(missing_ok=True)
    file.close()


@contextlib.contextmanager
def refusals() -> Iterator[None]:
    try:
        yield
    except fseq.Unplayable as error:
        raise refusal(400, f"the file {error}") from None
    except BridgeError as error:
        raise refusal(error.http_status, str(error)) from None
    except (TimeoutError, ConnectionError):
        raise refusal(400, "the upload broke off") from None
    except OSError as error:
        raise refusal(507, f"the recordings' folder cannot be used: {error.strerror}") from None
