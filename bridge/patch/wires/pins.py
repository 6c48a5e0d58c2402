"""Gives each output its driver, and refuses outputs that cannot run side by side."""

from collections.abc import Sequence

from bridge.hardware.boards import PINS, PIO_PINS, SPI_PINS, Driver, driver_for
from bridge.hardware.chips import Chip
from bridge.hardware.timing import pio_timing
from bridge.patch.model import USUAL_BIT_RATE, Output
from bridge.patch.reading.faults import Faults, Place
from bridge.patch.reading.schema import OutputTable, is_sound
from bridge.patch.wires.advice import Advisor, IsFree
from bridge.patch.wires.plan import Pin, claims, clashes, unsuited


def _beside(others: Sequence[Pin | Output]) -> IsFree:
    return lambda output, board: all(set(claims(output, board)).isdisjoint(claims(each, board)) for each in others)


class Pins:
    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._pins: list[tuple[Pin, Place]] = []

    def add(self, table: OutputTable, place: Place) -> Driver | None:
        """Returns the output's driver, unless its keys are at fault."""
        allowed = OutputTable.model_fields["gpio"].description
        if "gpio" in place.values and "device" in place.values:
            self._faults.add(place, "device", "give gpio or device, not both")
        elif not place.values.keys() & {"gpio", "device"}:
            self._faults.add(place, "gpio", f"is missing; give {allowed}, or a device")
        if bool(table.gpio) == bool(table.device) or not is_sound(table, place, ("driver",)):
            return None
        usual = driver_for(table.gpio or None)
        driver = table.driver if "driver" in table.model_fields_set else usual
        if driver == "pio" and table.gpio not in PIO_PINS:
            self._faults.add(place, "driver", f"needs a gpio from {PIO_PINS[0]} to {PIO_PINS[-1]}")
        elif driver != "pio" and table.gpio and table.gpio not in PINS:
            self._faults.add(place, "gpio", f"must be {allowed}")
        elif driver not in ("pio", usual):
            spi_pins = f"; SPI's are gpio = {', '.join(map(str, SPI_PINS))}" * (driver == "spi")
            self._faults.add(place, "driver", f"is not on this pin, which has {usual.upper()}{spi_pins}")
        else:
            if is_sound(table, place, ("node", "bit_rate")):
                node = table.node.casefold() or None
                pin = Pin(
                    table.name, driver, table.gpio or None, table.device or None, table.bit_rate or USUAL_BIT_RATE, node
                )
                self._pins.append((pin, place))
            return driver
        return None

    def check(self, outputs: Sequence[Output]) -> None:
        """`outputs` are those that were read without a fault."""
        places = {id(pin): place for pin, place in self._pins}
        by_name = {pin.name: place for pin, place in reversed(self._pins)}
        placed = [each for each in outputs if each.name in by_name and (each.gpio or each.device)]
        for each, (key, reason) in [(each, fault) for each in placed if (fault := unsuited(each))]:
            placed.remove(each)
            others = [other for other in placed if other.node in (None, each.node) and not unsuited(other)]
            # Pulses that fit no mix are told below, and would leave the advisor with no timing to try.
            move = Advisor([other for other in others if other.driver != "pio"], None, _beside(others)).move(each)
            self._faults.add(by_name[each.name], key, f"{reason}; {move or 'no other pin is free'}")
        machines = {
            node: [each for each in placed if each.node in (None, node)] for node in {each.node for each in placed}
        }
        mixed = {node for node, members in machines.items() if not self._pulses_agree(members, by_name)}
        sound = {output.name for output in placed}
        is_free = _beside([pin for pin, _ in self._pins if pin.name not in sound])
        advisors = {node: Advisor(members, None, is_free) for node, members in machines.items()}
        for pin, key, reason in clashes((pin for pin, _ in self._pins), None):
            output = next(
                (each for each in placed if each.name == pin.name and by_name[pin.name] is places[id(pin)]), None
            )
            if key != "bit_rate":
                advisor = advisors[output.node] if output and output.node not in mixed else None
                remedy = (
                    advisor
                    and output
                    and (advisor.move(output) or f"{advisor.nowhere(output)}, so give it another node")
                )
                reason += f"; {remedy or 'move one of them'}"
            self._faults.add(places[id(pin)], key, reason)

    def _pulses_agree(self, outputs: Sequence[Output], places: dict[str, Place]) -> bool:
        """One state machine sends the same pulses to every PIO chain."""
        fitted: set[Chip] = set()
        for output in (each for each in outputs if each.driver == "pio" and each.chip not in fitted):
            if not pio_timing(frozenset({*fitted, output.chip}), output.bit_rate):
                rivals = [each for each in fitted if not pio_timing(frozenset({each, output.chip}), output.bit_rate)]
                names = " and ".join([output.chip.name, *sorted(each.name for each in rivals or fitted)])
                message = f"no PIO timing fits {names}" + ", and all PIO chains share one" * bool(fitted)
                self._faults.add(places[output.name], "chip", f"{message}; drive one kind by SPI, or from another node")
                return False
            fitted.add(output.chip)
        return True
