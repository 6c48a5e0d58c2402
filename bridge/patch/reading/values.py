"""Single values as people and spreadsheets write them.

Each reader returns what it understood, hands back what it did not for the schema to refuse, and raises Ambiguous
rather than guess.
"""

import contextlib
import re
import unicodedata
from ipaddress import IPv4Network, ip_address

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.text import printable
from bridge.hardware.boards import PINS, PIO_PINS
from bridge.patch.model import MAX_CHAIN_PIXELS, slot_at
from bridge.patch.numbers import Numbers, count

_TRUE = {"true", "yes", "y", "x", "on", "1", "\u2713", "\u2714", "wahr", "ja", "vrai", "oui", "verdadero"}
_FALSE = {"false", "no", "n", "-", "off", "0", "falsch", "nein", "faux", "non", "falso"}
_SLASHED = re.compile(r"u?(\d{1,6}) ?/ ?(\d{1,4})", re.ASCII | re.IGNORECASE)
_DOTTED = re.compile(r"(\d{1,6})[.,](\d{1,3})", re.ASCII)
_DATE = re.compile(r"\d+([-/.])\d+\1\d+.*|\d+[-/. ]+[^\W\d]{3,}.*|[^\W\d]{3,}[-/. ]+\d+.*")
DEFAULT_WEB_PORT = 8080


class Ambiguous(ValueError):
    """Its message replaces the usual list of what is allowed."""


