"""WLED's `cfg.json`: its outputs, panels, universe and current limit."""

import json
from collections.abc import Iterator
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from bridge.common.dmx import MAX_UNIVERSE, SLOTS
from bridge.common.errors import UsageError
from bridge.importing.rig import Keys, Node, Port, Rig, Run
from bridge.patch.geometry import Index, visit
from bridge.patch.model import DEFAULT_PORTS, MAX_CHAIN_PIXELS, Corner, label, slot_at
from bridge.patch.reading.maps import MAX_CELLS

Count = Annotated[int, Field(ge=0, le=MAX_CHAIN_PIXELS)]
Milliamps = Annotated[int, Field(ge=0, le=10_000_000)]
# By type: the chip, and its whites.
_CHIPS = {22: ("ws2812b", ""), 24: ("ws2811", ""), 26: ("ucs8903", ""), 50: ("ws2801", ""), 51: ("apa102", "")}
_CHIPS |= {23: ("ws2811", ""), 27: ("ws2811", ""), 29: ("ucs8904", "w"), 30: ("sk6812-rgbw", "w"), 32: ("ws2805", "wc")}
_CHIP_BY_MA = {255: "ws2815", 30: "ws2811"}  # WLED's presets for 12 V
_SLOW_TYPE, _SLOW_BIT_RATE = 24, 400_000
_ORDERS = "grb", "rgb", "brg", "rbg", "bgr", "gbr"
# WLED's order is the wire's only on chips that take GRB. On these types, the wire has its places in this order.
_REORDERED = {26: (1, 0, 2), 29: (1, 0, 2), 50: (1, 2, 0), 51: (2, 0, 1)}
_WHITE_SWAPS = {1: 2, 2: 0, 3: 1}  # with this place on the wire
_WHITES = {0: "off", 1: "add", 3: "add"}
_RGB, _WITH_DIMMER, _RGBW = 4, 5, 6
_CORNERS: tuple[Corner, ...] = "top-left", "top-right", "bottom-left", "bottom-right"


class _Bus(BaseModel):
    start: Count = 0
    len: Count = 0
    skip: Count = 0
    rev: bool = False
    type: int = 22
    order: Count = 0
    rgbwm: int = 0
    maxpwr: Milliamps = 0
    ledma: int = 0


class _Panel(BaseModel):
    w: Annotated[int, Field(ge=1, le=256)]
    h: Annotated[int, Field(ge=1, le=256)]
    x: Annotated[int, Field(ge=0, le=1024)] = 0
    y: Annotated[int, Field(ge=0, le=1024)] = 0
    b: bool = False
    r: bool = False
    v: bool = False
    s: bool = False


class _Matrix(BaseModel):
    panels: Annotated[list[_Panel], Field(max_length=64)] = []


class _Leds(BaseModel):
    ins: Annotated[list[_Bus], Field(max_length=64)]
    maxpwr: Milliamps = 0
    ledma: int = 0
    rgbwm: int = 255
    matrix: _Matrix = _Matrix()


class _Dmx(BaseModel):
    uni: Annotated[int, Field(ge=0, le=MAX_UNIVERSE - 1)] = 1
    addr: Annotated[int, Field(ge=0, le=SLOTS - 2)] = 1
    mode: int = _RGB


class _Live(BaseModel):
    port: int = DEFAULT_PORTS["sacn"]
    rlm: bool = True
    offset: int = 0
    mso: bool = False
    no_gamma: bool = Field(True, alias="no-gc")
    dmx: _Dmx = _Dmx()


