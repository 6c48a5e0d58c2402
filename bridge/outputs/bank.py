"""All the wires of one machine."""

from collections.abc import Callable, Mapping, Sequence

from bridge.common.errors import BridgeError
from bridge.outputs.dma import DmaDriver
from bridge.outputs.driven import DrivenWire
from bridge.outputs.spi import SpiDriver
from bridge.outputs.wire import LineState, VirtualWire, Wire
from bridge.patch.wires.plan import WirePlan

_STOP_WAIT_S = 2.0


def _wire(plan: WirePlan, simulate: bool) -> Wire:
    if simulate:
        return VirtualWire(plan)
    if plan.timing.driver == "pio":
        from bridge.outputs.pio import PioDriver  # most rigs have no use for it

        return DrivenWire(plan, PioDriver(plan))
    return DrivenWire(plan, SpiDriver(plan) if plan.timing.driver == "spi" else DmaDriver(plan))


class Bank:
    def __init__(self, plans: Sequence[WirePlan], simulate: bool, on_thread: Callable[[], None]) -> None:
        """Open every wire, or raise with none left open. `on_thread` runs first on each wire's thread."""
        self._simulate = simulate
        self._on_thread = on_thread
        self._retired: list[Wire] = []
        self._adopt([_wire(plan, simulate) for plan in plans])
        try:
            for wire in self.wires:
                wire.open()
        except BridgeError:
            for wire in self.wires:
                wire.join(0)
            raise

    def start(self) -> None:
        for wire in self.wires:
            wire.start(self._on_thread)

    def _adopt(self, wires: list[Wire]) -> None:
        self.wires = wires
        self.lines: dict[str, tuple[Wire, LineState]] = {
            line.name: (wire, state) for wire in wires for line, state in zip(wire.plan.lines, wire.lines, strict=True)
        }

    def failing(self, output: str) -> bool:
        return self.lines[output][0].fault is not None

    def slip_s(self, output: str) -> float:
        return self.lines[output][0].slip_s

    def raise_any_fault(self) -> None:
        if fault := next((wire.fault for wire in self.wires if wire.fault), None):
            raise BridgeError(fault)

    def submit(self, frames: Mapping[str, bytes]) -> None:
        if len(self.wires) == 1:
            self.wires[0].submit(frames, is_alone=True)
        else:
            for wire in {self.lines[name][0] for name in frames}:
                wire.submit(frames)

    def repatch(self, plans: Sequence[WirePlan]) -> None:
        """Keep each wire whose plan stands. The others are swapped on their own threads, so the show never waits."""
        running = {wire.plan: wire for wire in self.wires}
        fresh = {plan: _wire(plan, self._simulate) for plan in plans if plan not in running}
        sizes = {plan.place_of(line): line.size for plan in plans for line in plan.lines}
        retired = [wire for plan, wire in running.items() if plan not in plans]
        for wire in retired:
            wire.stop([sizes.get(wire.plan.place_of(line), 0) for line in wire.plan.lines])
        retired += [wire for wire in self._retired if not wire.join(0)]
        self._retired = retired

        def take_over() -> None:
            self._on_thread()
            for old in retired:
                old.join(_STOP_WAIT_S)

        wires = []
        for plan in plans:
            wires.append(fresh.get(plan) or running[plan])
            wires[-1].plan = plan  # equal, but its lines may have new names
        self._adopt(wires)
        for wire in fresh.values():
            wire.start(take_over)

    def close(self, goes_black: bool = True) -> None:
        for wire in self.wires:
            wire.stop([0 if goes_black else line.size for line in wire.plan.lines])
        for wire in (*self.wires, *self._retired):
            wire.join(_STOP_WAIT_S + 2 * wire.plan.frame_s)
