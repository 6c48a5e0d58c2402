"""Editing in Chromium, through to the bytes on the emulated wire."""

import re
import zipfile

import pytest
from playwright.sync_api import expect

from tests.browser.test_page import serious_faults
from tests.rig import desk
from tests.rig.node import output, table, until

EDIT = {"edit": True}


def field(within, label):
    """In the table on a laptop, and in the row's form on a phone."""
    return within.get_by_label(re.compile(f"^{label}($| of )")).locator("visible=true")


def save(page):
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.locator("#patch-note")).to_contain_text("Saved and applied")


@pytest.mark.parametrize("width", [390, 1400])
def test_an_address_is_moved_by_keyboard_and_undone(node, visit, width):
    bridge = node(
        "# mine\n" + output(pixels=1, address=1).replace("address = 1", "address = 1  # first"), web=EDIT
    ).start()
    before, page = bridge.file.read_text(), visit(bridge, width)
    bridge.send(desk.art_dmx(0, bytes(range(1, 10))))
    page.get_by_role("link", name="Change").press("Enter")
    address = field(page, "First address")
    address.fill("")
    address.press_sequentially("600")
    expect(page.locator("#faults")).to_contain_text("Output “chain”, First address: must be an address from 1 to 512")
    assert serious_faults(page) == [] and page.evaluate("document.documentElement.scrollWidth") <= width
    address.fill("2")
    expect(page.locator(".forecast")).to_contain_text("1/2 to 1/4")
    expect(page.locator(".forecast")).to_contain_text("A at 12 V")
    assert bridge.file.read_text() == before
    page.get_by_role("button", name="Save", exact=True).press("Enter")
    bridge.wait_for(b"\3\2\4")
    assert bridge.file.read_text() == before.replace("address = 1 ", "address = 2 ")
    page.get_by_role("button", name="Undo the last save").press("Enter")
    bridge.wait_for(b"\2\1\3")
    assert bridge.file.read_text() == before
    page.get_by_role("button", name="Redo").press("Enter")
    bridge.wait_for(b"\3\2\4")


def test_outputs_and_segments_come_and_go_on_free_pins_and_names_stay_text(node, visit, tmp_path):
    (tmp_path / "rig.csv").write_text("output,name,pixels,universe\nchain,Step 1,1,1\n")
    bridge = node(f'sheet = "{tmp_path}/rig.csv"\n' + output(pixels=1, universe=None), web=EDIT).start()
    page, name = visit(bridge), '<img src=x> "a" \\'
    page.get_by_role("link", name="Change").click()
    expect(page.locator(".segment")).to_contain_text("From the sheet, and changed there: Step 1")
    page.get_by_role("button", name="Add outputs").click()
    added = page.locator("#table tbody").nth(1)
    added.get_by_role("button", name="More about").click()
    assert {"GPIO 18", "GPIO 12"}.isdisjoint(
        each.partition(",")[0] for each in added.locator(".detail select").nth(1).inner_text().split("\n")
    )
    added.locator(".detail select").nth(1).select_option(label="GPIO 21, header pin 40")
    field(added, "Name").fill(name)
    field(added, "Pixels").fill("4")
    expect(added.locator(".line")).to_contain_text(f"{name} 4 pixels · GPIO 21")
    field(added, "Universe").fill("1")
    expect(added.locator(".forecast")).to_contain_text("It shares addresses with chain")
    field(added, "Universe").fill("2")
    expect(added.locator(".line")).to_contain_text("2/1 to 2/12")
    added.get_by_role("button", name="Add a segment").click()
    added.get_by_label("Reverse").last.check()
    save(page)
    bridge.send(desk.art_dmx(1, bytes(level for level in range(1, 5) for _ in "rgb")))
    bridge.wait_for(bytes(level for level in (1, 2, 4, 3) for _ in "rgb"), "pcm")
    assert (bridge.status()["outputs"][1]["name"], page.evaluate("document.images.length")) == (name, 1)
    with page.expect_download() as download:
        page.get_by_role("button", name="MVR").click()
    assert "GeneralSceneDescription.xml" in zipfile.ZipFile(download.value.path()).namelist()
    added.get_by_role("button", name="Remove this output").click()
    page.get_by_text("The whole patch as text").click()
    until(lambda: "[[segment]]" not in page.locator("#patch-text").input_value())
    page.locator("#patch-text").fill("# by hand\n" + page.locator("#patch-text").input_value())
    save(page)
    assert len(bridge.status()["outputs"]) == 1 and bridge.file.read_text().startswith("# by hand\nsheet")


def test_no_field_of_a_form_that_has_moved_can_change_another_output(node, visit):
    bridge = node(output("a", 1) + output("b", 1, gpio=21) + output("c", 1, gpio=10), web=EDIT).start()
    page, held = visit(bridge), []
    page.get_by_role("link", name="Patch").click()
    first, second = (page.locator("#table tbody").nth(index) for index in (0, 1))
    for each in (first, second):
        each.locator(".line").click()
    page.route("**/page/patch/draft", lambda route: held.append(route), times=1)  # a slow Pi
    with page.expect_request("**/page/patch/draft"):
        first.get_by_role("button", name="Remove this output").click()
    expect(field(second, "Pixels")).to_be_disabled()
    until(lambda: page.evaluate("true") and held)[0].continue_()
    expect(first.locator(".line")).to_have_text(re.compile("^b "))
    first.locator(".line").click()
    field(first, "Pixels").fill("7")
    save(page)
    assert [(each["name"], each["pixels"]) for each in bridge.status()["outputs"]] == [("b", 7), ("c", 1)]


