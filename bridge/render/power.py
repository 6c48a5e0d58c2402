"""Current limits. All figures are milliamps above the idle draw, which no frame can lower.

A limit scales every colour of every pixel under it alike, which keeps hue, and then rounds down, which keeps the limit.
With `dither = "still"` or `keep_lit` some colours round up, so the limit aims a little lower, and adds the bytes up.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from bridge.hardware.chips import Chip
from bridge.patch.model import Output, Patch, Supply
from bridge.render.curve import Picture, Rounded, round_down, step_of, unpack
from bridge.render.rounding import Rounding

Pixels = slice | NDArray[np.intp]
Level = TypeVar("Level", bound=np.generic)
_ALL = slice(None)
_HANDOVER_MARGIN_S = 0.02
_HALVINGS = 8


def deciding(chip: Chip, values: NDArray[Level]) -> NDArray[Level]:
    """The values that decide the current: all of them, or each pixel's brightest."""
    if chip.current_model != "max":
        return values
    brightest = values[:, 0]
    for column in range(1, values.shape[1]):  # far quicker than max(axis=1)
        brightest = np.maximum(brightest, values[:, column])
    return brightest


def draw_ma(chip: Chip, values: NDArray[Any]) -> float:
    return float(deciding(chip, values).sum()) * chip.channel_ma / 255


def amps(output: Output, frame: bytes) -> float:
    values = unpack(frame, output.chip)
    return (draw_ma(output.chip, values) + len(values) * output.chip.idle_ma) / 1000


@dataclass
class Draft:
    """A frame on its way through the limits."""

    chip: Chip
    rounding: Rounding
    exact: Picture
    rounded: Rounded | None  # None until it is needed, since a limit may round it afresh
    limited: bool = False

    @property
    def data(self) -> Rounded:
        if self.rounded is None:
            self.rounded = self.rounding(self.exact)
        return self.rounded

    def fit(self, pixels: Pixels, cap_ma: float) -> None:
        """Dim these pixels until they draw no more than the cap. The arrays are replaced, never changed."""
        exact = self.exact[pixels]
        exact_ma = draw_ma(self.chip, exact)
        step_ma = step_of(self.chip.bits) * self.chip.channel_ma / 255
        # Thresholds cancel out but for about the root of their number.
        aim_ma = cap_ma if self.rounding.is_plain else max(cap_ma - 2 * exact.size**0.5 * step_ma, cap_ma / 2)
        # Rounding moves each byte by less than one level, so the bytes need adding up only near the cap.
        near = abs(exact_ma - cap_ma) <= exact.size * self.chip.channel_ma / 255
        fits = (draw_ma(self.chip, self.data[pixels]) if near else exact_ma) <= cap_ma
        if fits and (exact_ma <= aim_ma or self.rounding.is_plain):
            return
        self.limited = True
        exact, data = self._dimmed(pixels, exact_ma, aim_ma, cap_ma)
        if pixels is _ALL:
            self.exact, self.rounded = exact, data
        else:
            self.rounded = self.data.copy()
            self.exact = self.exact.copy()
            self.exact[pixels], self.data[pixels] = exact, data

    def _dimmed(self, pixels: Pixels, exact_ma: float, aim_ma: float, cap_ma: float) -> tuple[Picture, Rounded]:
        exact_ma = max(exact_ma, 1e-9)
        if not self.rounding.is_plain:
            scale = min(aim_ma / exact_ma, 1)
            if found := self._scaled(pixels, scale, cap_ma) or self._search(pixels, scale, cap_ma):
                return found
        exact = np.multiply(self.exact[pixels], min(cap_ma / exact_ma, 1), dtype=np.float64)
        return exact, round_down(exact, self.chip.bits)

    def _scaled(self, pixels: Pixels, scale: float, cap_ma: float) -> tuple[Picture, Rounded] | None:
        """None if that draws too much."""
        exact = np.multiply(self.exact[pixels], scale, dtype=np.float64)
        data = self.rounding.dimmed(exact, pixels)
        return (exact, data) if draw_ma(self.chip, data) <= cap_ma else None

    def _search(self, pixels: Pixels, too_much: float, cap_ma: float) -> tuple[Picture, Rounded] | None:
        """Colours that are kept lit draw the same however far the rest is dimmed."""
        best, enough = None, 0.0
        for _ in range(_HALVINGS):
            scale = (enough + too_much) / 2
            if found := self._scaled(pixels, scale, cap_ma):
                best, enough = found, scale
            else:
                too_much = scale
        return best


@dataclass(eq=False)
class _Load:
    """The pixels of one output on one supply."""

    supply: str
    output: str
    pixels: Pixels
    linger_s: float
    wanted_ma: float = 0.0
    cap_ma: float = math.inf
    latest_ma: float = 0.0
    replaced: deque[tuple[float, float]] = field(default_factory=deque)  # until when, and its draw

    def reserved_ma(self, now: float, stuck: bool) -> float:
        """The most it may be drawing. Wires run apart, so a replaced frame can still be on the strip."""
        while self.replaced and self.replaced[0][0] <= now and not stuck:
            self.replaced.popleft()
        return max(self.latest_ma, self.replaced[0][1] if self.replaced else 0.0)

    def record(self, draw_ma: float, now: float) -> None:
        while self.replaced and self.replaced[-1][1] <= self.latest_ma:
            self.replaced.pop()
        if len(self.replaced) < 1000:  # only a stuck output gets this far, and its largest draw is first
            self.replaced.append((now + self.linger_s, self.latest_ma))
        self.latest_ma = draw_ma


