"""Hints about this machine: its outputs' hardware, its patch, its network, and its power and heat."""

import math
from collections.abc import Iterator

from bridge.status.hints.hint import LINGER_S, Hint
from bridge.status.readings import Health, Readings

_HOT_C, _COOL_C = 80.0, 77.0  # from the first on, a Pi's firmware slows it down


class Machine:
    def __init__(self) -> None:
        self._kernel_drops = 0
        self._seen_at = dict.fromkeys(("kernel_drops", "under_voltage", "throttled"), -math.inf)
        self._is_hot = False

    def drops_packets(self, now: float) -> bool:
        return now - self._seen_at["kernel_drops"] < LINGER_S

    def hints(self, readings: Readings, now: float) -> Iterator[Hint]:
        yield from _outputs(readings)
        yield from _patch(readings)
        yield from _network(readings)
        if self._lingers("kernel_drops", readings.kernel_drops > self._kernel_drops, now):
            self._kernel_drops = readings.kernel_drops
            message = f"The kernel dropped packets before the bridge could read them: {self._kernel_drops} so far."
            fix = "Send this node only its own universes, and run: sudo sysctl -w net.core.rmem_max=4194304"
            yield Hint("kernel_drops", None, "warning", message, fix)
        yield from self._health(readings.health, now)

    def _lingers(self, code: str, is_seen: bool | None, now: float) -> bool:
        if is_seen:
            self._seen_at[code] = now
        return now - self._seen_at[code] < LINGER_S

    def _health(self, health: Health, now: float) -> Iterator[Hint]:
        if self._lingers("under_voltage", health.under_voltage, now):
            message = "This Pi's supply voltage is too low. That can slow it, garble pixels or restart it."
            fix = "Use a stronger supply and a short, thick lead. If it shares the strips' supply, give it its own."
            yield Hint("under_voltage", None, "warning", message, fix)
        if self._lingers("throttled", health.throttled, now):
            message = "This Pi's firmware has slowed it down, which can disturb SPI and drop frames."
            yield Hint("throttled", None, "warning", message, "It does that when it is too hot, or short of power.")
        self._is_hot = (health.temperature_c or 0) >= (_COOL_C if self._is_hot else _HOT_C)
        if self._is_hot:
            message = f"This Pi is at {health.temperature_c:.0f} °C. It slows down from {_HOT_C:.0f} °C on."
            yield Hint("too_hot", None, "warning", message, "Give it air, a heat sink or a fan.")


def _outputs(readings: Readings) -> Iterator[Hint]:
    for name, wire in readings.wires.items():
        if wire.fault:
            fix = "It is retried five times a second. `pixelbridge doctor` checks the machine."
            yield Hint("output_fault", name, "error", f'Output "{name}" is failing: {wire.fault}.', fix)
        elif wire.stalled:
            message = f'A frame for output "{name}" has not ended for several seconds, so its strip stands still.'
            fix = "The service restarts by itself. If you run the bridge by hand and this stays, restart it."
            yield Hint("output_stalled", name, "error", message, fix)


def _patch(readings: Readings) -> Iterator[Hint]:
    if readings.is_idle:
        message = f"The bridge drives nothing, since it cannot start: {readings.reload_error}"
        fix = "It starts by itself once that is mended. On a new Pi, run `sudo pixelbridge setup`."
        yield Hint("cannot_start", None, "error", message, fix)
    elif readings.reload_error:
        message = f"The saved patch was not applied, and the last one that worked runs. {readings.reload_error}"
        yield Hint("patch_rejected", None, "error", message, "Mend it and save again.")
    if readings.card_fault:
        message = f"The patch in the card's pixelbridge folder was not applied. {readings.card_fault}"
        yield Hint("card_rejected", None, "warning", message, "Mend it or remove it, and switch the Pi on again.")
    if readings.needs_restart:
        message = f"The change to {', '.join(readings.needs_restart)} is not in force yet."
        yield Hint("restart_needed", None, "warning", message, "Restart the bridge to apply it.")


def _network(readings: Readings) -> Iterator[Hint]:
    if readings.missing_interface:
        message = f'The interface "{readings.missing_interface}" is absent or down. It is used as soon as it is up.'
        yield Hint("no_interface", None, "warning", message, "If the name is wrong, change interface under [input].")
    if readings.join_failure:
        message = f"Joining a multicast group failed for {readings.join_failure}."
        fix = "It is retried. Name the show's interface under [input] to need fewer groups, or send by unicast."
        yield Hint("multicast_join", None, "warning", message, fix)
