"""The patch that `setup` writes: the starter, with the user's answers in it."""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomlkit

from bridge.common.errors import UsageError
from bridge.hardware.boards import PINS, Board, driver_for
from bridge.machine.survey import survey
from bridge.patch.load import load
from bridge.patch.model import Patch
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.profiles import PROFILES
from bridge.patch.wires.advice import Advisor

_TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"  # none that look alike, since it is typed into a phone


class FirstPatch:
    def __init__(self, path: Path, board: Board) -> None:
        self._path, self._board = path, board
        starter = (PROFILES / "patches" / "starter.toml").read_text().partition("[web]")[0]
        self._document: Any = tomlkit.parse(starter)
        token = "-".join("".join(secrets.choice(_TOKEN_LETTERS) for _ in range(4)) for _ in range(4))
        self._document["web"] = {"listen": "0.0.0.0:8080", "token": token, "edit": True}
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
        unplaced = replace(outputs[0], driver="pwm", gpio=None)
        advisor = Advisor([], self._board, survey(outputs).is_free)
        places = [each.output for each in advisor.places(unplaced, self._board)]
        return next((each.gpio for each in places if each.gpio and each.driver != "pio"), 10)

    def _fits(self, gpio: int) -> bool:
        return self._board.drives(driver_for(gpio), gpio)
