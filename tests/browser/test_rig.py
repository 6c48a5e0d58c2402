"""Five jobs on a whole rig, each in its count of steps, through to the emulated wire.

A step is a tap or an entry, from the open tab. With PIXELBRIDGE_SHOTS set to a folder, it leaves pictures there.
"""

import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import OFFLINE
from tests.browser.test_editor import EDIT, field, save
from tests.browser.test_page import serious_faults
from tests.outputs.test_pio import carrying
from tests.rig import desk, three_nodes, xlights
from tests.rig.node import output, until
from tests.rig.sequences import sequence

pytestmark = pytest.mark.parametrize("width", [390, 1400])


def look_at(page, name):
    assert serious_faults(page) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    if folder := os.environ.get("PIXELBRIDGE_SHOTS"):
        page.screenshot(path=Path(folder, f"{name}-{page.viewport_size['width']}.png"))


def test_eight_outputs_in_five_steps_and_ten_universes_up_in_three(node, visit, width):
    bridge = node(output("Upstage truss column 1", 300, gpio=10), board="pi5", web=EDIT).start()
    page = visit(bridge, width)
    page.get_by_role("link", name="Patch").click()

    page.get_by_role("button", name="Add outputs").click()
    page.get_by_label("How many").fill("7")
    expect(page.locator("#faults")).to_contain_text("tick PIO")
    page.get_by_label("PIO (Pi 5").check()
    expect(page.locator("#table tbody")).to_have_count(8)
    look_at(page, "add")
    save(page)
    pins = [int(each["pin"].split()[1]) for each in bridge.status()["outputs"]]

    page.locator("#open-address").click()
    page.get_by_label("First universe", exact=True).fill("11")
    save(page)
    bridge.send(*(desk.art_dmx(10 + at, bytes([at // 2 + 1]) * 510) for at in range(16)))
    carrying(bridge, {pin: bytes([at]) * 900 for at, pin in enumerate(pins, 1)})
    page.get_by_role("link", name="Outputs").click()
    tails = page.locator(".tile .name > :last-child")
    assert tails.all_inner_texts() == list("12345678") and min(each.bounding_box()["width"] for each in tails.all()) > 5
    look_at(page, "tiles")


def test_a_cut_strip_in_three_steps(node, visit, width):
    bridge = node(output(pixels=170, order="rgb"), web=EDIT).start()
    page = visit(bridge, width)

    page.get_by_role("link", name="Change").click()
    field(page, "Missing").fill("1, 150-161")
    expect(field(page, "Pixels")).to_have_value("157")
    page.get_by_text("More keys").click()
    expect(page.get_by_text("The wire runs in columns")).to_be_visible()
    look_at(page, "cut")
    save(page)
    bridge.send(desk.art_dmx(0, bytes(level for level in range(1, 171) for _ in "rgb")))
    bridge.wait_for(bytes(level for level in [*range(2, 150), *range(162, 171)] for _ in "rgb"))


@pytest.fixture
def laptop(browser, network, tmp_path, width):
    """Chromium on a host of the namespaces' own network."""
    host, launcher = network.host(), tmp_path / "chromium"
    launcher.write_text(f'#!/bin/sh\nexec {" ".join(host.prefix)} {shutil.which("chromium")} "$@"\n')
    launcher.chmod(0o755)
    own = browser.browser_type.launch(
        executable_path=launcher, args=[each.replace("127.", "10.77.") for each in OFFLINE]
    )
    page = own.new_page(viewport={"width": width, "height": 844})
    page.on("dialog", lambda dialog: dialog.accept())
    yield host, page
    own.close()


def unlock(page, token):
    page.get_by_label("Token", exact=True).fill(token)
    page.get_by_role("button", name="Unlock").click()
    page.get_by_role("link", name="Patch").click()


def test_the_faulty_node_in_one_look_and_a_spare_from_one_file(node, network, laptop):
    host, page = laptop
    left, centre, right = three_nodes.start(node, network).values()
    (right.folder / "recordings").mkdir()
    (right.folder / "recordings/r.fseq").write_bytes(sequence([b"\5" * 1100]))
    page.goto(f"http://{left.ip}:8080/")
    with host.socket() as sock:

        def drive():
            for universe, bridge in enumerate((left, centre, right)):
                sock.sendto(desk.art_dmx(universe + (bridge is centre) * 7, b"\7" * 12), (bridge.ip, 6454))
            rows = page.locator("#nodes li").all_inner_texts()
            return (
                len(rows) == 3
                and "Well" in rows[1]
                and "universe 2" in rows[0].lower()
                and rows[0].startswith("centre")
            )

        until(drive, timeout_s=60)
    look_at(page, "nodes")

    unlock(page, "left")
    page.get_by_role("button", name="More about right truss").click()
    field(page.locator("#table tbody").last, "Pixels").fill("5")
    save(page)
    expect(page.locator("#patch-note")).to_contain_text("on this node only")
    page.get_by_label("Token of right").fill("right")
    page.get_by_role("button", name="Send the saved patch").click()
    expect(page.locator("#other-list li", has_text="right")).to_contain_text("Sent and applied")
    expect(page.locator("#other-list li", has_text="centre")).to_contain_text("wrong or missing token")
    look_at(page, "send")

    page.goto(f"http://{right.ip}:8080/")
    unlock(page, "right")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download a backup").click()
    right.stop()
    spare = node(output(pixels=1), host=network.host(), web=three_nodes.web("spare")).start()
    spare.status()
    page.goto(f"http://{spare.ip}:8080/")
    unlock(page, "spare")
    page.get_by_label("Restore one").set_input_files(download.value.path())
    expect(page.locator("#applied")).to_contain_text("now drives the outputs of “right”")
    expect(page.locator("h1")).to_have_text("right · Gala")
    assert spare.http("/api/play", {"name": "r"}, Authorization="Bearer spare")[0] == 200
    spare.wait_for(b"\5" * 15)


def test_a_controller_is_brought_over_from_xlights(node, visit, width):
    bridge = node(output(pixels=2), web=EDIT).start()
    page = visit(bridge, width)
    networks = [xlights.controller(name, xlights.network("ArtNet", at, 510)) for at, name in enumerate("ab")]
    models = [xlights.model("one", 1, 9), xlights.model("two", "!b:4", 2), xlights.model("<b>fog", "!b:99", 1, 0)]
    files = xlights.show(networks, models)
    page.get_by_role("link", name="Patch").click()
    page.locator("#import").set_input_files(
        [{"name": k, "mimeType": "text/xml", "buffer": v} for k, v in files.items()]
    )
    page.get_by_label("Controller").select_option("b")
    expect(page.locator("#import-notes")).to_contain_text('"<b>fog" is on no port')
    look_at(page, "import")
    save(page)
    bridge.send(desk.art_dmx(1, bytes(range(1, 11))))
    bridge.wait_for(bytes(range(4, 10)), "spidev0.0")
