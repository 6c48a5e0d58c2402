"""Whatever is suggested must work when it is tried."""

import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bridge.hardware.boards import BOARDS, PI3, PI4, PINS
from bridge.patch.load import load
from bridge.patch.reading.faults import PatchError
from bridge.patch.reading.profiles import shipped_chips
from bridge.patch.wires.plan import clashes
from bridge.status.report import report
from tests.rig.node import output


def read(path, chains):
    path.write_text("".join(output(f"o{n}", **keys) for n, keys in enumerate(chains)))
    return load(path)


chains = st.lists(
    st.fixed_dictionaries({"gpio": st.sampled_from(PINS), "chip": st.sampled_from(shipped_chips())}),
    min_size=1,
    max_size=4,
)


@settings(max_examples=80)
@given(chains, st.sampled_from(BOARDS))
@pytest.mark.long
def test_every_pin_and_bit_rate_that_is_suggested_for_the_pulses_fits(scratch_patch, keys, board):
    try:
        patch = read(scratch_patch, keys)
    except PatchError:
        assume(False)
    assume(all(board.drives(each.driver, each.gpio) for each in patch.outputs))
    remedies = [each["pulse_remedy"] or "" for each in report(patch, board)["outputs"]]
    gpios = [re.search(r"gpio = (\d+)", each) for each in remedies]
    moved = read(
        scratch_patch, [each | {"gpio": int(gpio[1])} if gpio else each for each, gpio in zip(keys, gpios, strict=True)]
    )
    assert not list(clashes(moved.outputs, board))
    assert all(each["pulses_fit"] for each, gpio in zip(report(moved, board)["outputs"], gpios, strict=True) if gpio)
    for index, remedy in enumerate(remedies):
        if rate := re.search(r"bit_rate = (\d+)", remedy):
            sharing = [
                n == index or ("both" in remedy and each.driver == "pwm") for n, each in enumerate(patch.outputs)
            ]
            changed = [
                each | {"bit_rate": int(rate[1])} if shares else each
                for each, shares in zip(keys, sharing, strict=True)
            ]
            found = report(read(scratch_patch, changed), board)["outputs"]
            assert all(each["pulses_fit"] for each, shares in zip(found, sharing, strict=True) if shares)


def test_a_taken_spi_pin_is_not_suggested_and_nothing_fits_only_when_nothing_does(tmp_path):
    keys = [{"chip": "ws2812b-mini"}, {"gpio": 13, "chip": "ws2815"}, {"gpio": 10}]
    assert report(read(tmp_path / "p", keys), PI3)["outputs"][0]["pulse_remedy"].startswith(
        "no free pin and no bit_rate"
    )
    assert report(read(tmp_path / "p", keys[::2]), PI3)["outputs"][0]["pulse_remedy"].startswith(
        "set bit_rate = 900000"
    )


@pytest.mark.parametrize(("pixels", "warned"), [(900, False), (1024, True)])
def test_advice_and_figures_weigh_the_pause_on_a_pi_4s_spi0(tmp_path, pixels, warned):
    (found,) = report(read(tmp_path / "p", [{"chip": "ws2812b", "pixels": pixels}]), PI4)["outputs"]
    assert ("gpio = 10 (probably only 28 fps there)" in found["pulse_remedy"]) == warned
    (found,) = report(read(tmp_path / "p", [{"gpio": 10}]), PI4)["outputs"]
    assert (found["max_fps"], found["likely_fps"]) == (31.9, 28.3)
    assert "likely_fps" not in report(read(tmp_path / "p", [{"gpio": 10}]), PI3)["outputs"][0]


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ([{"gpio": 5}], 'on a Pi 5, with driver = "pio", any from 4 to 27'),
        ([{"gpio": 2, "driver": "pio"}], "needs a gpio from 4 to 27"),
        ([{"device": "/dev/spidev0.0", "driver": "pio"}], "needs a gpio from 4 to 27"),
        ([{"gpio": 18, "driver": "spi"}], "is not on this pin, which has PWM"),
        ([{"gpio": 5, "driver": "dpi"}], '"spi" or "pio"'),
        (
            [{"gpio": 10}, {"gpio": 9, "driver": "pio"}],
            'GPIO 9 is already used by "o0"; move the chain to an SPI pin: gpio = 20',
        ),
        ([{"gpio": 4, "driver": "pio"}, {"gpio": 5, "driver": "pio", "bit_rate": 900_000}], "PIO has one clock"),
        (
            [{"gpio": 4, "driver": "pio"}, {"gpio": 5, "driver": "PIO", "chip": "sk6812-rgbw"}],
            "fits sk6812-rgbw and ws2815",
        ),
        ([{"gpio": 18}, {"gpio": 20}], "takes GPIO 18 as well"),
        ([{"gpio": 18}, {"gpio": 12}], "move the chain to a PWM pin: gpio = 13"),
    ],
)
def test_pins_and_drivers_that_cannot_work_are_refused(tmp_path, keys, told):
    with pytest.raises(PatchError) as refusal:
        read(tmp_path / "p", keys)
    (fault,) = refusal.value.faults
    assert told in fault


def test_chips_that_no_timing_fits_together_may_be_on_different_nodes(tmp_path):
    keys = [{"gpio": 4, "driver": "pio", "node": chip, "chip": chip} for chip in ("ws2815", "sk6812-rgbw")]
    assert all(each["pulses_fit"] for each in report(read(tmp_path / "p", keys), None)["outputs"])
