"""What `check` says about a patch. It is `check --json`, so its field names are public."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.common.dmx import artnet_notation
from bridge.hardware.boards import Board
from bridge.patch.channels import ddp_bytes
from bridge.patch.chart import CHART
from bridge.patch.geometry import Index
from bridge.patch.model import BUDGET_FPS, Input, Output, Patch, Segment, address_of, label
from bridge.patch.numbers import written
from bridge.patch.playback import DAYS, PlaybackSettings, time_of_day
from bridge.patch.wires.advice import Advisor, IsFree, likely_timing, pulse_faults
from bridge.patch.wires.plan import boards_for, by_peripheral, frame_times, plan_wires, possible_boards, timing_on
from bridge.render.curve import step_of
from bridge.status.snapshot import Json

_AS_WRITTEN = ["name", "start", "pixels", "channels", "span", "reverse", "group", "width", "serpentine", "corner"]
_AS_WRITTEN += ["vertical", "order", "white", "pixels_per_universe", "rotate", "map_addressing"]
_AS_WRITTEN += ["panel_serpentine", "panel_corner", "panel_vertical"]


def report(patch: Patch, board: Board | None, is_free: IsFree | None = None) -> Json:
    """Where the board is not known, each figure is that of the least favourable board with the patch's pins."""
    board = None if patch.nodes else board
    outputs: dict[str, Json] = {}
    nodes = []
    for node in patch.nodes or [""]:
        share = patch.share(node)
        for each in _outputs(share, board, Advisor(share.outputs, board, is_free)):
            outputs[each["name"]] = max(outputs.get(each["name"], each), each, key=lambda one: float(one["wire_ms"]))
        nodes.append({"name": node, "outputs": [output.name for output in share.outputs], **_totals(share)})
    return {
        "ok": True,
        "name": patch.name,
        **_totals(patch),
        "outputs": [outputs[each.name] for each in patch.outputs],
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
        "columns": [{"heading": heading, "key": key} for heading, key in patch.columns],
        "nodes": nodes if patch.nodes else [],
    } | _playback(patch.playback)


def _playback(settings: PlaybackSettings) -> Json:
    if not (settings.plays_unasked or settings.looks):
        return {}
    found = {
        "fallback": next(iter(settings.fallback), None),
        "control": None if settings.control is None else label(settings.control),
    }
    more = {
        "fallback_list": settings.fallback if settings.fallback[1:] else None,
        "looks": [each.name for each in settings.looks],
        "week": week(settings) if settings.schedule else None,
        "timecode": [{"at": str(each.at), "play": each.play} for each in settings.timecode],
        "osc_port": settings.osc_port,
        "art_trigger": settings.art_trigger,
    }
    return {"playback": found | {key: value for key, value in more.items() if value}}


def week(settings: PlaybackSettings) -> dict[str, list[Json]]:
    return {
        name: [
            {"from": time_of_day(first), "to": time_of_day(last), "play": play}
            for first, last, play in settings.day(day)
        ]
        for day, name in enumerate(DAYS)
    }


class _Wire(NamedTuple):
    members: Sequence[Output]
    boards: Sequence[Board]  # that it may be on
    is_known: bool  # there is one, and it is this machine
    frame_s: float


def _outputs(share: Patch, board: Board | None, advisor: Advisor) -> list[Json]:
    ddp = ddp_bytes(share) if "ddp" in share.input.protocols else None
    frame_s, likely = frame_times(plan_wires(share.outputs, board)), possible_boards(share.outputs, board)
    found = []
    for members in by_peripheral(share.outputs, board).values():
        boards = boards_for(members, board, likely)
        wire = _Wire(members, boards, boards[0] is board, frame_s[members[0].name])
        found += [
            _output(each, share.input, ddp) | _speed(each, wire) | _pulses(each, wire, advisor) for each in members
        ]
    return found


def _totals(patch: Patch) -> Json:
    return {"pixels": sum(output.pixels for output in patch.outputs), "universes": sorted(patch.universes)}


def _output(output: Output, settings: Input, ddp: tuple[Index, Index] | None) -> Json:
    return {
        "name": output.name,
        "node": output.node,
        "chip": output.chip.name,
        "pin": output.pin,
        "driver": output.driver,
        "order": output.order,
        "bits": output.chip.bits,
        "clock_hz": output.bit_rate if output.chip.clocked else None,
        "clock_gpio": output.gpio + 1 if output.chip.clocked and output.gpio else None,  # on every bus of a Pi
        "invert": output.invert,
        "pixels": output.pixels,
        "dark_pixels": output.pixels - sum(segment.pixels for segment in output.segments),
        "universes": sorted(output.universes),
        "segments": [_segment(segment, settings) | _ddp_bytes(segment, ddp) for segment in output.segments],
        "volts": output.chip.volts,
        "white_amps": round(output.pixels * output.chip.white_ma / 1000, 2),
        "idle_amps": round(output.pixels * output.chip.idle_ma / 1000, 2),
        "max_amps": output.max_amps,
        "brightness": output.brightness,
        "gamma": output.gamma,
        "white_balance": list(output.white_balance[: len(output.order)]),
        "dither": output.dither,
        "keep_lit": output.keep_lit,
        "smooth": output.smooth,
        "black_levels": _black_levels(output),
        "on_loss": output.on_loss,
    }


