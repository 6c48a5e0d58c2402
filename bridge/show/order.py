"""Who may have an output's lights. The first that wants them has them."""

from enum import Enum
from typing import Literal

Showing = Literal["desk", "look", "recording", "test", "held", "nothing"]


class Claim(Enum):
    """In their order."""

    LOCATE = "locate"
    TEST = "test"
    PREVIEW = "preview"  # a look whose controls are being moved on the page
    ASKED = "asked"  # what a person, a script or a console's cue has started
    TIMECODE = "timecode"
    CONTROL = "control"  # what the desk's `control` slots have chosen
    DESK = "desk"
    SCHEDULE = "schedule"
    FALLBACK = "fallback"
    OFF_HOURS = "off_hours"  # black, outside all entries of a schedule
    ON_LOSS = "on_loss"


ORDER = tuple(Claim)
