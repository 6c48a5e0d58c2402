"""Who may have an output's lights. The first that wants them has them."""

from enum import Enum
from typing import Literal

Showing = Literal["desk", "look", "recording", "test", "held", "nothing"]


class Claim(Enum):
    LOCATE = "locate"
    TEST = "test"
    ASKED = "asked"  # a recording that a person or a script started
    CONTROL = "control"  # one that the desk's `control` slots chose
    DESK = "desk"
    FALLBACK = "fallback"
    ON_LOSS = "on_loss"


ORDER: dict[Claim, Showing] = {
    Claim.LOCATE: "test",
    Claim.TEST: "test",
    Claim.ASKED: "recording",
    Claim.CONTROL: "recording",
    Claim.DESK: "desk",
    Claim.FALLBACK: "recording",
    Claim.ON_LOSS: "held",
}
