import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from bridge.cli.foreground import run_beside
from bridge.cli.log import logging_from, warn
from bridge.cli.pace import beats
from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import printable
from bridge.patch.model import Patch
from bridge.recordings.folder import ENDING, Folder, after_removal
from bridge.runtime.playing.recordings import playable
from bridge.runtime.process.launch import Launch
from bridge.runtime.process.service import Service
from bridge.show.order import Claim


def main(args: Namespace) -> None:
    launch = Launch(args.file, args.simulate, node=args.node)
    patch = launch.read()
    warn(patch.warnings)
    folder = Folder(patch.playback.folder)
    if args.recording is None:
        if args.record or args.remove:
            raise UsageError("give the recording's name")
        return _list(folder, patch)
    name = args.recording.removesuffix(ENDING)
    if args.remove:
        return _remove(folder, name, patch)
    patch = patch.without_playback()
    with logging_from(logging.CRITICAL):
        if args.record:
            return _record(replace(launch, path=None), patch, name, args.seconds)
        if patch.playback.look(name):
            return _play(replace(launch, path=None), patch, name, None, args)
        is_path = "/" in args.recording or (args.recording.lower().endswith(ENDING) and Path(args.recording).is_file())
        if is_path and not Path(args.recording).exists():
            raise UsageError(f"there is no file {args.recording}")
        path = Path(args.recording) if is_path else folder.file(name)
        return _play(replace(launch, path=None), patch, path.stem, path, args)


def _list(folder: Folder, patch: Patch) -> None:
    for look in patch.playback.looks:
        print(printable(f"{look.name:<40}      a look"))
    for each in (listing := folder.listing()):
        length = each["error"] or "{:.0f}:{:04.1f}".format(*divmod(round(each["seconds"], 1), 60))
        print(printable(f"{each['name']:<40} {each['bytes'] / 1e6:8.1f} MB  {length}"))
    if not listing:
        print(printable(f"There are no recordings in {folder.path}"))


def _remove(folder: Folder, name: str, patch: Patch) -> None:
    path = folder.file(name)
    try:
        folder.remove(name)
    except OSError as error:
        raise BridgeError(f"cannot remove {path}: {error.strerror}") from None
    print(printable(f"Removed {path}"))
    warn(filter(None, [after_removal(name, patch.playback.fallback)]))


def _play(launch: Launch, patch: Patch, name: str, path: Path | None, args: Namespace) -> None:
    """With no path, a look."""
    length = ""
    if path:
        coverage = playable(path, patch)  # before any hardware is touched
        length = f", {coverage.header.seconds:g} s{' a lap' if args.loop else ''}"
        if coverage.doubt:
            warn([f'"{name}" {coverage.doubt}; {coverage.remedy()}'])
        if coverage.lacking:
            warn([f'"{name}" {coverage.gap(list(coverage.lacking))}'])
        patch = replace(patch, playback=replace(patch.playback, looks=()))
    service = Service(launch, replace(patch, input=replace(patch.input, protocols=())))
    if path:
        service.recordings().player.outside[name] = path

    def show() -> None:
        service.recordings().play(name, args.loop)
        print(printable(f'Playing "{name}"{length}. Ctrl-C stops.'), flush=True)
        playback = service.engine.show.playback
        assert playback
        for _ in beats(0.01, args.seconds, lambda: service.loop.stopping or Claim.ASKED not in playback.rows):
            service.bank.raise_any_fault()
        if failure := playback.failures.get(Claim.ASKED):
            raise BridgeError(failure.cause)

    with service.started():
        warn(map(str, service.state.findings))
        run_beside(service, show)


def _record(launch: Launch, patch: Patch, name: str, seconds: float | None) -> None:
    service = Service(launch, patch)
    recordings = service.recordings()

    def record() -> None:
        recordings.record(name)
        print(printable(f'Recording the desk as "{name}". Ctrl-C stops.'), flush=True)
        for _ in beats(0.01, seconds, lambda: service.loop.stopping):
            if recordings.recorder and not recordings.recorder.is_running:
                return

    with service.started():
        run_beside(service, record)
    if recordings.recorder and recordings.recorder.error:
        raise BridgeError(recordings.recorder.error)
    if recordings.recorder and not recordings.recorder.was_lit:
        warn([f'"{name}" holds only black: no desk sent any light while it was recorded'])
