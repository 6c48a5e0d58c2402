"""A recording's reader for simulated time."""

from bridge.common.errors import BridgeError
from bridge.recordings.folder import Folder
from bridge.runtime.playing import player


class PromptFeed:
    """Never late, unless `hung[0]` is set: then it gives nothing more, as with a stick that hangs.

    With `hung[0] = "ahead"` it still has the frames that it had read ahead.
    """

    is_replaced = is_unmounted = False
    _looks = 0

    def __init__(self, folder, wanted, loops, hung, from_s=0):
        self.error = self._next = self._path = None
        self._hung = hung
        self._has_read_ahead = not hung[0]
        try:
            self._path = folder.numbered(wanted) if isinstance(wanted, int) else folder.file(wanted)
            self._frames = player.frames(self._path, loops, from_s)
            self.pop()
        except BridgeError as error:
            self.error = str(error)

    @property
    def is_removed(self):
        return not (self._path and self._path.exists())

    @property
    def looks(self):
        self._looks += not self._hung[0]
        return self._looks

    def peek(self):
        return self._next if not self._hung[0] or (self._hung[0] == "ahead" and self._has_read_ahead) else None

    def pop(self):
        try:
            self._next = next(self._frames, None)
        except BridgeError as error:
            self._next, self.error = self._next and self._next.data and self._next._replace(data=None), str(error)

    def close(self):
        pass


def use_files(sim, hung=(False,)):
    """Has a simulation play from its patch's folder of recordings."""

    def open_feed(_, wanted, loops, from_s):
        return PromptFeed(Folder(sim.engine.patch.playback.folder), wanted, loops, hung, from_s)

    return sim.engine.show.use_playback(open_feed)
