import json

import pytest

from bridge.common.errors import UsageError
from bridge.patch.load import load
from tests.importing.conftest import by_ddp, by_sacn, channels
from tests.simulation import grb

RGB = 1  # WLED's number for that order


def config(*outputs, panels=(), dmx=(), **led):
    led |= {"ins": list(outputs), "matrix": {"panels": list(panels)}}
    return {"cfg.json": json.dumps({"hw": {"led": led}, "if": {"live": {"dmx": dict(dmx)}}}).encode()}


def cells(*numbers, width=3):
    return b"".join(channels(1 + width * each, width) for each in numbers)


def test_a_matrix_in_columns_and_a_pixel_on_a_second_pin(brought, simulate):
    """The numbers are those of deargle/snowfroc2026-badge-wled."""
    text = brought(config({"len": 126}, {"start": 126, "len": 1}, panels=[{"w": 18, "h": 7, "v": True}])).text
    expected = {"output 1": grb(cells(*(18 * y + x for x in range(18) for y in range(7)))), "output 2": grb(cells(126))}
    assert by_sacn(simulate(text), 1, {1: 510}) == by_ddp(simulate(text), 1, 381, 0) == expected


def test_rgbw_with_white_first(brought, simulate):
    """The numbers are those of vives-project-xp/InteractiveCorridor."""
    strip = {"type": 30, "order": 34}
    files = config(strip | {"len": 10, "rev": True}, strip | {"start": 10, "len": 30}, dmx={"mode": 6, "uni": 4})
    sent = [cells(each, width=4) for each in range(40)]
    wrgb = [each[3:] + each[:3] for each in sent]
    expected = {"output 1": b"".join(wrgb[9::-1]), "output 2": b"".join(wrgb[10:])}
    assert by_sacn(simulate(brought(files).text), 1, {4: 512}) == expected


@pytest.mark.parametrize(("kind", "order"), [(22, "grb"), (26, "rgb"), (29, "rgbw"), (50, "rbg"), (51, "bgr")])
def test_wleds_default_order_is_each_chips_own(brought, kind, order):
    assert f'order = "{order}"' in brought(config({"len": 1, "type": kind})).text


def test_an_address_skipped_pixels_and_a_second_universe(brought, simulate):
    files = config({"len": 5, "skip": 2, "order": RGB}, {"start": 5, "len": 4, "order": RGB}, dmx={"addr": 503})
    expected = {"output 1": bytes(6) + channels(503, 9) + channels(513, 6), "output 2": channels(519, 12)}
    assert by_sacn(simulate(brought(files).text), 1, {1: 512, 2: 512}) == expected


@pytest.mark.parametrize(
    ("second", "expected", "needs_map"),
    [({}, (0, 1, 5, 4, 2, 3, 7, 6), False), ({"b": True, "r": True, "s": False}, (0, 1, 5, 4, 7, 6, 3, 2), True)],
)
def test_panels_become_keys_or_else_a_map(brought, simulate, second, expected, needs_map):
    panel = {"w": 2, "h": 2, "s": True}
    imported = brought(config({"len": 8, "order": RGB}, panels=[panel, panel | {"x": 2} | second]))
    assert by_sacn(sim := simulate(imported.text), 1, {1: 510}) == {"output 1": cells(*expected)}
    assert bool(imported.rig.files) == needs_map and not sim.engine.patch.warnings


def test_the_current_limit_covers_all_outputs_and_a_network_output_is_listed(brought, tmp_path):
    imported = brought(config({"len": 99}, {"start": 99, "len": 9}, {"start": 108, "len": 9, "type": 80}, maxpwr=2500))
    (tmp_path / "patch.toml").write_text(imported.text)
    (supply,) = load(tmp_path / "patch.toml").supplies
    assert (supply.max_amps, len(supply.feeds)) == (2.5, 2)
    assert imported.rig.left_out == ["output 3, of 9 pixels of type 80"]


@pytest.mark.parametrize(("dmx", "told"), [({"mode": 5}, "cannot raise the dimmer"), ({"addr": 31}, "shifts DDP")])
def test_what_ddp_would_do_otherwise_is_listed(brought, dmx, told):
    (listed,) = brought(config({"len": 9}, dmx=dmx)).rig.left_out
    assert told in listed


@pytest.mark.parametrize(
    ("data", "told"),
    [(b"{", "not valid JSON"), (b"[" * 99_999, "not valid JSON"), (b"[]", "see hw.led"), (b" " * 2_000_001, "limit")],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_says_why(brought, data, told):
    with pytest.raises(UsageError, match=told):
        brought({"cfg.json": data})
