"""The compiled mapping against a reference that walks the chain one pixel at a time."""

import itertools
import random

import pytest

from tests.rig.node import output, table


def random_segment(rng, first):
    keys = {
        "channels": "".join(rng.sample(colours := rng.choice(["rgb", "rgbw"]), len(colours)))
        + rng.choice(["", "", "16"]),
        "span": rng.random() < 0.5,
        "reverse": rng.random() < 0.5,
        "group": rng.choice([1, 1, 2, 3]),
        "pixels": rng.randint(1, 300),
    }
    if first or rng.random() < 0.6:
        keys |= {"universe": rng.randint(1, 5), "address": rng.choice([1, 4, 510, 511, 512, rng.randint(1, 512)])}
    if rng.random() < 0.5:
        width, height = (rng.randint(1, 6) * keys["group"] for _ in range(2))
        corner = rng.choice(["top-left", "top-right", "bottom-left", "bottom-right"])
        keys |= {"pixels": width * height, "width": width, "corner": corner}
        keys |= {"serpentine": rng.random() < 0.5, "vertical": rng.random() < 0.5}
    if rng.random() < 0.3:
        keys["dimmer"] = f"{rng.randint(1, 9)}/{rng.randint(1, 512)}"
    return keys


def walk(keys):
    """The desk pixel of each pixel, following the wire."""
    if "width" not in keys:
        path = [index // keys["group"] for index in range(keys["pixels"])]
    else:
        columns, rows = list(range(keys["width"])), list(range(keys["pixels"] // keys["width"]))
        if "right" in keys["corner"]:
            columns.reverse()
        if "bottom" in keys["corner"]:
            rows.reverse()
        lines, run = (columns, rows) if keys["vertical"] else (rows, columns)
        cells = []
        for line in lines:
            cells += [
                (step // keys["group"], line) if keys["vertical"] else (line, step // keys["group"]) for step in run
            ]
            run = run[::-1] if keys["serpentine"] else run
        reading_order = sorted(set(cells))
        path = [reading_order.index(cell) for cell in cells]
    return path[::-1] if keys["reverse"] else path


def reference(pixels, order, segments, slots, gamma, brightness):
    chain, slot = [[0] * len(order) for _ in range(pixels)], 0
    for keys in segments:
        colours = keys["channels"].removesuffix("16")
        depth = 1 if colours == keys["channels"] else 2
        if "universe" in keys:
            slot = (keys["universe"] - 1) * 512 + keys["address"] - 1
        universe, address = map(int, keys.get("dimmer", "0/0").split("/"))
        dimmer = slots[(universe - 1) * 512 + address - 1] / 255 if universe else 1
        path, desk_pixels = walk(keys), []
        for _ in range(max(path) + 1):
            if not keys["span"] and slot % 512 + depth * len(colours) > 512:
                slot += 512 - slot % 512
            light = {}
            for colour in colours:
                light[colour] = (int.from_bytes(slots[slot : slot + depth]) / (256**depth - 1) * dimmer) ** gamma
                slot += depth
            if "w" in order and "w" not in colours:
                white = min(light.values())
                light = {colour: value - white for colour, value in light.items()} | {"w": white}
            elif "w" in colours and "w" not in order:
                light = {colour: min(value + light["w"], 1) for colour, value in light.items()}
            desk_pixels.append([light[colour] * brightness * 255 for colour in order])
        for offset, shown in enumerate(path):
            chain[keys["start"] - 1 + offset] = desk_pixels[shown]
    return list(itertools.chain(*chain))


@pytest.mark.parametrize("seed", range(150))
def test_random_patches_match_the_reference(simulate, seed):
    rng = random.Random(seed)
    segments, used = [], 0
    for index in range(rng.randint(1, 4)):
        keys = random_segment(rng, index == 0)
        segments.append(keys | {"start": used + 1 + rng.choice([0, 0, 3])})
        used = segments[-1]["start"] + keys["pixels"] - 1
    order = "".join(rng.sample(colours := rng.choice(["rgb", "rgbw"]), len(colours)))
    curve = {"gamma": rng.choice([1, 1, 2.2]), "brightness": rng.choice([1, 1, 0.37])}
    chip = "ws2815" if len(order) == 3 else "sk6812-rgbw"
    patch = output(pixels=used + 2, chip=chip, order=order, universe=None, **curve)
    sim = simulate(patch + "".join(table("[[segment]]", output="chain", **keys) for keys in segments))
    slots = rng.randbytes(40 * 512)
    for universe in range(40):
        sim.sacn(universe + 1, slots[universe * 512 :][:512])
    assert sim.settled() == pytest.approx(reference(used + 2, order, segments, slots, **curve), abs=0.500001)


def test_from_address_4_pixel_170_starts_universe_2(simulate):
    sim = simulate(output(pixels=170, address=4))
    sim.sacn(1, [1] * 512)
    sim.sacn(2, [2] * 3)
    assert sim.settled() == [1] * 169 * 3 + [2] * 3


@pytest.mark.parametrize(
    ("keys", "wire"),
    [
        ({}, [1, 2, 3, 4, 5, 6]),
        ({"serpentine": True}, [1, 2, 3, 6, 5, 4]),
        ({"serpentine": True, "corner": "bottom-right"}, [6, 5, 4, 1, 2, 3]),
        ({"vertical": True}, [1, 4, 2, 5, 3, 6]),
        ({"vertical": True, "serpentine": True, "corner": "bottom-left"}, [4, 1, 2, 5, 6, 3]),
    ],
)
def test_matrices_by_hand(simulate, keys, wire):
    sim = simulate(output(pixels=6, width=3, **keys))
    sim.sacn(1, [pixel for pixel in range(1, 7) for _ in "rgb"])
    assert sim.settled()[::3] == wire
