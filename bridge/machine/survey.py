"""The one list of findings about the machine. `check`, `doctor`, `run`, the installer and the page all use it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bridge.hardware.boards import Board
from bridge.machine import access, boot, pins, running, wires
from bridge.machine.config_txt import ConfigTxt
from bridge.machine.finding import Finding
from bridge.patch.model import Output
from bridge.patch.wires.advice import Advisor, IsFree
from bridge.patch.wires.plan import possible_boards


class Survey(NamedTuple):
    board: Board | None
    findings: list[Finding]
    is_free: IsFree | None = None

    @property
    def faults(self) -> list[Finding]:
        return [each for each in self.findings if each.fix]


def survey(outputs: Sequence[Output]) -> Survey:
    """Of this machine, for these outputs."""
    board = running.this_board()
    if board is None:
        fix = "add --simulate to run without hardware, or give each output the `device` of a spidev"
        if any(output.gpio for output in outputs):
            message = "this machine is not a Raspberry Pi, so it has no GPIO pins"
            return Survey(None, [Finding("board", message, fix, fatal=True)])
        return Survey(None, list(access.inspect(outputs, None, Advisor(outputs, None))))
    config = ConfigTxt()
    holders = pins.holders(config, board)

    def is_free(output: Output, board: Board) -> bool:
        return not any(each.contested(output, board) for each in holders)

    advisor = Advisor(outputs, board, is_free)
    usable = [output for output in outputs if board.drives(output.driver, output.gpio)]
    findings = [
        Finding("board", running.model()),
        *wires.pins(outputs, board, advisor, running.revision()),
        *wires.transfers(usable, board, advisor, running.spi_has_dma),
        *access.inspect(usable, board, advisor),
        *boot.inspect(usable, board, config, holders),
    ]
    return Survey(board, findings, is_free)


def foresee(outputs: Sequence[Output]) -> Iterator[Finding]:
    """For a machine that is not this one: the part of the survey that needs no Pi, on each board that has the pins."""
    boards, told = possible_boards(outputs, None), set()
    if not boards:
        names = " and ".join(sorted({output.driver.upper() for output in outputs}))
        yield Finding("pin", f"no one Raspberry Pi has all these {names} pins", "give the outputs to different nodes")
    for board in boards if any(output.gpio for output in outputs) else ():
        for finding in wires.transfers(outputs, board, Advisor(outputs, board), lambda _: None):
            if finding not in told:
                told.add(finding)
                yield finding
