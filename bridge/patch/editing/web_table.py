"""`[web]` belongs to a machine, and the rest of a patch to the show."""

import contextlib
import re
from pathlib import Path

from bridge.common.errors import UsageError
from bridge.patch.editing.edit import Editor
from bridge.patch.editing.tables import split, statements

_INLINE = re.compile(r"""(?i)[ \t]*["']?web["']?[ \t]*[.=]""")


def without_web(text: str) -> str:
    top, *tables = split(text)
    kept = [each for each in statements(top.text) if not _INLINE.match(each)]
    rest = (each.after if each.kind == "web" else each.text + each.after for each in tables)
    return "".join([*kept, top.after, *rest])


def with_web_of(text: str, own: str) -> str:
    """`text`, with the `[web]` of `own` in place of its own."""
    top, *tables = split(own)
    inline = (each.rstrip("\r\n") + "\n" for each in statements(top.text) if _INLINE.match(each))
    headed = ("\n" + each.text.rstrip("\r\n") + "\n" for each in tables if each.kind == "web")
    return "".join([*inline, without_web(text).rstrip("\r\n") + "\n", *headed])


def with_folder(text: str, target: Path, folder: Path) -> str:
    """Where the recordings lie is the machine's own affair, as `[web]` is."""
    home = target.absolute().parent
    own = str(folder.relative_to(home) if folder.is_relative_to(home) else folder)
    with contextlib.suppress(UsageError):  # the reader tells of a text that is not TOML
        editor = Editor(text)
        if editor.written()["playback"][0].get("folder", "recordings") != own:
            editor.apply({"table": "playback", "set": {"folder": None if own == "recordings" else own}})
        return editor.text
    return text
