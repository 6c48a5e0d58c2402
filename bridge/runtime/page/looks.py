"""Looks and the schedule, as the page's Looks tab shows and sends them."""

import time
from dataclasses import asdict

from bridge.common.errors import UsageError
from bridge.machine.wall_clock import local_time
from bridge.patch.chart import EFFECTS
from bridge.patch.playback import NamedLook, PlaybackSettings
from bridge.patch.reading import playback_values
from bridge.status.report import week
from bridge.status.snapshot import Json


def overview(settings: PlaybackSettings) -> Json:
    moment = local_time(settings.timezone, time.time())
    return {
        "looks": [asdict(each) for each in settings.looks],
        "effects": EFFECTS,
        "fallback": settings.fallback,
        "week": week(settings) if settings.schedule else None,
        "zone": f"{settings.timezone or moment.tzname()}, UTC{moment:%z}",
        "utc_offset_s": offset.total_seconds() if (offset := moment.utcoffset()) else 0,
        "epoch_s": moment.timestamp(),
    }


def read_look(fields: Json) -> NamedLook:
    try:
        colours = [playback_values.colour(fields[key]) for key in ("colour", "colour_b")]
    except ValueError:
        raise UsageError('a colour must be as "#ffb464"') from None
    if fields["effect"] not in EFFECTS:
        raise UsageError(f"the effects are {', '.join(EFFECTS)}")
    if not (0 <= fields["speed"] <= 255 and 0 <= fields["size"] <= 255 and 0 <= fields["level"] <= 1):
        raise UsageError("speed and size must be from 0 to 255, and level from 0 to 1")
    outputs = tuple(str(each).casefold() for each in fields["outputs"])
    return NamedLook(
        "preview", colours[0], colours[1], fields["effect"], fields["speed"], fields["size"], fields["level"], outputs
    )
