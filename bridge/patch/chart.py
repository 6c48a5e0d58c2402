"""The control block of a segment that is run like a moving light. `check`, the exports and the renderer all read it."""

from typing import NamedTuple

EFFECTS = (
    *("colour", "gradient", "chase", "scanner", "wave", "sparkle", "level"),
    *("rainbow", "fire", "marquee", "comet", "water", "flames", "breathe"),
)
EFFECT_STEP = 10
STROBE_FROM, SPEED_HOLD = 10, 128
_SLOWEST_HZ, _FASTEST_HZ = 1 / 120, 4.0  # cycles of an effect


def cycles_a_second(speed: int) -> float:
    """Each step of the fader is the same ratio faster."""
    step = speed % SPEED_HOLD
    hz = _SLOWEST_HZ * (_FASTEST_HZ / _SLOWEST_HZ) ** ((step - 1) / (SPEED_HOLD - 2)) if step else 0.0
    return float(-hz if speed > SPEED_HOLD else hz)


class Range(NamedTuple):
    first: int
    last: int
    name: str


class Channel(NamedTuple):
    name: str
    ranges: tuple[Range, ...] = ()
    default: int = 0  # what a desk sends before the operator touches it


class Block(NamedTuple):
    """The levels of one control block, slot by slot."""

    dimmer: int
    dimmer_fine: int
    strobe: int
    mix: int
    effect: int
    speed: int
    size: int
    position: int
    a_red: int
    a_green: int
    a_blue: int
    a_white: int
    b_red: int
    b_green: int
    b_blue: int
    b_white: int

    @property
    def effect_name(self) -> str:
        index = self.effect // EFFECT_STEP
        return EFFECTS[index if index < len(EFFECTS) else 0]


_EFFECT_RANGES = [Range(at * EFFECT_STEP, (at + 1) * EFFECT_STEP - 1, name.title()) for at, name in enumerate(EFFECTS)]
_COLOURS = "red", "green", "blue", "white"
CHART = (
    Channel("Dimmer"),
    Channel("Dimmer fine"),
    Channel("Strobe", (Range(0, STROBE_FROM - 1, "Open"), Range(STROBE_FROM, 255, "Strobe, slow to fast"))),
    Channel("Mix", (Range(0, 0, "Effect"), Range(1, 254, "Effect to pixels"), Range(255, 255, "Pixels"))),
    Channel("Effect", (*_EFFECT_RANGES, Range(len(EFFECTS) * EFFECT_STEP, 255, "Spare, as Colour"))),
    Channel(
        "Speed",
        (
            Range(0, 0, "Stop at the start"),
            Range(1, SPEED_HOLD - 1, "Forward, slow to fast"),
            Range(SPEED_HOLD, SPEED_HOLD, "Hold"),
            Range(SPEED_HOLD + 1, 255, "Backward, slow to fast"),
        ),
        default=64,
    ),
    Channel("Size"),
    Channel("Position"),
    *(Channel(f"A {colour}") for colour in _COLOURS),
    *(Channel(f"B {colour}") for colour in _COLOURS),
)
BLOCK_SLOTS = len(CHART)
