import random
import re

import pytest

from tests.fuzz_targets import TARGETS
from tests.rig import desk

ODD_VALUES = [
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b'""',
    b"[]",
    b"[[1]]",
    b"{a=1}",
    b"true",
    b"1979-05-27",
    b"9" * 5000,
    b'"\\u0000"',
    "²".encode(),
    b'"1/1"',
    b"1.5",
]


def mutate(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        values = list(re.finditer(rb'(?<== ).*|(?<==")[^"]*|(?<=":)\w+|(?<=,)[^,\n]*', bytes(data)))
        if values and rng.random() < 0.7:
            data[slice(*rng.choice(values).span())] = rng.choice(ODD_VALUES)
        else:
            data[at : at + rng.choice([1, 1, 1, 9, 999])] = rng.randbytes(rng.choice([0, 1, 1, 1, 2]))
    return bytes(data)


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_is_taken_or_refused_and_never_crashes(tmp_path, name):
    make, seeds = TARGETS[name]
    run, rng = make(tmp_path), random.Random(name)
    for _ in range(500 if name in desk.PORTS else 120):  # a file takes far longer to read than a packet
        run(mutate(rng, rng.choice(seeds)))