def _black_levels(output: Output) -> int:
    """How many of a desk's levels, from 1 up, the gamma and brightness turn into black in its weakest colour."""
    gains = [output.brightness * each for each in output.white_balance[: len(output.order)] if each]
    if output.dither or output.keep_lit or not (output.brightness and gains):
        return 0
    light = 255 * (np.arange(1, 256) / 255) ** output.gamma * min(gains)
    return int(np.count_nonzero(light < step_of(output.chip.bits) / 2))


def _segment(segment: Segment, settings: Input) -> Json:
    return (
        {key: getattr(segment, key) for key in _AS_WRITTEN}
        | {
            "height": segment.height if segment.width else None,
            "panel": segment.panel and "{}x{}".format(*segment.panel),
            "map": segment.map and segment.map.name,
            "dimmer": None if segment.dimmer is None else label(segment.dimmer),
            "desk_pixels": segment.desk_pixels,
            "slots_per_universe": segment.slots_per_universe,
            "brightness": segment.brightness,
            "first_channel": segment.first_channel,
            "skip": written(segment.skip) or None,
            "missing": written(segment.missing) or None,
            "addresses": [
                {
                    "universe": number,
                    "artnet": artnet_notation(settings.port_address(number)),
                    "first": segment.slots_in(number).start + 1,
                    "last": segment.slots_in(number).stop,
                }
                for number in segment.universes
            ],
        }
        | _fixture(segment, settings)
    )


def _fixture(segment: Segment, settings: Input) -> Json:
    if not segment.block:
        return {}
    universe, first = address_of(segment.block.start)
    chart = [
        {"address": address, "name": each.name, "ranges": [part._asdict() for part in each.ranges]}
        for address, each in enumerate(CHART, first)
    ]
    return {
        "fixture": {"universe": universe, "artnet": artnet_notation(settings.port_address(universe)), "chart": chart}
    }


def _ddp_bytes(segment: Segment, ddp: tuple[Index, Index] | None) -> Json:
    if ddp is None or not segment.has_pixel_data:
        return {}
    slots, numbers = ddp
    first, last = numbers[slots.searchsorted([segment.first_slot, segment.last_slot])].tolist()
    return {"ddp": {"first": first, "last": last}}


def _speed(output: Output, wire: _Wire) -> Json:
    keeps_up = wire.frame_s <= 1 / BUDGET_FPS
    paces = [
        likely_timing(wire.members, each) if wire.is_known or output.gpio else timing_on(wire.members, each, False)
        for each in wire.boards
    ]
    likely_s = max(each.frame_s(output.size) for each in paces)
    most = min(each.most_bytes(1 / BUDGET_FPS) for each in paces) // output.chip.pixel_bytes
    return {
        "wire_ms": round(wire.frame_s * 1000, 2),
        "max_fps": round(1 / wire.frame_s, 1),
        "keeps_30_fps": keeps_up,
        "split": None if keeps_up else _split(output, most),
    } | (
        {"likely_fps": round(1 / likely_s, 1)}
        if output.driver == "spi" and not output.chip.clocked and likely_s > 1.05 * wire.frame_s
        else {}
    )


def _split(output: Output, most: int) -> str:
    if output.pixels <= most:
        return f"the {output.driver.upper()} chains start together, so the longest sets the pace; split that one"
    if output.chip.clocked:
        return "raise bit_rate, or split the chain"
    parts = math.ceil(output.pixels / most)
    each = math.ceil(output.pixels / parts)
    return f"split it into {parts} chains of about {each} pixels; this pin keeps 30 fps up to {most}"


def _pulses(output: Output, wire: _Wire, advisor: Advisor) -> Json:
    faults = [
        f"{fault} on a {each.name}"
        for each in wire.boards
        for fault in pulse_faults(output, wire.members, each, wire.is_known)
    ]
    remedies = [advisor.move(output, fitting=True), advisor.bit_rate(output, wire.boards)] if faults else []
    remedy = (
        ", or ".join(filter(None, remedies))
        or "no free pin and no bit_rate fits this chip; try it, and watch for glitches"
    )
    return {"pulses_fit": not faults, "pulse_faults": faults, "pulse_remedy": remedy if faults else None}
