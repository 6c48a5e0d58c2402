"""The state of the bridge as plain data. `status` is what /api/status serves, so its field names are public."""

import base64
from typing import Any

import numpy as np

from bridge import __version__
from bridge.colour.chain import Chain
from bridge.colour.power import amps
from bridge.core.engine import Engine
from bridge.patch import mapping
from bridge.patch.model import Patch, Supply
from bridge.protocols import artnet, sacn
from bridge.sources.source import ARTNET_PRIORITY
from bridge.sources.universe import Universe
from bridge.status.addressing import PREVIEW_S
from bridge.status.diagnosis import Diagnosis, source_name
from bridge.status.readings import Rates, Readings
from bridge.text import from_wire

Json = dict[str, Any]
BUDGET_FPS = 30
DROP_REASONS = (
    "malformed",
    "late",
    "duplicate",
    "preview",
    "start_code",
    "unpatched",
    "not_allowed",
    "sources_exceeded",
    "merge_cancelled",
    "other_opcode",
    "poll_rate",
)


def status(engine: Engine, readings: Readings, diagnosis: Diagnosis, now: float) -> Json:
    receiver = engine.receiver
    universes = [_universe(engine, each, diagnosis.rates, now) for each in receiver.roster.universes.values()]
    return {
        "version": __version__,
        "name": engine.patch.name,
        "uptime_s": round(now - engine.started_at, 1),
        "healthy": not any(wire.fault or wire.stalled for wire in readings.wires.values()),
        "reloads": readings.reloads,
        "outputs": [_output(engine, chain, readings, diagnosis.rates, now) for chain in engine.stage.chains.values()],
        "supplies": [_supply(engine, supply, readings) for supply in engine.patch.supplies],
        "universes": universes + _unpatched(engine, diagnosis.rates),
        "hints": [{"code": h.code, "level": h.level, "message": h.message, "fix": h.fix} for h in diagnosis.hints],
        "packets": dict(engine.packets),
        "dropped": {reason: receiver.dropped[reason] for reason in DROP_REASONS} | {"kernel": readings.kernel_drops},
    }


def levels(engine: Engine) -> dict[int, bytes]:
    receiver = engine.receiver
    overheard = {number: known.packet.slots for (number, _), known in receiver.bystanders.heard.items()}
    return overheard | {number: universe.levels.tobytes() for number, universe in receiver.roster.universes.items()}


def layout(patch: Patch) -> list[list[Json]]:
    """For the page: each segment of each output, with every pixel's column, row and first slot."""
    return [
        [
            {
                "name": segment.name,
                "start": segment.start,
                "pixels": segment.pixels,
                "width": segment.width,
                "channels": segment.channels,
                "footprint": segment.footprint,
                "places": base64.b64encode(
                    np.stack([*mapping.positions(segment), mapping.first_slots(segment)], 1).astype("<i4").tobytes()
                ).decode(),
            }
            for segment in output.segments
        ]
        for output in patch.outputs
    ]


def _output(engine: Engine, chain: Chain, readings: Readings, rates: Rates, now: float) -> Json:
    output, wire, test = chain.output, readings.wires[chain.output.name], chain.override
    return {
        "name": output.name,
        "chip": output.chip.name,
        "pin": output.pin,
        "driver": output.driver,
        "order": output.order,
        "pixels": output.pixels,
        "fps": rates["frames", output.name],
        "max_fps": round(1 / chain.frame_s, 1),
        "frame_ms": round(wire.frame_s * 1000, 2),
        "budget_ms": round(1000 / BUDGET_FPS, 2),
        "frames": wire.frames,
        "skipped_frames": wire.skipped,
        "partial_frames": chain.partial_frames,
        "amps": round(amps(output, wire.shown or bytes(output.size)), 3),
        "max_amps": output.max_amps,
        "limiting": output.name in engine.stage.limiter.limited,
        "loss": None if chain.lost_at() is None else output.on_loss,
        "fault": wire.fault,
        "test": test and {"pattern": test.pattern.name, "seconds_left": max(round(test.ends_at - now), 0)},
    }


def _supply(engine: Engine, supply: Supply, readings: Readings) -> Json:
    total = 0.0
    for feed in supply.feeds:
        output = engine.stage.chains[feed.output].output
        width = len(output.order)
        frame = readings.wires[feed.output].shown or bytes(output.size)
        total += amps(output, frame[(feed.start - 1) * width :][: feed.pixels * width])
    return {"name": supply.name, "amps": round(total, 3), "max_amps": supply.max_amps}


def _row(engine: Engine, number: int, state: str) -> Json:
    return {
        "universe": number,
        "artnet": artnet.notation(engine.patch.input.port_address(number)),
        "patched": state != "unpatched",
        "state": state,
        "merge": None,
        "sync": "off",
        "sources": [],
    }


def _source(name: str, ip: str, protocol: str, priority: int, rate: float) -> Json:
    named = {"name": name, "address": ip, "protocol": protocol, "priority": priority, "rate": rate}
    return named | {"per_address_priority": False, "winning": False}


def _universe(engine: Engine, universe: Universe, rates: Rates, now: float) -> Json:
    idle = "preview" if now - universe.preview_at < PREVIEW_S else "lost" if universe.heard else "silent"
    row = _row(engine, universe.number, "live" if universe.sources else idle)
    row["merge"] = "ltp" if universe.ltp else "htp"
    for source in universe.sources.values():
        entry = _source(source_name(source), source.ip, source.protocol, source.latest_priority, rates[source])
        entry.update(per_address_priority=source.slot_priorities is not None, winning=source.winning)
        row["sources"].append(entry)
        if source.winning or row["sync"] == "off":
            row["sync"] = engine.receiver.roster.desks[source.desk].sync_state(source, now)
    return row


def _unpatched(engine: Engine, rates: Rates) -> list[Json]:
    rows: dict[int, Json] = {}
    for (number, protocol), known in sorted(engine.receiver.bystanders.heard.items()):
        name, priority = known.ip, ARTNET_PRIORITY
        if isinstance(known.packet, sacn.Data):
            name, priority = from_wire(known.packet.name) or name, known.packet.priority
        row = rows.setdefault(number, _row(engine, number, "unpatched"))
        row["sources"].append(_source(name, known.ip, protocol, priority, rates[number, protocol]))
    return list(rows.values())