def read(text: str, file_name: str, map_stem: str) -> Rig:
    """A map, where keys cannot say how the panels are wired, is named after `map_stem`."""
    try:
        found = json.loads(text)
        leds, live = _Leds.model_validate(_at(found, "hw", "led")), _Live.model_validate(_at(found, "if", "live") or {})
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"])) or "hw.led"
        raise UsageError(f"{file_name} is not a WLED configuration with LED outputs: see {place}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{file_name} is not valid JSON: {error}") from None
    rig = Rig(str(_at(found, "id", "name") or "WLED")[:200], "WLED", protocols={"artnet", "sacn", "ddp"})
    rig.max_amps = leds.maxpwr / 1000 or None
    if live.dmx.mode == _WITH_DIMMER:
        rig.protocols.remove("ddp")
    rig.left_out += _left_out(found, leds, live)
    cells, width, height = _cells(leds.matrix.panels if live.rlm else [])
    gamma = _at(found, "light", "gc", "col")
    is_bent = not live.no_gamma and type(gamma) is float and 1 < gamma <= 5
    ports = []
    for number, bus in enumerate(leds.ins, 1):
        if bus.type not in _CHIPS or not 0 < bus.len <= MAX_CHAIN_PIXELS - bus.skip:
            rig.left_out.append(f"output {number}, of {bus.len} pixels of type {bus.type}")
            continue
        keys: Keys = _output(f"output {number}", bus, leds) | {"gamma": gamma if is_bent else None}
        runs = _runs(bus, cells, (width, height), live, f"{map_stem}-{number}.json", rig)
        has_white = len(keys["order"]) > 3 and live.dmx.mode != _RGBW
        for run in runs:
            run.keys["channels"] = None if len(keys["order"]) == _footprint(live) else "rgbw"[: _footprint(live)]
            run.keys["white"] = _WHITES.get(bus.rgbwm if leds.rgbwm == 255 else leds.rgbwm) if has_white else None
        ports.append(Port(keys, runs))
    rig.nodes.append(Node(None, ports))
    return rig


def _left_out(found: Any, leds: _Leds, live: _Live) -> Iterator[str]:
    if live.dmx.mode not in (_RGB, _WITH_DIMMER, _RGBW):
        yield f"the DMX mode {live.dmx.mode}, which has no channels for each pixel; they now take RGB"
    if live.dmx.mode == _WITH_DIMMER:
        yield "DDP, which cannot raise the dimmer; to use it, turn it on and take the dimmer out"
    elif live.dmx.addr >= _footprint(live):
        yield "the pixels by which the DMX address also shifts DDP; DDP now begins at the first"
    if live.offset:
        yield f"the offset of {live.offset} pixels for live data"
    if live.mso:
        yield "the setting to use only the main segment; live data now goes to all pixels"
    if live.port not in DEFAULT_PORTS.values():
        yield f"the port {live.port}; set sacn_port or artnet_port under [input]"
    if _at(found, "light", "scale-bri") not in (None, 100):
        yield "the brightness factor; give the outputs a brightness"
    if _at(found, "hw", "com"):
        yield "the colour order overrides; give those pixels a segment with an order"
    if leds.matrix.panels and not live.rlm:
        yield "the panels, since WLED is set to show live data in the wire's order"


def _at(found: Any, *path: str) -> Any:
    for key in path:
        found = found.get(key) if isinstance(found, dict) else None
    return found


def _footprint(live: _Live) -> int:
    return 4 if live.dmx.mode == _RGBW else 3


def _output(name: str, bus: _Bus, leds: _Leds) -> Keys:
    chip, whites = _CHIPS[bus.type]
    order = list(_ORDERS[(bus.order & 15) % len(_ORDERS)] + whites)
    if whites and (place := _WHITE_SWAPS.get(bus.order >> 4)) is not None:
        order[place], order[3] = order[3], order[place]
    order[:3] = [order[each] for each in _REORDERED.get(bus.type, (0, 1, 2))]
    return {
        "name": name,
        "chip": _CHIP_BY_MA.get(bus.ledma or leds.ledma, chip) if chip == "ws2812b" else chip,
        "pixels": bus.skip + bus.len,
        "order": "".join(order),
        "bit_rate": _SLOW_BIT_RATE if bus.type == _SLOW_TYPE else None,
        "max_amps": None if leds.maxpwr else bus.maxpwr / 1000 or None,
    }


def _cells(panels: list[_Panel]) -> tuple[Index, int, int]:
    """The cell of each pixel in the wire's order, row by row over all panels; and their width and height."""
    width, height = (
        max((each.x + each.w for each in panels), default=0),
        max((each.y + each.h for each in panels), default=0),
    )
    if width * height > MAX_CELLS:
        raise UsageError(f"the panels cover more than the limit of {MAX_CELLS:,} cells")
    parts = [np.zeros(0, np.intp)]
    for each in panels:
        column, row = visit(np.arange(each.w * each.h), each.w, each.h, _CORNERS[2 * each.b + each.r], each.s, each.v)
        parts.append((row + each.y) * width + column + each.x)
    return np.concatenate(parts), width, height