class Limiter:
    def __init__(self, patch: Patch, frame_s: Mapping[str, float]) -> None:
        self.limited: set[str] = set()
        self.due_at = math.inf  # when current held back for another output's old frame comes free
        self.caps_ma = {
            output.name: max(output.max_amps * 1000 - output.pixels * output.chip.idle_ma, 0.0)
            for output in patch.outputs
            if output.max_amps
        }
        self._supplies = [
            (max(supply.max_amps - supply.idle_amps, 0.0) * 1000, _loads(supply, frame_s)) for supply in patch.supplies
        ]
        self._loads: dict[str, list[_Load]] = {}
        for _, loads in self._supplies:
            for load in loads:
                self._loads.setdefault(load.output, []).append(load)
        self._latest: dict[str, Draft] = {}  # within the output's own limit, before the supplies'
        self.active = bool(self.caps_ma or self._supplies)

    def assume(self, output: Output, frame: bytes) -> None:
        """Count a frame that was sent under an earlier patch."""
        values = unpack(frame[: output.size].ljust(output.size, b"\0"), output.chip)
        for load in self._loads.get(output.name, []):
            load.latest_ma = draw_ma(output.chip, values[load.pixels])

    def inherit(self, name: str, before: "Limiter", old_name: str, stuck: Callable[[str], bool], now: float) -> None:
        """Go on reserving for older frames, which a slow or failing strip may still show."""
        old_loads = before._loads.get(old_name, [])
        for load in self._loads.get(name, []):
            same = [old for old in old_loads if old.supply == load.supply] or old_loads
            load.replaced.append((now + load.linger_s, sum(old.reserved_ma(now, stuck(name)) for old in same)))

    def has_supply(self, name: str) -> bool:
        return name in self._loads

    def sharers(self, name: str) -> set[str]:
        """The other outputs on this one's supplies."""
        supplies = ({load.output for load in loads} for _, loads in self._supplies)
        return {other for outputs in supplies if name in outputs for other in outputs if other != name}

    def apply(self, drafts: dict[str, Draft], stuck: Callable[[str], bool], now: float) -> None:
        """Limit the drafts in place, and add one for each other output whose share of a supply has changed."""
        for name, draft in drafts.items():
            if name in self.caps_ma:
                draft.fit(_ALL, self.caps_ma[name])
            for load in self._loads.get(name, []):
                load.wanted_ma = draw_ma(draft.chip, draft.data[load.pixels])
                self._latest[name] = replace(draft)
        self.due_at = math.inf
        for budget_ma, loads in self._supplies:
            for name in self._share(budget_ma, loads, stuck, now):
                if name not in drafts and name in self._latest:
                    drafts[name] = replace(self._latest[name])
        for name, draft in drafts.items():
            for load in self._loads.get(name, []):
                draft.fit(load.pixels, load.cap_ma)
                load.record(draw_ma(draft.chip, draft.data[load.pixels]), now)
            (self.limited.add if draft.limited else self.limited.discard)(name)

    def _share(self, budget_ma: float, loads: list[_Load], stuck: Callable[[str], bool], now: float) -> list[str]:
        """Set each load's cap. Returns the outputs whose cap moved."""
        wanted_ma = sum(load.wanted_ma for load in loads)
        scale = budget_ma / wanted_ma if wanted_ma > budget_ma else 1.0
        reserved = [load.reserved_ma(now, stuck(load.output)) for load in loads]
        rises = [max(load.wanted_ma * scale - held_ma, 0.0) for load, held_ma in zip(loads, reserved, strict=True)]
        free_ma = max(budget_ma - sum(reserved), 0.0)
        granted = free_ma / sum(rises) if sum(rises) > free_ma + 1e-6 else 1.0
        if granted < 1:
            self.due_at = min(self.due_at, now + max(load.linger_s for load in loads) / 2)
        moved = []
        for load, rise_ma in zip(loads, rises, strict=True):
            cap_ma = max(load.wanted_ma * scale - rise_ma * (1 - granted), 0.0)
            if not math.isclose(cap_ma, load.cap_ma, abs_tol=1e-6):
                moved.append(load.output)
            load.cap_ma = cap_ma
        return moved


def _loads(supply: Supply, frame_s: Mapping[str, float]) -> list[_Load]:
    runs: dict[str, list[slice]] = {}
    for feed in supply.feeds:
        runs.setdefault(feed.output, []).append(slice(feed.start - 1, feed.start - 1 + feed.pixels))
    return [
        _Load(
            supply.name,
            name,
            parts[0] if len(parts) == 1 else np.r_[tuple(parts)],
            2 * frame_s[name] + _HANDOVER_MARGIN_S,
        )
        for name, parts in runs.items()
    ]
