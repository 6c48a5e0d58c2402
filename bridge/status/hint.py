from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Hint:
    """A diagnosis in plain words. `subject` tells two of one code apart, and never comes from the network."""

    code: str
    subject: object
    level: Literal["info", "warning", "error"]
    message: str
    fix: str
