"""`[web]` belongs to a machine, and the rest of a patch to the show."""

import re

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
