"""A patch on the card may also name the host and its address, and may leave the pins and the page to the node."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from bridge.common.errors import BridgeError, UsageError
from bridge.hardware.boards import BOARDS, Board
from bridge.install.first_patch import named_files, with_page
from bridge.install.host_name import read_host_name
from bridge.install.network import read_address
from bridge.machine.survey import survey
from bridge.patch.load import load, web_settings
from bridge.patch.model import Output, Patch
from bridge.patch.reading.faults import Faults
from bridge.patch.reading.files import read_text
from bridge.patch.wires.advice import IsFree
from bridge.patch.wires.picking import pick_pins

_AUTO_PIN = re.compile(r"""(?mi)^[ \t]*gpio[ \t]*=[ \t]*["']auto["'].*""")
_NO_PIN_YET = "/dev/auto"
_SPELLINGS = {"hostname": "host[_-]?name", "ip_address": "ip([_-]?address)?"}


@dataclass(frozen=True)
class Request:
    written: bytes
    text: str  # an ordinary patch
    files: dict[str, bytes]  # those that it names, by their path in its folder
    show: Patch
    share: Patch  # what this node is to drive
    host_name: str
    ip_address: str | None


def read_request(source: Path, target: Path, host_name: str, running: Patch | None) -> Request:
    """Raises BridgeError. Each line keeps its number, so that a fault names the line that the user sees."""
    faults = Faults()
    text = read_text(source, faults) or ""
    faults.raise_any()
    text, named_host = _take_key(source, text, "hostname", read_host_name)
    text, ip_address = _take_key(source, text, "ip_address", read_address)
    _refuse_drivers(source, text)
    serials = count()
    show = load(source, {source: _AUTO_PIN.sub(lambda _: f'device = "{_NO_PIN_YET}{next(serials)}"', text).encode()})
    host_name = named_host or _host_for(show, host_name)
    pins = _pins(show, host_name, running)
    serials = count()
    text = _AUTO_PIN.sub(lambda _: pins[f"{_NO_PIN_YET}{next(serials)}"], text)
    text = with_page(text, web_settings(target, {}))
    files = named_files(show, source)
    given = {target.parent / name: data for name, data in files.items()}
    show = load(target, given | {target: text.encode()})
    share = show.share(host_name)
    if not share.outputs:
        nodes = ", ".join(show.nodes)
        raise UsageError(f'{source}: no output is for "{host_name}"; add hostname = "NAME", with one of {nodes}')
    return Request(faults.contents[source], text, files, show, share, host_name, ip_address)


def _take_key(source: Path, text: str, key: str, read: Callable[[str], str]) -> tuple[str, str | None]:
    """The text with this key's line made a comment, and its value."""
    lines, value = text.split("\n"), None
    for index, line in enumerate(lines):
        if re.match(rf"(?i)\s*{_SPELLINGS[key]}\s*=", line):
            try:
                if value is not None:
                    raise UsageError("is given twice")
                (written,) = tomllib.loads(line).values()
                value = read(str(written))
            except (ValueError, RecursionError, UsageError) as error:
                cause = error if isinstance(error, UsageError) else 'write its value in plain "quotes"'
                raise UsageError(f"{source}:{index + 1}: {key}: {cause}") from None
            lines[index] = f"# Read only on the card: {line}"
    return "\n".join(lines), value


def _refuse_drivers(source: Path, text: str) -> None:
    for table in re.split(r"(?m)^[ \t]*\[", text):
        if _AUTO_PIN.search(table) and re.search(r"(?mi)^[ \t]*(driver|device)[ \t]*=", table):
            raise UsageError(f'{source}: gpio = "auto" picks the driver too; remove that output\'s driver or device')


def _pins(show: Patch, host_name: str, running: Patch | None) -> dict[str, str]:
    """The lines for each output that has no pin yet, by the device that stands in for one."""

    def wants_pin(output: Output) -> bool:
        return (output.device or "").startswith(_NO_PIN_YET)

    lines: dict[str, str] = {}
    before = {each.name: each for each in running.outputs} if running else {}
    for node in dict.fromkeys(each.node for each in show.outputs if wants_pin(each)):
        outputs = show.share(node or "").outputs
        wanting = [each for each in outputs if wants_pin(each)]
        placed = [each for each in outputs if not wants_pin(each)]
        board, _, is_free = survey(placed)
        if board is None:
            raise BridgeError("this machine is not a Raspberry Pi, so it has no GPIO pins")
        if node in (None, host_name.casefold()):
            picked = _keeping_pins(placed, wanting, before, board, is_free)
        else:  # its board is not known here, and it picks for itself
            picked = next(filter(None, (pick_pins(placed, wanting, each) for each in (board, *BOARDS))), None)
        if picked is None:
            whose = f' of the node "{node}"' if node else ""
            raise UsageError(
                f'a {board.name} has no free pins that suit all {len(wanting)} outputs{whose} with gpio = "auto"'
            )
        by_name = {each.name: each for each in picked}
        for output in wanting:
            chosen = by_name[output.name]
            driver = '\ndriver = "pio"' if chosen.driver == "pio" else ""
            lines.setdefault(str(output.device), f"gpio = {chosen.gpio}{driver}")
    return lines


def _keeping_pins(
    placed: list[Output], wanting: list[Output], before: dict[str, Output], board: Board, is_free: IsFree | None
) -> list[Output] | None:
    """A strip that is wired already stays on its pin, unless the others then find no room."""
    kept = []
    taken = {each.gpio for each in placed}
    for output in wanting:
        old = before.get(output.name)
        can_stay = old and old.gpio and old.gpio not in taken and board.drives(old.driver, old.gpio)
        if old and can_stay and (old.driver == "spi" or not output.chip.clocked):
            kept.append(replace(output, driver=old.driver, gpio=old.gpio, device=None))
    names = {each.name for each in kept}
    others = pick_pins([*placed, *kept], [each for each in wanting if each.name not in names], board, is_free)
    return pick_pins(placed, wanting, board, is_free) if others is None else [*kept, *others]


def _host_for(show: Patch, current: str) -> str:
    """A patch for one node says by itself which this is."""
    if len(show.nodes) == 1 and not show.share(current).outputs:
        try:
            return read_host_name(show.nodes[0])
        except UsageError as error:
            raise UsageError(f'node = "{show.nodes[0]}" cannot be a host name: {error}') from None
    return current
