"""What `check` says about a patch. It is `check --json`, so its field names are public."""

import math
from dataclasses import replace

from bridge.dmx import artnet_notation
from bridge.hardware.boards import Board
from bridge.hardware.timing import timing
from bridge.patch.geometry import Index, pixel_slots
from bridge.patch.model import Input, Output, Patch, Segment, address_of, label
from bridge.patch.wiring import frame_times, plan_wires, possible_boards, slowest_timing
from bridge.status.snapshot import BUDGET_FPS, Json

_OTHER_BIT_RATES = 800_000, 900_000, 400_000


def report(patch: Patch, board: Board | None) -> Json:
    """Where the board is not known, each figure is that of the least favourable board with the pin."""
    board = None if patch.nodes else board
    frame_s: dict[str, float] = {}
    ddp: dict[str, Index] = {}  # by output: the slots that DDP feeds on its node
    nodes = []
    for node in patch.nodes or [""]:
        share = patch.share(node)
        for name, seconds in frame_times(plan_wires(share.outputs, board)).items():
            frame_s[name] = max(seconds, frame_s.get(name, 0))
        if "ddp" in patch.input.protocols:
            ddp |= dict.fromkeys((each.name for each in share.outputs), pixel_slots(share.outputs))
        nodes.append({"name": node, "outputs": [output.name for output in share.outputs], **_totals(share)})
    return {
        "ok": True,
        "name": patch.name,
        **_totals(patch),
        "outputs": [
            _output(each, patch.input, frame_s[each.name], board, ddp.get(each.name)) for each in patch.outputs
        ],
        "supplies": [
            {
                "name": supply.name,
                "max_amps": supply.max_amps,
                "white_amps": round(supply.white_amps, 2),
                "idle_amps": round(supply.idle_amps, 2),
                "pixels": sum(feed.pixels for feed in supply.feeds),
                "outputs": list(dict.fromkeys(feed.output for feed in supply.feeds)),
            }
            for supply in patch.supplies
        ],
        "nodes": nodes if patch.nodes else [],
    }


def _totals(patch: Patch) -> Json:
    return {"pixels": sum(output.pixels for output in patch.outputs), "universes": sorted(patch.universes)}


def _output(output: Output, settings: Input, frame_s: float, board: Board | None, ddp: Index | None) -> Json:
    faults = _pulse_faults(output, board)
    return {
        "name": output.name,
        "node": output.node,
        "chip": output.chip.name,
        "pin": output.pin,
        "driver": output.driver,
        "order": output.order,
        "pixels": output.pixels,
        "dark_pixels": output.pixels - sum(segment.pixels for segment in output.segments),
        "universes": sorted(output.universes),
        "segments": [_segment(segment, settings) | _ddp_bytes(segment, settings, ddp) for segment in output.segments],
        "wire_ms": round(frame_s * 1000, 2),
        "max_fps": round(1 / frame_s, 1),
        "keeps_30_fps": frame_s <= 1 / BUDGET_FPS,
        "split": _split(output, board) if frame_s > 1 / BUDGET_FPS else None,
        "volts": output.chip.volts,
        "white_amps": round(output.pixels * output.chip.white_ma / 1000, 2),
        "idle_amps": round(output.pixels * output.chip.idle_ma / 1000, 2),
        "max_amps": output.max_amps,
        "brightness": output.brightness,
        "gamma": output.gamma,
        "white_balance": list(output.white_balance[: len(output.order)]),
        "dither": output.dither,
        "on_loss": output.on_loss,
        "pulses_fit": not faults,
        "pulse_faults": faults,
        "pulse_remedy": _pulse_remedy(output, board) if faults else None,
    }


def _segment(segment: Segment, settings: Input) -> Json:
    (first, first_address), (last, last_address) = address_of(segment.first_slot), address_of(segment.last_slot)
    packed_end = 512 if segment.span else 512 // segment.footprint * segment.footprint
    first_end = 512 if segment.span else 512 - (513 - first_address) % segment.footprint
    as_written = (
        "name",
        "start",
        "pixels",
        "channels",
        "span",
        "reverse",
        "group",
        "width",
        "serpentine",
        "corner",
        "vertical",
    )
    return {key: getattr(segment, key) for key in as_written} | {
        "dimmer": None if segment.dimmer is None else label(segment.dimmer),
        "desk_pixels": segment.desk_pixels,
        "addresses": [
            {
                "universe": number,
                "artnet": artnet_notation(settings.port_address(number)),
                "first": first_address if number == first else 1,
                "last": last_address if number == last else first_end if number == first else packed_end,
            }
            for number in segment.universes
        ],
    }


def _ddp_bytes(segment: Segment, settings: Input, slots: Index | None) -> Json:
    if slots is None:
        return {}
    first, last = (settings.ddp_start + slots.searchsorted([segment.first_slot, segment.last_slot])).tolist()
    return {"ddp": {"first": first, "last": last}}


def _split(output: Output, board: Board | None) -> str:
    most = slowest_timing(output, board).most_bytes(1 / BUDGET_FPS) // len(output.order)
    if output.pixels <= most:
        return (
            "the two PWM channels start together, so the longer chain sets the pace; split that one, or move this one"
        )
    parts = math.ceil(output.pixels / most)
    each = math.ceil(output.pixels / parts)
    return f"split it into {parts} chains of about {each} pixels; this pin keeps 30 fps up to {most}"


def _pulse_faults(output: Output, board: Board | None) -> list[str]:
    return [
        f"{fault} on a {each.name}"
        for each in possible_boards(output, board)
        for fault in timing(output.driver, each, output.chip, output.bit_rate).faults(output.chip)
    ]


def _pulse_remedy(output: Output, board: Board | None) -> str:
    remedies = []
    on_spi = replace(output, gpio=10, device=None, bit_rate=_OTHER_BIT_RATES[0])
    if output.driver != "spi" and not _pulse_faults(on_spi, board):
        remedies.append("move it to an SPI pin (such as gpio = 10)")
    if rate := next((r for r in _OTHER_BIT_RATES if not _pulse_faults(replace(output, bit_rate=r), board)), None):
        remedies.append(f"set bit_rate = {rate}" + " (long chains may glitch at that rate)" * (rate > 800_000))
    return ", or ".join(remedies) or "no pin or usual bit_rate fits this chip; try it, and watch for glitches"