def text(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    return printable(unicodedata.normalize("NFC", " ".join(value.split()))) if isinstance(value, str) else value


def word(value: object) -> object:
    return re.sub(r"[\s_-]+", "-", value.strip().lower()) if isinstance(value, str) else value


def whole(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, str):
        return value
    value = value.strip()
    if re.fullmatch(r"[1-9]\d{0,2}[.,]000", value):
        raise Ambiguous(f"could mean {value[:-4]} or {value[:-4]}000; write it with no separator")
    if plain := re.fullmatch(r"\+?(\d{1,9})([.,]0+)?", value):
        return int(plain[1])
    if re.fullmatch(r"[1-9]\d{0,2}([.,\s'\u2019]\d{3}){1,2}", value):
        return int(re.sub(r"\D", "", value))
    return value


def whole_or_zero(value: object) -> int:
    with contextlib.suppress(Ambiguous):
        if isinstance(number := whole(value), int):
            return number
    return 0


def universe(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\d+[.,]\d{3}", value.strip()) and not value.strip().endswith("000"):
        raise Ambiguous("could be a universe or universe.address; write the number alone, or universe/address")
    return whole(value)


def decimal(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"\d{1,9}([.,]\d{1,2}|\.\d+)?", value.strip()):
        return float(value.replace(",", "."))
    return value


def flag(value: object) -> object:
    spelled = str(value).strip().lower() if isinstance(value, str | int) else ""
    return True if spelled in _TRUE else False if spelled in _FALSE else value


def listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


def full_address(value: object) -> tuple[int, int] | None:
    """`2/17` or `2.017` as universe and address; None for anything else."""
    if isinstance(value, float) and not value.is_integer():
        raise Ambiguous('a number loses its trailing zeros; write it in quotes, as "2/17"')
    if not isinstance(value, str):
        return None
    value = value.strip()
    if dotted := _DOTTED.fullmatch(value):
        if int(dotted[2]) == 0:
            return None
        if len(dotted[2]) < 3:
            short, long = int(dotted[2]), int(dotted[2].ljust(3, "0"))
            if long <= SLOTS:
                raise Ambiguous(
                    f"could mean address {short} or {long}, since spreadsheets drop trailing zeros; "
                    f"write U{dotted[1]}/{short} or U{dotted[1]}/{long}"
                )
    parts = dotted or _SLASHED.fullmatch(value)
    if parts is None:
        if _DATE.fullmatch(value):
            raise Ambiguous("looks like an address that a spreadsheet turned into a date; write it as U2/17")
        return None
    if not (0 < int(parts[1]) <= MAX_UNIVERSE and 0 < int(parts[2]) <= SLOTS):
        raise Ambiguous(f"the universe must be 1 to {MAX_UNIVERSE} and the address 1 to {SLOTS}")
    return int(parts[1]), int(parts[2])


def address(value: object) -> object:
    return full_address(value) or whole(value)


def universe_or_address(value: object) -> object:
    slashed = isinstance(value, str) and "/" in value
    return (slashed and full_address(value)) or universe(value)


def slot(value: object) -> int:
    found = full_address(value)
    if found is None:
        raise ValueError
    return slot_at(*found)


def pixel_numbers(value: object) -> Numbers:
    """A leading "px" keeps a spreadsheet from taking 3-4 for a date."""
    text = ", ".join(map(str, value)) if isinstance(value, list) else str(value)
    text = re.sub(r"\s*[-\u2013]\s*", "-", text.strip().lower().removeprefix("px"))
    if _DATE.fullmatch(text):
        raise Ambiguous('looks like pixels that a spreadsheet turned into a date; write them as "px 3-4"')
    if re.fullmatch(r"[1-9]\d?,\d{3}", text):
        raise Ambiguous("could be one pixel or two; write no comma in a number, and a space after one")
    stretches = []
    for part in re.findall(r"[^,;\s]+", text) if text != "0" else ():
        found = re.fullmatch(r"([1-9][0-9]{0,6})(?:-([1-9][0-9]{0,6}))?", part)
        if found is None or int(found[2] or found[1]) < int(found[1]):
            raise ValueError
        stretches.append((int(found[1]), int(found[2] or found[1])))
    merged: list[tuple[int, int]] = []
    for first, last in sorted(stretches):
        if merged and first <= merged[-1][1] + 1:
            first, before = merged.pop()
            last = max(last, before)
        merged.append((first, last))
    if count(tuple(merged)) > MAX_CHAIN_PIXELS:
        raise Ambiguous(f"names more than the limit of {MAX_CHAIN_PIXELS:,} pixels")
    return tuple(merged)


def layout(value: object) -> object:
    """Colour letters in any order, with 16 after them for two slots a colour."""
    if not isinstance(value, str):
        return value
    spelled = re.sub(r"[\s_-]|bit$", "", value.strip().lower())
    if sorted(spelled.removesuffix("16")) not in map(sorted, ("w", "rgb", "rgbw", "rgbwc")):
        raise ValueError
    return spelled


def order(value: object) -> object:
    spelled = layout(value)
    if str(spelled).endswith("16") or spelled == "w":
        raise ValueError
    return spelled


def size(value: object) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([1-9]\d{0,4})\s*[xX*\u00d7]\s*([1-9]\d{0,4})\s*", str(value), re.ASCII)
    if found is None:
        raise ValueError
    return int(found[1]), int(found[2])


def signed(value: object) -> object:
    return int(value) if isinstance(value, str) and re.fullmatch(r"-\d{1,9}", value) else whole(value)


def white(value: object) -> object:
    return "off" if value is False else word(value)


def code_page(value: object) -> object:
    try:
        if b"output,\xe9".decode(str(value), "replace").startswith("output,"):
            return value
    except LookupError:
        pass
    raise ValueError


def network(value: object) -> IPv4Network:
    if not isinstance(value, str):
        raise ValueError
    return IPv4Network(value.strip(), strict=False)


def listen(value: object) -> tuple[str, int] | None:
    """`host:port`, either one alone, or `off`."""
    spelled = str(value).strip().lower()
    if spelled in ("off", "false"):
        return None
    parts = re.fullmatch(r"()(\d{1,5})", spelled) or re.fullmatch(r"(\[.*\]|[^:]*)(?::(\d{1,5}))?", spelled)
    if not spelled or parts is None or int(parts[2] or 0) > 65535:
        raise ValueError
    host = parts[1].strip("[]")
    return str(ip_address("127.0.0.1" if host in ("", "localhost") else host)), int(parts[2] or DEFAULT_WEB_PORT)


def pin(value: object) -> object:
    number = whole(value)
    if number not in (*PINS, *PIO_PINS):
        raise ValueError
    return number
