"""What the web server may ask of the bridge: one method for each verb. They run on the web host's threads.

Each is given `until`, the time at which its caller gives up. After that it must change nothing.
"""

import threading
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

from bridge.common.errors import Forbidden
from bridge.runtime.process.loop import Call
from bridge.runtime.process.reporter import Reporter
from bridge.show.patterns import Pattern
from bridge.show.show import Show
from bridge.status import snapshot
from bridge.status.snapshot import Json

if TYPE_CHECKING:
    from bridge.runtime.editing.patch_file import PatchFile
    from bridge.runtime.playing.recordings import Recordings

_ANSWER_S = 0.3


class Commands:
    def __init__(
        self,
        call: Call,
        show: Show,
        reporter: Reporter,
        recordings: Callable[[], "Recordings"],
        patch_file: Callable[[], "PatchFile"],
        restart: Callable[[str], None] | None,
    ) -> None:
        self._call = call
        self._show = show
        self._reporter = reporter
        self._recordings = recordings
        self._patch_file = cache(patch_file)
        self._restart = restart

    def view(self, until: float) -> Json:
        return self._call(self._reporter.view, until)

    def pictures(self, until: float) -> Json:
        return self._call(self._reporter.pictures, until)

    def past(self, until: float) -> Json:
        return self._call(self._reporter.past, until)

    def layout(self, until: float) -> Json:
        reloads, patch = self._call(self._reporter.layout, until)
        return {"reloads": reloads, "outputs": snapshot.layout(patch)}

    def wrong_token(self, until: float, address: str) -> None:
        self._call(lambda now: self._reporter.note_wrong_token(address, now), until)

    def test(
        self, until: float, pattern: str, number: int, output: str | None, segment: str | int | None, seconds: float
    ) -> None:
        shown = Pattern(pattern.lower(), number)
        self._call(lambda now: self._show.overlays.start_test(shown, output, segment, seconds, now), until)

    def stop_test(self, until: float) -> None:
        self._call(lambda _: self._show.overlays.stop_test(), until)

    def locate(self, until: float, on: bool) -> None:
        self._call(lambda now: self._show.overlays.locate(on, now), until)

    def folder(self, until: float) -> Json:
        settings = self._show.patch.playback
        return {
            "folder": settings.folder,
            "fallback": settings.fallback,
            "looks": [each.name for each in settings.looks],
        }

    def unplaced_slots(self, until: float) -> Json:
        from bridge.show.coverage import unplaced_slots  # only a node that has recordings listed needs it

        return {"slots": unplaced_slots(self._show.patch)}

    def play(self, until: float, name: str, loop: bool) -> None:
        self._recordings().play(name, loop, until)

    def stop_play(self, until: float) -> Json:
        self._recordings().stop_playing(until)
        return self._call(self._reporter.holders)

    def looks(self, until: float) -> Json:
        from bridge.runtime.page import looks  # a node on which nobody opens that tab pays nothing

        return looks.overview(self._show.patch.playback)

    def preview(self, until: float, look: Json | None) -> None:
        from bridge.runtime.page import looks

        self._recordings().preview(looks.read_look(look) if look else None, until)

    def record(self, until: float, name: str) -> Json:
        is_driven = self._recordings().record(name, until)
        return {} if is_driven else {"warning": "no desk is sending, so the recording holds no motion until one does"}

    def stop_record(self, until: float) -> Json:
        recorder = self._recordings().stop_recording()
        return {"warning": f'"{recorder.name}" holds only black'} if recorder and not recorder.was_lit else {}

    def read_patch(self, until: float) -> Json:
        return self._patch_file().read()

    def draft_patch(self, until: float, text: str | None, changes: list[Json]) -> Json:
        return self._patch_file().draft(text, changes)

    def save_patch(self, until: float, text: str, etags: list[str]) -> Json:
        return self._patch_file().save(text, etags, until)

    def undo_patch(self, until: float, etags: list[str]) -> Json:
        return self._patch_file().undo(etags, until)

    def merge_patch(self, until: float, base: str, text: str) -> Json:
        return self._patch_file().merge(base, text)

    def backup(self, until: float, for_others: bool) -> Json:
        return self._patch_file().backup(for_others)

    def require_writable(self, until: float) -> None:
        self._patch_file().require_writable()

    def bring_over(self, until: float, upload: str) -> Json:
        return self._patch_file().bring_over(upload)

    def restore(self, until: float, archive: str) -> Json:
        return self._patch_file().restore(archive)

    def identity(self, until: float) -> Json:
        return self._call(self._reporter.identity, until)

    def export(self, until: float, ending: str) -> Json:
        return self._patch_file().export(ending)

    def restart(self, until: float) -> None:
        if not (self._restart and self._show.patch.web.edit):
            raise Forbidden("only the service restarts from the page, and only with edit = true")
        threading.Timer(_ANSWER_S, self._restart, ["the page asked for it"]).start()