@pytest.mark.parametrize(
    "patch",
    [
        output(pixels=3),
        output(pixels=3, universe=None) + table("[[segment]]", output="chain", pixels=3, universe=1, order="grb"),
    ],
    ids=["output", "segment"],
)
def test_a_hint_the_order_test_and_counting_each_end_in_a_button(node, visit, patch):
    bridge = node(patch, web=EDIT).start()
    page = visit(bridge)
    offered = page.get_by_role("button", name="Set artnet_start = 1")
    until(lambda: bridge.send(desk.art_dmx(1, b"\1\2\3" * 3)) or offered.is_visible(), timeout_s=60)
    offered.click()
    until(lambda: bridge.send(desk.art_dmx(1, b"\1\2\3" * 3)) or bridge.shows(b"\2\1\3" * 3))
    page.locator("#order").click()
    for answer in ("Blue", "Red"):
        page.locator("#answers").get_by_text(answer).click()
    page.get_by_role("button", name="Save it in the patch").click()
    bridge.wait_for(b"\3\1\2" * 3)
    until(lambda: page.locator("#question").is_hidden())
    page.get_by_role("button", name="Next pixel").click()
    page.get_by_role("button", name="Save it in the patch").click()
    until(lambda: bridge.status()["outputs"][0]["pixels"] == 2)


def test_with_editing_off_the_page_says_so_and_takes_no_typing(node, visit):
    page = visit(node(output(pixels=1)).start())
    page.get_by_role("link", name="Change").click()
    expect(page.locator("#patch-notice")).to_contain_text("edit = true")
    expect(field(page, "First address")).to_be_disabled()


def test_a_conflict_loses_nobodys_typing_and_undo_asks_before_it_takes_a_colleagues_save(node, visit):
    bridge = node(output(pixels=1), web=EDIT).start()
    page, questions = visit(bridge, 1400), []
    page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    page.get_by_role("link", name="Patch").click()
    field(page, "Pixels").fill("7")
    expect(page.locator("#patch-note")).to_have_text("Not saved yet.")
    bridge.save(output(pixels=1, gpio=13))
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.locator("#patch-note")).to_contain_text("Their changes and yours are both here")
    save(page)
    assert [(each["pixels"], each["pin"]) for each in bridge.status()["outputs"]] == [(7, "GPIO 13")]
    bridge.save(output(pixels=9, gpio=13))
    expect(field(page, "Pixels")).to_have_value("9")
    page.get_by_role("button", name="Undo the last save").click()
    assert "+ pixels = 9" in questions[0] and "pixels = 9" in bridge.file.read_text()


def test_ticked_rows_an_overlap_and_what_an_empty_address_comes_to(node, visit):
    bridge = node(output("a", 144) + output("b", 9, gpio=13, address=4) + output("c", 9, gpio=21, universe=5), web=EDIT)
    page = visit(bridge.start(), 1400)
    page.get_by_role("link", name="Patch").click()
    page.locator("#faults").get_by_role("button", name="Address from").click()
    expect(page.get_by_label("Universe of c")).to_have_value("3")
    page.get_by_label("Universe of b").fill("")
    expect(page.get_by_label("First address of b")).to_have_attribute("placeholder", "433")
    for name in "ac":
        page.get_by_label(f"Choose {name}", exact=True).check()
    page.get_by_label("Chip of c").select_option("ws2813")
    expect(page.get_by_label("Chip of a")).to_have_value("ws2813")
    save(page)
    assert [each["chip"] for each in bridge.status()["outputs"]] == ["ws2813", "ws2815", "ws2813"]


def test_the_one_pixel_test_repairs_a_strip_and_its_banner_moves_no_button(node, visit):
    bridge = node(output(pixels=6, order="rgb"), web=EDIT).start()
    page = visit(bridge, 1400)
    plus = page.get_by_role("button", name="Next pixel")
    place = plus.bounding_box()
    plus.click()
    expect(page.locator("#testing")).to_be_visible()
    assert plus.bounding_box() == pytest.approx(place, abs=1)
    page.get_by_label("Pixels missing before it").fill("2")
    page.get_by_role("button", name="are missing before it").click()
    expect(page.locator("#question")).to_be_hidden()
    page.get_by_role("button", name="Previous pixel").click()
    page.get_by_role("button", name="Skip it").click()
    expect(page.locator("#question")).to_be_hidden()
    page.get_by_role("button", name="Back to the desk").click()
    bridge.send(desk.art_dmx(0, bytes(level for level in range(1, 7) for _ in "rgb")))
    bridge.wait_for(bytes(level for level in (0, 1, 4, 5, 6) for _ in "rgb"))


def test_an_upload_can_be_cancelled_and_a_running_recording_is_listed_as_such(node, visit):
    bridge = node(output(pixels=1)).start()
    page = visit(bridge)
    page.get_by_role("link", name="Recordings").click()
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 100_000}
    page.context.new_cdp_session(page).send("Network.emulateNetworkConditions", slow)
    page.locator("#upload").set_input_files({"name": "big.fseq", "mimeType": "text/plain", "buffer": bytes(9_000_000)})
    until(lambda: 0 < page.locator("#uploaded").evaluate("bar => bar.value") < 9_000_000)
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#recordings-note")).to_contain_text("you cancelled it")
    page.get_by_label("Record the desk as").fill("take")
    page.get_by_role("button", name="Record", exact=True).click()
    expect(page.locator("#recording-list")).to_have_text("take Being recorded")
