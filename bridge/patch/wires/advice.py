"""Where else an output could go, or at what bit rate. Each suggestion is first tried on the patch and the board."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from bridge.hardware.boards import BOARDS, PIO_PINS, Board, Driver, driver_for
from bridge.hardware.timing import Timing, pio_timing
from bridge.patch.model import BUDGET_FPS, USUAL_BIT_RATE, Output
from bridge.patch.wires.plan import SHARED, claims, peripheral, possible_boards, timing_on, unsuited

# In the order of preference. GPIO 16 to 27 meet neither SPI0 nor the serial port.
_PLACES: list[tuple[Driver, int]] = [
    *((driver_for(gpio), gpio) for gpio in (18, 13, 21, 12, 19, 10, 20, 6, 2, 14)),
    *(("pio", gpio) for gpio in sorted(PIO_PINS, key=lambda gpio: gpio < 16)),
]
_BIT_RATES = sorted(range(400_000, 1_000_001, 5_000), key=lambda rate: (rate % 100_000 > 0, abs(rate - 800_001)))

IsFree = Callable[[Output, Board], bool]  # of whatever uses pins besides the outputs


class Option(NamedTuple):
    """Sorts best first."""

    misfits: bool
    too_slow: bool
    experimental: bool
    other_pin: bool
    other_driver: bool
    order: int
    output: Output
    fps: float


def likely_timing(members: Sequence[Output], board: Board) -> Timing:
    """With the pause after each SPI byte, where that is only reported."""
    pace = timing_on(members, board)
    return replace(pace, pauses=True) if pace.driver == "spi" and board.spi_may_pause else pace


def pulse_faults(output: Output, members: Sequence[Output], board: Board, is_known: bool = True) -> list[str]:
    return timing_on(members, board, is_known).faults(output.chip)


class Advisor:
    """For the outputs of one machine. A pin that it has suggested for one is not offered for another."""

    def __init__(self, outputs: Sequence[Output], board: Board | None, is_free: IsFree | None = None) -> None:
        self._outputs, self._board, self._is_free = list(outputs), board, is_free
        self._suggested: dict[tuple[str, str], Output] = {}  # by board and output
        self._users: dict[str, dict[str, set[str]]] = {}  # by board and claim

    def move(
        self, output: Output, wanted: Callable[[Output], bool] = lambda _: True, fitting: bool = False
    ) -> str | None:
        """`fitting` accepts only a pin whose pulses fit the chip."""
        boards, advice = self._boards(output), dict[str, list[str]]()
        for board in boards:
            options = [
                each for each in self._options(output, board) if wanted(each.output) and not (fitting and each.misfits)
            ]
            if best := min(options, default=None):
                self._reserve(best.output, board)
                advice.setdefault(_words(output, best, board), []).append(board.name)
        if [len(names) for names in advice.values()] == [len(boards)]:
            return next(iter(advice))
        return ", or ".join(f"on a {' or '.join(names)}, {words}" for words, names in advice.items()) or None

    def places(self, output: Output, board: Board) -> list[Option]:
        """The output on each other pin that is free, best first."""
        return sorted(self._options(output, board))

    def nowhere(self, output: Output) -> str:
        return f"no free pin of a {' or '.join(board.name for board in self._boards(output))} suits it"

    def bit_rate(self, output: Output, boards: Sequence[Board]) -> str | None:
        """A rate at which the pulses fit this chip, and any other that shares its clock, on all these boards."""
        members = self._members(output, boards[0])
        for rate in _BIT_RATES:
            changed = [replace(each, bit_rate=rate) for each in members]
            if not any(pulse_faults(each, changed, board) for each in changed for board in boards):
                words = f"set bit_rate = {rate}" + " on both PWM outputs" * (len(members) > 1)
                fps = min(_fps(changed, board) for board in boards)
                if fps < BUDGET_FPS <= min(_fps(members, board) for board in boards):
                    return f"{words} (which allows only {fps:.0f} fps)"
                return words + " (long chains may glitch at that rate)" * (rate > USUAL_BIT_RATE)
        return None

    def _boards(self, output: Output) -> list[Board]:
        if self._board:
            return [self._board]
        others = [each for each in self._outputs if each.name != output.name]
        return possible_boards(self._outputs, None) or possible_boards(others, None) or list(BOARDS)

    def _members(self, output: Output, board: Board) -> list[Output]:
        """It, and those that would share its peripheral."""
        if peripheral(output, board) not in SHARED:
            return [output]
        placed = [*self._outputs, *(each for (name, _), each in self._suggested.items() if name == board.name)]
        return [output, *(each for each in placed if each.driver == output.driver and each.name != output.name)]

    def _claimed(self, board: Board) -> dict[str, set[str]]:
        if board.name not in self._users:
            users = self._users[board.name] = {}
            for output in (each for each in self._outputs if board.drives(each.driver, each.gpio)):
                for claim in claims(output, board):
                    users.setdefault(claim, set()).add(output.name)
        return self._users[board.name]

    def _reserve(self, output: Output, board: Board) -> None:
        self._suggested[board.name, output.name] = output
        for claim in claims(output, board):
            self._claimed(board).setdefault(claim, set()).add(output.name)

    def _options(self, output: Output, board: Board) -> Iterator[Option]:
        users = self._claimed(board)
        taken = {claim for claim, names in users.items() if names != {output.name}}
        buses = sum(claim.startswith("SPI") for claim in taken)
        uses_pio = any(each.driver == "pio" and each.name != output.name for each in self._outputs)
        for order, (driver, gpio) in enumerate(_PLACES):
            moved = replace(output, driver=driver, gpio=gpio, device=None)
            if (driver, gpio) == (output.driver, output.gpio) or not board.drives(driver, gpio) or unsuited(moved):
                continue
            if not taken.isdisjoint(claims(moved, board)):
                continue
            if self._is_free and not self._is_free(moved, board):
                continue
            if driver == "spi" and board.lacks_dma(board.spi_buses[gpio]):
                continue
            # PIO needs a DMA channel too, and four buses leave it none.
            if (
                driver in ("spi", "pio")
                and buses + (driver == "spi") + (uses_pio or driver == "pio") > board.most_spi_dma
            ):
                continue
            members = self._members(moved, board)
            if len({each.bit_rate for each in members}) > 1:
                continue
            if driver == "pio" and not pio_timing(frozenset(each.chip for each in members), output.bit_rate):
                continue
            if output.size <= (timing_on(members, board).longest_frame(board) or output.size):
                fps, misfits = _fps(members, board), bool(pulse_faults(moved, members, board))
                changes = gpio != output.gpio, driver != output.driver
                yield Option(misfits, fps < BUDGET_FPS, driver == "pio", *changes, order, moved, fps)


def _fps(members: Sequence[Output], board: Board) -> float:
    return 1 / likely_timing(members, board).frame_s(max(each.size for each in members))


def _words(output: Output, option: Option, board: Board) -> str:
    moved = option.output
    keys = [f"gpio = {moved.gpio}"] * option.other_pin
    if moved.driver == "pio" and output.driver != "pio":
        keys.append('driver = "pio"')
    elif output.driver == "pio" and moved.driver != "pio":
        keys.append("no driver key")
    words = " and ".join(keys) + ", in place of device" * bool(output.device)
    notes = ["PIO is experimental"] * (option.experimental and output.driver != "pio")
    if option.too_slow:
        doubt = "probably " * (moved.driver == "spi" and board.spi_may_pause)
        notes.append(f"{doubt}only {option.fps:.0f} fps there")
    notes += ["its pulses will not fit the chip"] * option.misfits
    pin = f"{'an' if moved.driver == 'spi' else 'a'} {moved.driver.upper()} pin"
    return (f"move the chain to {pin}: {words}" if option.other_pin else f"give it {words}") + (
        f" ({', and '.join(notes)})" if notes else ""
    )