def _runs(bus: _Bus, cells: Index, size: tuple[int, int], live: _Live, map_name: str, rig: Rig) -> list[Run]:
    """Its part of the panels, and the pixels that lie past them."""
    (width, height), runs = size, []
    if (own := cells[bus.start : bus.start + bus.len]).size:
        first_row = int(own.min()) // width
        own = own - first_row * width
        keys = _matrix(own, width) if len(own) % width == 0 else None
        if keys is None:
            rig.files[map_name] = _map(own, width)
        count = (int(own.max()) // width + 1) * width
        runs.append(_run(first_row * width, count, {"pixels": len(own), **(keys or {"map": map_name})}, live))
    if rest := bus.len - len(own):
        runs.append(_run(bus.start + len(own) - len(cells) + width * height, rest, {"pixels": rest}, live))
    runs = runs[::-1] if bus.rev else runs
    for run in runs:
        run.keys["reverse"] = bus.rev or None
    if bus.skip:
        runs[0].keys |= {"pixels": runs[0].keys["pixels"] + bus.skip, "skip": f"1-{bus.skip}" if bus.skip > 1 else "1"}
    return runs


def _run(first: int, count: int, keys: Keys, live: _Live) -> Run:
    """So many of the desk's pixels, from this one. WLED keeps pixels whole, as a patch does."""
    dmx, step = live.dmx, _footprint(live)
    start = slot_at(max(dmx.uni + (live.port == DEFAULT_PORTS["artnet"]), 1), max(dmx.addr, 1))
    dimmer = start if dmx.mode == _WITH_DIMMER else None
    start += dimmer is not None
    in_first = (SLOTS - start % SLOTS) // step
    universe, place = divmod(first - in_first, SLOTS // step)
    slot = start + first * step if first < in_first else (start // SLOTS + universe + 1) * SLOTS + place * step
    keys = {
        "pixels": keys["pixels"],
        "address": label(slot),
        **keys,
        "dimmer": None if dimmer is None else label(dimmer),
    }
    return Run(keys, slot, count * step, ddp_byte=first * step if dimmer is None else None)


def _matrix(cells: Index, width: int) -> Keys | None:
    """The keys that wire these cells, if any do."""
    height, along = len(cells) // width, np.arange(len(cells))
    for panel_width, panel_height in product(_divisors(width), _divisors(height)):
        size = panel_width * panel_height
        rows, columns = np.divmod(cells, width)
        if np.ptp(columns[:size]) + 1 != panel_width or np.ptp(rows[:size]) + 1 != panel_height:
            continue
        inner = _wiring(
            along[:size], columns[:size] % panel_width, rows[:size] % panel_height, panel_width, panel_height
        )
        tiles = columns[::size] // panel_width, rows[::size] // panel_height
        outer = _wiring(along[: len(cells) // size], *tiles, width // panel_width, height // panel_height)
        within = (rows % panel_height * panel_width + columns % panel_width).reshape(-1, size)
        tile = (rows // panel_height * width + columns // panel_width).reshape(-1, size)
        if inner is not None and outer is not None and (within == within[0]).all() and (tile == tile[:, :1]).all():
            tiled = {"panel": f"{panel_width}x{panel_height}"} | {f"panel_{key}": each for key, each in outer.items()}
            return {"width": width, **inner, **(tiled if size < len(cells) else {})}
    return None


def _divisors(number: int) -> Iterator[int]:
    return (each for each in range(number, 0, -1) if number % each == 0)


def _wiring(along: Index, columns: Index, rows: Index, width: int, height: int) -> Keys | None:
    for vertical, serpentine, corner in product((False, True), (False, True), _CORNERS):
        column, row = visit(along, width, height, corner, serpentine, vertical)
        if (column == columns).all() and (row == rows).all():
            return {
                "corner": None if corner == _CORNERS[0] else corner,
                "serpentine": serpentine or None,
                "vertical": vertical or None,
            }
    return None


def _map(cells: Index, width: int) -> str:
    """As a ledmap."""
    height = int(cells.max()) // width + 1
    grid = np.full(height * width, -1)
    grid[cells] = np.arange(len(cells))
    return json.dumps({"width": width, "height": height, "map": grid.tolist()})
