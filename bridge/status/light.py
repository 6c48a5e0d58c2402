"""What each strip is showing, and why that is dark or stands still. It judges the bytes on the wire."""

from typing import Literal, NamedTuple

from bridge.common.text import name_universes
from bridge.engine import Engine
from bridge.patch.model import Output, label
from bridge.render.chain import Chain
from bridge.show.order import Claim, Showing
from bridge.show.run import Run
from bridge.status.readings import Rates, WireReading

State = Literal["dark", "still", "moving"]

_STILL_FPS = 1.5  # a picture that does not change is only repeated, about once a second


class Light(NamedTuple):
    showing: Showing
    state: State
    reason: str | None  # None if it is lit as its desk, recording or test pattern wants


def judge(engine: Engine, chain: Chain, wire: WireReading, rates: Rates, now: float) -> Light:
    claim, showing, run = engine.show.holder(chain.output, now)
    is_dark = not (wire.shown or b"").strip(b"\0")
    state: State = "dark" if is_dark else "moving" if rates["frames", chain.output.name] > _STILL_FPS else "still"
    if wire.fault or wire.stalled:
        return Light("nothing", "dark" if is_dark else "still", "Its hardware is failing, so no frame goes out.")
    if showing in ("held", "nothing"):
        return Light(showing, state, _why_undriven(engine, chain.output, claim, showing, now))
    if claim is Claim.DESK and (lost := engine.show.lost_universes(chain.output)):
        return Light(showing, state, f"The signal on {name_universes(lost)} has stopped, while the rest goes on.")
    return Light(showing, state, _why_dark(engine, chain, claim, run) if is_dark else None)


def _why_undriven(engine: Engine, output: Output, claim: Claim | None, showing: Showing, now: float) -> str:
    if claim is Claim.DESK:
        is_silent = all(engine.is_silent(stream, now) for stream in engine.show.desks_on(output))
        return f"{'Its signal' if is_silent else 'Sync from the desk'} has stopped, so the last picture stays."
    if claim is Claim.OFF_HOURS:
        return "No desk drives it, and the schedule has nothing that can play at this time."
    cause = "No desk has sent its universes" if claim is None else "No desk drives it any longer"
    if run := engine.show.playing:
        cause += f', and the {run.kind} "{run.name}" does not hold its pixels'
    if claim is None:
        return f"{cause}."
    if showing == "nothing":
        return f'{cause}. It is black, since on_loss is "{output.on_loss}".'
    return f"{cause}. The last picture {'stays' if output.on_loss == 'hold' else 'is on its way out'}."


def _why_dark(engine: Engine, chain: Chain, claim: Claim | None, run: Run | None) -> str:
    if not chain.output.brightness:
        return "Its brightness is 0."
    if claim in (Claim.LOCATE, Claim.TEST):
        return "The test pattern is dark at the moment."
    playback = engine.show.playback
    if run and playback and not (playback.level or run.intensity):
        return "A console has set the level to 0 by OSC."
    if run and not run.intensity:
        return f"The desk has chosen a {run.kind}, and set its intensity to 0."
    if run and run.kind == "look":
        return f'The look "{run.name}" is black here at the moment.'
    if not chain.started:
        return "It waits for the rest of its universes."
    if masters := masters_at_zero(chain):
        return f"Its dimmer at {label(masters[0])} is at zero."
    if chain.has_levels():
        return f"The levels round to black {dimmed_by(engine, chain.output)}."
    if chain.fixtures:
        return "Its control block gives black at the moment."
    if claim is not Claim.DESK:
        return "The recording is black here at the moment."
    return "The desk sends it zeros." if chain.was_lit else "The desk has only ever sent it zeros."


def masters_at_zero(chain: Chain) -> list[int]:
    """The slots of its dimmers, and of its fixtures' dimmers, that are down."""
    levels = chain.levels
    return [slot for slot in chain.output.control_slots if not levels.slots[levels.locate(slot)]]


def dimmed_by(engine: Engine, output: Output) -> str:
    """All that may turn a level above zero into black."""
    causes = [f"{key} = {value:g}" for key in ("gamma", "brightness") if (value := getattr(output, key)) != 1]
    if any(each.brightness != 1 for each in output.segments):
        causes.append("a segment's brightness")
    if any(each != 1 for each in output.white_balance):
        causes.append("its white_balance")
    if output.control_slots:
        causes.append("its dimmer")
    if output.name in engine.renderer.limiter.limited:
        causes.append("the current limit")
    return f"under {' and '.join(causes)}" if causes else "on this chip"
