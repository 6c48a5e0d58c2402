"""`run --service` never gives up: it runs the last patch that worked, or else shows the fault and waits."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.patch.model import Patch
from bridge.patch.reading.faults import PatchError
from bridge.runtime.process import last_good
from bridge.runtime.process.launch import Launch
from bridge.runtime.process.service import Service
from bridge.runtime.process.standby import Standby

log = logging.getLogger(__name__)


def start_service(launch: Launch, read: Callable[[], Patch]) -> Service:
    assert launch.path
    patch = spare = None
    try:
        patch = read()
        return Service(launch, patch)
    except BridgeError as error:
        fault = error
    files = patch.files if patch else (launch.path,)
    if isinstance(fault, PatchError):
        files = fault.files
    for line in str(fault).split("\n"):
        log.error("%s", line)
    kept = last_good.files(launch.path)
    with contextlib.suppress(BridgeError):
        spare = launch.read(kept) if kept and not (patch and patch.contents == kept) else None
        if spare:
            service = Service(launch, replace(spare, files=files, contents=kept))
            service.reject(fault)
            log.warning("the last patch that worked runs meanwhile")
            return service
    idle = _idle_patch(launch, patch or spare, kept).without_playback()
    idle = replace(idle, files=files, input=replace(idle.input, protocols=()))
    return Service(launch, idle, Standby(launch, patch, fault, files))


def _idle_patch(launch: Launch, known: Patch | None, kept: dict[Path, bytes]) -> Patch:
    """The page should be where the technician expects it, however wrong the rest of the file is."""
    from bridge.patch.load import blank, web_settings  # a bridge that starts keeps the parser out of its memory

    assert launch.path
    if known:
        return replace(blank(), name=known.name, web=known.web, playback=known.playback)
    idle, web = blank(), web_settings(launch.path, {}) or web_settings(launch.path, kept)
    playback = replace(idle.playback, folder=launch.path.with_name(idle.playback.folder.name))
    return replace(idle, web=launch.web_for(web or idle.web), playback=playback)
