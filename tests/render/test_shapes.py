"""Shapes and colours in every combination, against a model that walks the wire one pixel at a time."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bridge.patch.reading.faults import PatchError
from bridge.show.patterns import Pattern
from bridge.status.report import report
from tests.rig.node import output, table
from tests.simulation import Simulation

CORNERS = st.sampled_from(["top-left", "top-right", "bottom-left", "bottom-right"])
CHIPS = {"ws2815": "grb", "ws2814": "wrgb", "ws2805": "grbwc", "ws2816": "grb", "ucs8904": "rgbw"}
BARE = output(universe=None, pixels=20)


def segment(**keys):
    return table("[[segment]]", **{"output": "chain"} | keys)


def letters(text):
    return st.permutations(text).map("".join)


@st.composite
def shapes(draw):
    """The keys, and a map's rows if there is one."""
    kind, group = draw(st.sampled_from(["ring", "panels", "map"])), draw(st.integers(1, 2))
    keys, grid = {"reverse": draw(st.booleans()), "group": group}, None
    if kind == "panels":
        wide, high, across, down = (draw(st.integers(1, 3)) * each for each in (group, group, 1, 1))
        keys |= {"pixels": wide * high * across * down, "width": wide * across, "panel": f"{wide}x{high}"}
        for prefix in ("", "panel_"):
            keys |= {f"{prefix}{key}": draw(st.booleans()) for key in ("serpentine", "vertical")}
            keys[f"{prefix}corner"] = draw(CORNERS)
        return keys, None
    pixels = draw(st.integers(1, 12))
    keys |= {"pixels": pixels, "rotate": draw(st.integers(1 - pixels, pixels - 1))}
    if kind == "map":
        numbers = [1, *(number if draw(st.integers(0, 5)) else None for number in range(2, pixels + 1))]
        cells = draw(st.permutations(numbers + [None] * (20 - pixels)))
        grid = [cells[at : at + 5] for at in range(0, 20, 5)]
        keys["map_addressing"] = "wire" if group > 1 else draw(st.sampled_from(["grid", "pixels", "wire"]))
    return keys, grid


@st.composite
def rigs(draw):
    chip, segments = draw(st.sampled_from(list(CHIPS))), []
    for number in range(draw(st.integers(1, 3))):
        keys, grid = draw(shapes())
        colours = draw(letters(draw(st.sampled_from(["w", "rgb", "rgb", "rgbw", "rgbwc"][: 4 + (chip == "ws2805")]))))
        keys |= {"channels": colours + draw(st.sampled_from(["", "16"])), "order": draw(letters(CHIPS[chip]))}
        keys |= {"universe": number + 1, "address": draw(st.sampled_from([1, 4, 490, 512]))}
        keys |= draw(st.sampled_from([{}, {"span": True}, {"pixels_per_universe": 7}, {"pixels_per_universe": 30}]))
        if "w" in CHIPS[chip] and "w" not in colours:
            keys["white"] = draw(st.sampled_from(["extract", "off", "add"]))
        segments.append((keys | ({"map": f"map{number}.csv"} if grid else {}), grid))
    return chip, draw(st.sampled_from([1, 2.2])), draw(st.sampled_from([[1, 1, 1], [0.9, 0.5, 0.25]])), segments


def visit(width, height, corner, serpentine, vertical):
    columns, rows = range(width)[:: -1 if "right" in corner else 1], range(height)[:: -1 if "bottom" in corner else 1]
    lines, run = (columns, rows) if vertical else (rows, columns)
    for line in lines:
        yield from ((line, step) if vertical else (step, line) for step in run)
        run = run[::-1] if serpentine else run


