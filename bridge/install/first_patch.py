"""The patch that a node is set up with: the starter with the user's answers in it, or one of their own."""

import secrets
from pathlib import Path
from typing import Any

import tomlkit

from bridge.common.errors import UsageError
from bridge.hardware.boards import PINS, Board, driver_for
from bridge.install.change import Change
from bridge.machine.survey import survey
from bridge.patch.load import load
from bridge.patch.model import Patch, Web
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.profiles import PROFILES
from bridge.patch.wires.picking import pick_pins

PATCH = "etc/pixelbridge/patch.toml"
_TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that look alike, since it is typed into a phone


def patch_change(path: Path, text: str) -> Change:
    return Change(path, text, mode=0o640, group="adm")  # it holds the token


def named_files(patch: Patch, source: Path) -> dict[str, bytes]:
    """Those that must go along with a copy of it, by their path in its folder."""
    own = [each for each in patch.contents if each != source and each.is_relative_to(source.parent)]
    if outside := [each for each in own if ".." in each.relative_to(source.parent).parts]:
        raise UsageError(f"{outside[0]} lies outside the patch's folder; move it beside the patch")
    return {str(each.relative_to(source.parent)): patch.contents[each] for each in own}


def with_page(text: str, running: Web | None = None) -> str:
    """Fills in what `[web]` leaves out: from a running patch that has a token, or else so that a phone can edit."""
    token = "-".join("".join(secrets.choice(_TOKEN_LETTERS) for _ in range(4)) for _ in range(4))
    usual: dict[str, object] = {"listen": "0.0.0.0:8080", "token": token, "edit": True}
    if running and running.token:
        listen = "{}:{}".format(*running.listen) if running.listen else "off"
        usual = {"listen": listen, "token": running.token, "edit": running.edit}
        if running.hosts:
            usual["hosts"] = list(running.hosts)
    document: Any = tomlkit.parse(text)
    web = document.setdefault(next((key for key in document if key.lower() == "web"), "web"), tomlkit.table())
    written = {key.lower() for key in web}
    web.update({key: value for key, value in usual.items() if key not in written})
    return tomlkit.dumps(document)


class FirstPatch:
    def __init__(self, path: Path, board: Board) -> None:
        self._path, self._board = path, board
        starter = (PROFILES / "patches" / "starter.toml").read_text().partition("[web]")[0]
        self._document: Any = tomlkit.parse(with_page(starter))
        self._document["output"][0]["gpio"] = 10  # suits every chip and board, until the pin is chosen

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._document)

    def patch(self) -> Patch:
        return load(self._path, {self._path: self.text.encode()})

    def set(self, key: str, text: str) -> None:
        """Raises UsageError, and leaves the patch as it was."""
        table = self._document if key == "name" else self._document["output"][0]
        before = table[key]
        table[key] = int(text) if text.isdecimal() and len(text) < 10 and key not in ("name", "chip") else text
        try:
            if key == "gpio" and not (table[key] in PINS and self._fits(table[key])):
                raise UsageError(f"give one of the GPIO numbers {', '.join(map(str, filter(self._fits, PINS)))}")
            self.patch()
        except UsageError as error:
            table[key] = before
            fault = error.faults[0] if isinstance(error, PatchError) else f"{key} = {text[:40]}: {error}"
            raise UsageError(fault[fault.find(f"{key} = ") :] if f"{key} = " in fault else fault) from None

    def best_pin(self) -> int:
        outputs = self.patch().outputs
        picked = pick_pins([], outputs, self._board, survey(outputs).is_free) or []
        return next((each.gpio for each in picked if each.gpio and each.driver != "pio"), 10)

    def _fits(self, gpio: int) -> bool:
        return self._board.drives(driver_for(gpio), gpio)
