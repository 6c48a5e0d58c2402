"""What `check` says about looks, recordings and the schedule."""

import contextlib
from collections.abc import Iterator, Sequence

from bridge.common.errors import BridgeError
from bridge.common.text import did_you_mean
from bridge.patch.model import Patch
from bridge.recordings import fseq
from bridge.recordings.folder import Folder, open_file
from bridge.show.coverage import Coverage, unplaced_slots
from bridge.status.snapshot import Json


def faults(patch: Patch) -> Iterator[str]:
    settings = patch.playback
    folder = Folder(settings.folder)
    for name in filter(settings.look, folder.names() if settings.looks else ()):
        yield f'the recording "{name}" can never play, since a look has its name'
    for entry in folder.listing(unplaced_slots(patch)) if folder.names() else ():
        if "warning" in entry:
            yield f'the recording "{entry["name"]}" {entry["warning"]}'
    roles = {each.play: "the timecode's recording" for each in settings.timecode}
    roles |= {name: "the schedule's recording" for entry in settings.schedule for name in entry.play}
    roles |= dict.fromkeys(settings.fallback, "the fallback")
    for name, role in roles.items():
        if settings.look(name) is None:
            yield from (f'{role} "{name}" {each}' for each in _recording_faults(patch, folder, name))


def _recording_faults(patch: Patch, folder: Folder, name: str) -> Iterator[str]:
    entry = folder.entry(name)
    if not entry["seconds"]:
        guess = did_you_mean(name, (each.name for each in patch.playback.looks))
        yield f"cannot play from {folder.path}: {entry['error']}{guess}"
        return
    if entry["error"]:
        yield entry["error"]
    with contextlib.suppress(BridgeError, OSError), open_file(folder.file(name)) as file:
        coverage = Coverage(fseq.read_header(file), patch)
        if not coverage.outputs:
            yield f"cannot play: it {coverage.miss()}; {coverage.remedy()}"
        elif coverage.lacking:
            yield f"{coverage.gap(list(coverage.lacking))}; {coverage.remedy()}"


def lines(found: Json) -> Iterator[str]:
    if looks := found.get("looks", ()):
        yield f"Looks: {_quoted(looks)}"
    if week := found.get("week"):
        yield "With no desk, the schedule plays:"
        for day, stretches in week.items():
            parts = (f"{each['from']}-{each['to']} {_quoted(each['play'])}" for each in stretches)
            yield f"  {day.title()}  {'; '.join(parts) or 'nothing'}"
    when = "At other times" if week else "With no desk"
    if items := found.get("fallback_list"):
        yield f"{when}, {_quoted(items)} play in turn"
    elif fallback := found.get("fallback"):
        yield f'{when}, "{fallback}" shows' if fallback in looks else f'{when}, the recording "{fallback}" loops'
    elif week:
        yield f"{when}, the strips are black"
    if control := found.get("control"):
        yield f"The slot at {control} chooses a recording, and the next sets its intensity"
    for cue in found.get("timecode", ()):
        yield f'At timecode {cue["at"]}, "{cue["play"]}" begins'
    if port := found.get("osc_port"):
        yield f"OSC is heard on UDP port {port}"
    if found.get("art_trigger"):
        yield "ArtTrigger's show key starts what has its number"


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{each}"' for each in names)