def walk(keys, grid):
    """The desk pixel of each pixel along the wire, or None."""
    pixels, group = keys["pixels"], keys["group"]
    if "panel" in keys:
        wide, high = map(int, keys["panel"].split("x"))
        wiring = lambda prefix: [keys[prefix + key] for key in ("corner", "serpentine", "vertical")]
        cells = [
            (down * high + row, across * wide + column)
            for across, down in visit(keys["width"] // wide, pixels // keys["width"] // high, *wiring("panel_"))
            for column, row in visit(wide, high, *wiring(""))
        ]
        cells = [(row // group, column) if keys["vertical"] else (row, column // group) for row, column in cells]
        path = [sorted(set(cells)).index(cell) for cell in cells]
    elif grid and keys["map_addressing"] != "wire":
        sent = [cell for row in grid for cell in row if cell or keys["map_addressing"] == "grid"]
        path = [sent.index(number) if number in sent else None for number in range(1, pixels + 1)]
    else:
        path = [index // group for index in range(pixels)]
    path = path[::-1] if keys["reverse"] else path
    return [path[(index - keys.get("rotate", 0)) % pixels] for index in range(pixels)]


def first_slots(keys, footprint, count):
    slot, held = (keys["universe"] - 1) * 512 + keys["address"] - 1, 0
    for _ in range(count):
        if not keys.get("span") and (slot % 512 + footprint > 512 or held == keys.get("pixels_per_universe")):
            slot = -(-slot // 512) * 512
        held = held + 1 if slot % 512 else 1
        yield slot
        slot += footprint


def expected(chip, gamma, balance, keys, grid, level):
    colours, path = keys["channels"].removesuffix("16"), walk(keys, grid)
    depth = 1 if colours == keys["channels"] else 2
    slots = list(first_slots(keys, len(colours) * depth, 400))
    for shown in path:
        light = dict.fromkeys("rgbwc", 0.0)
        for place, colour in enumerate(colours if shown is not None else ""):
            at = slots[shown] + place * depth
            light[colour] = ((level(at) * 256 + level(at + depth - 1)) / 65535) ** gamma
        common = min(light[colour] for colour in "rgb")
        if colours == "w":
            light = dict.fromkeys(light, light["w"])
        elif "w" not in CHIPS[chip]:
            light = {colour: min(light[colour] + light["w"], 1) for colour in "rgb"}
        elif keys.get("white") == "extract":
            light |= {colour: light[colour] - common for colour in "rgb"} | {"w": common}
        elif keys.get("white") == "add":
            light["w"] = common
        yield from (light[colour] * [*balance, 1, 1]["rgbwc".index(colour)] for colour in keys["order"])


@settings(max_examples=200, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
@given(rig=rigs())
def test_every_combination_lights_what_the_model_does(tmp_path, rig):
    chip, gamma, balance, segments = rig
    for keys, grid in segments:
        if grid:
            (tmp_path / keys["map"]).write_text("".join(",".join(str(n or "") for n in row) + "\n" for row in grid))
    pixels = sum(keys["pixels"] for keys, _ in segments)
    patch = output(pixels=pixels, chip=chip, universe=None, gamma=gamma, white_balance=balance)
    sim = Simulation(tmp_path / "p.toml", patch + "".join(segment(**keys) for keys, _ in segments))
    level = lambda slot: (slot * 73 + slot // 256 * 31) % 256
    for universe in sorted(sim.engine.patch.universes):
        sim.sacn(universe, [level((universe - 1) * 512 + at) for at in range(512)])
    sim.wait(1)
    size = 2 if chip in ("ws2816", "ucs8904") else 1
    shown = [int.from_bytes(sim.shown()[at : at + size]) for at in range(0, len(sim.shown()), size)]
    wanted = [(256**size - 1) * each for pair in segments for each in expected(chip, gamma, balance, *pair, level)]
    assert shown == pytest.approx(wanted, abs=0.5001)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"pixels_per_universe": 450}, "counts pixels, not slots, and must be at most 170"),
        ({"pixels_per_universe": 100, "span": True}, "give one of them"),
        ({"panel": "2x2"}, "needs a width"),
        ({"panel": "3x2", "width": 4}, "must divide the matrix of 4x4 into whole panels"),
        ({"panel": "2x2", "width": 4, "group": 4}, "each row of 2 pixels in a panel"),
        ({"panel": 16, "width": 4}, '"16x16"'),
        ({"panel_vertical": True, "width": 4}, "needs a panel"),
        ({"map_addressing": "wire"}, "needs a map"),
        ({"map": "m.csv", "serpentine": True}, "cannot go with a map"),
        ({"map": "m.csv", "group": 2}, 'needs map_addressing = "wire"'),
        ({"map": "m.csv", "width": 4}, "the map, which is 2 wide"),
        ({"rotate": 90}, "counts pixels, not degrees"),
        ({"rotate": 1, "width": 4}, "is for a ring"),
        ({"order": "rgbw"}, "the 3 colours of ws2815"),
        ({"order": "w"}, "in the wire's order"),
        ({"white": "off"}, "ws2815 has none"),
        ({"channels": "rgbwc"}, "cool white, which ws2815 lacks"),
    ],
)
def test_what_cannot_combine_is_refused_with_the_reason(tmp_path, keys, told):
    (tmp_path / "m.csv").write_text("1,2\n")
    with pytest.raises(PatchError) as caught:
        Simulation(tmp_path / "p.toml", BARE + segment(pixels=16, universe=1, **keys))
    assert told in caught.value.faults[0]


def test_check_gives_the_slots_of_a_mapper_that_keeps_rows_whole(tmp_path):
    rows = "".join(segment(pixels=75, pixels_per_universe=150, universe=1 if not row else None) for row in range(3))
    patch = output(pixels=625, universe=None) + rows + segment(pixels=400, pixels_per_universe=160, universe=5)
    found = report(Simulation(tmp_path / "p.toml", patch).engine.patch, None)["outputs"][0]["segments"]
    slots = [(each["universe"], each["first"], each["last"]) for one in found for each in one["addresses"]]
    assert slots == [(1, 1, 225), (1, 226, 450), (2, 1, 225), (5, 1, 480), (6, 1, 480), (7, 1, 240)]


def test_a_segments_order_costs_nothing_and_test_patterns_follow_it(tmp_path):
    patch = output(pixels=2, universe=None) + segment(pixels=1, universe=1) + segment(pixels=1, order="rgb")
    sim = Simulation(tmp_path / "p.toml", patch)
    assert sim.engine.renderer.chains["chain"].table is not None
    for pattern, shown in ((Pattern("red"), [0, 255, 0, 255, 0, 0]), (Pattern("order", 1), [128, 0, 0, 128, 0, 0])):
        sim.engine.show.overlays.start_test(pattern, None, None, 5, sim.now)
        sim.step()
        assert sim.settled() == shown


def test_a_dimmer_and_a_current_limit_work_to_16_bits(tmp_path):
    sim = Simulation(tmp_path / "p.toml", output(pixels=1, chip="ucs8903", dimmer="1/4"))
    sim.sacn(1, [1, 255, 0, 10])
    assert bytes(sim.settled()) == bytes.fromhex("000a 0a0a 0000")
    sim = Simulation(tmp_path / "p.toml", output(pixels=1, chip="ucs8903", max_amps=0.021))
    sim.sacn(1, [255] * 3)
    assert sim.settled()[:2] in ([0x55, 0x55], [0x55, 0x54])  # a third, rounded down


@pytest.mark.parametrize(
    ("keys", "slots", "padding", "count"),
    [
        ({"width": 75, "pixels": 750}, 450, 0, 150),
        ({"width": 32}, 480, 0, 160),
        ({"width": 32}, 480, 32, 160),
        ({"span": True}, 450, 0, 150),
        ({}, 453, 1, 151),
        ({"width": 32}, 510, 0, None),
        ({"width": 32, "pixels_per_universe": 160}, 480, 0, None),
        ({}, 480, 32, None),
    ],
)
def test_short_universes_get_a_hint_with_the_line_to_add(simulate, keys, slots, padding, count):
    sim = simulate(output(**keys))
    send = lambda: [sim.sacn(each, [9] * slots + [0] * padding) for each in sorted(sim.engine.patch.universes)]
    hint = sim.hints(send).get("packing")
    assert (f"pixels_per_universe = {count} " in hint) if count else hint is None
