"""Text for people: other people's made harmless, ours made short."""

import difflib
import unicodedata
from collections.abc import Iterable

# Controls, surrogates, unassigned code points and the marks that flip the direction of a line.
_UNSAFE_CATEGORIES = {"Cc", "Cs", "Cn", "Zl", "Zp"}
_DIRECTION_MARKS = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """One line that cannot steer a terminal, forge a log entry or break an XML file."""
    if text.isprintable():
        return text
    return "".join(
        "\ufffd" if unicodedata.category(char) in _UNSAFE_CATEGORIES or char in _DIRECTION_MARKS else char
        for char in text
    )


def from_wire(raw: bytes) -> str:
    """A NUL-terminated name. The standards ask for UTF-8; older desks send their code page."""
    raw = raw.partition(b"\0")[0]
    try:
        return printable(raw.decode())
    except UnicodeDecodeError as error:
        cut_short = error.reason == "unexpected end of data" and len(raw) >= 60
        return printable(raw.decode("utf-8" if cut_short else "cp1252", "replace"))


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    close = difflib.get_close_matches(word[:64].lower(), list(known), n=1, cutoff=likeness)
    return f'; did you mean "{close[0]}"?' if close else ""


def runs(numbers: Iterable[int]) -> list[tuple[int, int]]:
    """The first and last of each stretch of consecutive numbers."""
    found: list[tuple[int, int]] = []
    for number in sorted(numbers):
        if found and number == found[-1][1] + 1:
            found[-1] = found[-1][0], number
        else:
            found.append((number, number))
    return found


def name_universes(numbers: Iterable[int]) -> str:
    """For example "universe 3" or "universes 1-7, 9"."""
    stretches = runs(numbers)
    parts = [str(first) if first == last else f"{first}-{last}" for first, last in stretches]
    lone = len(stretches) == 1 and stretches[0][0] == stretches[0][1]
    return f"universe{'' if lone else 's'} {', '.join(parts[:8])}{' and more' if parts[8:] else ''}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith("?") else ".")
