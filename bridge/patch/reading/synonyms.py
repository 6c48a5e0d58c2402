"""What consoles, paperwork programs and crews call our keys, and what to say of a word that is not known."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Collection


def _phrases(*parts: str) -> set[str]:
    """One word from each part, joined. A question mark lets the part be left out."""
    return {"".join(words).replace("?", "") for words in itertools.product(*map(str.split, parts))}


_PIXEL, _FIRST = "pixel pixels px pix led leds", "start starting first"
_ADDRESS, _UNIVERSE = "address addr adress", "universe univ uni"
# Only words with one meaning.
_SPELLINGS = {
    "output": _phrases("? controller pixel", "output out port chain", "? name no number id"),
    "name": _phrases("segment fixture strip model", "name label") | {"label"},
    "pixels": _phrases("? numberof noof of num no total", _PIXEL, "? count qty quantity")
    - {"pixel", "led", "nopixel", "noled"}
    | _phrases("node", "count")
    | {"nodes"},
    "start": _phrases(_FIRST, "pixel px led") | _phrases("pixel led", "start"),
    "universe": _phrases(f"? {_FIRST}", "? dmx sacn e131", f"? {_FIRST}", _UNIVERSE, "? no number"),
    "address": _phrases(f"? {_FIRST}", "? dmx", f"? {_FIRST}", _ADDRESS)
    | _phrases(f"dmx dmxstart {_FIRST}", "channel chan ch slot")
    | _phrases("? dmx", f"channel chan ch {_ADDRESS}", "start")
    | _phrases(f"{_UNIVERSE} u", f"{_ADDRESS} channel")
    | {"dmx", "dmxstart", "patch", "dmxpatch"},
    "reverse": {"reversed", "direction", "dir", "datadirection", "backwards"},
    "serpentine": {"zigzag", "snake"},
    "group": _phrases("pixel led", "group grouping") | {"groupsize", "groupcount", "grouping"},
    "order": _phrases("colour color rgb wire", "order"),
    "width": {"matrixwidth", "pixelswide"},
    "corner": _phrases(_FIRST, "corner"),
    "dimmer": _phrases("master dimmer masterdimmer", _ADDRESS) | {"masterdimmer"},
    "rotate": {"rotatepixels"},
    "pixels_per_universe": _phrases(_PIXEL, "? per", _UNIVERSE) - _phrases("pixel led", _UNIVERSE),
    "gpio": {"pin", "gpiopin"},
}
ALIASES = {word: key for key, words in _SPELLINGS.items() for word in words}
# Words that may mean a key, and may as well mean something else.
DOUBTFUL = {
    **dict.fromkeys(("channel", "chan", "ch"), "address"),
    **dict.fromkeys(("length", "count", "qty", "quantity"), "pixels"),
    **dict.fromkeys(("height", "columns", "rows"), "width"),
}
MEANINGS = {
    "address": "the first DMX slot, not the desk's channel number",
    "start": "the first pixel along the wire, not a DMX address",
    "pixels": "a count of pixels, not metres or fixtures",
    "width": "the pixels in one row; the height follows from it",
    "universe": "the first universe, counted from 1 even for Art-Net",
    "group": "how many pixels act as one, not a group on the desk",
    "dimmer": "the slot of a master intensity, not the pixels' address",
    "channels": 'the desk\'s colours, such as "rgb", not a count',
    "rotate": "pixels along a ring, not degrees",
}


def plain(heading: str) -> str:
    """Without case, spaces, punctuation or a remark such as (1-512). A unit stays, since it changes the meaning."""
    heading = unicodedata.normalize("NFKC", heading[:200]).lower()
    return re.sub(r"\((1\s*-\s*\d+|y(es)?/no?|optional)\)|[\s_:*#.?/()-]", "", heading)


def hint(key: str) -> str:
    """A suggestion says what the key means wherever the wrong column could pass for it."""
    return f'; did you mean "{key}"?' + (f" That is {MEANINGS[key]}." if key in MEANINGS else "")


def suggest(word: str, keys: Collection[str], likeness: float = 0.6) -> str:
    word, known = plain(word), {plain(key): key for key in keys}
    if (key := ALIASES.get(word) or DOUBTFUL.get(word, "")) in keys:
        return hint(key)
    close = difflib.get_close_matches(word, known, n=1, cutoff=likeness)
    if close and difflib.SequenceMatcher(None, word, close[0]).ratio() > 0.9:  # only a slip of the finger
        return f'; did you mean "{known[close[0]]}"?'
    return hint(known[close[0]]) if close else ""
