"""The page, in real headless Chromium."""

import itertools
import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.render.test_fixture import block, fixture
from tests.rig import desk
from tests.rig.node import output, table, until
from tests.rig.sequences import sequence
from tests.web.test_web import HOSTILE


def colour_at(page, x, y):
    script = "(c, [x, y]) => [...c.getContext('2d').getImageData(c.width * x, c.height * y, 1, 1).data]"
    return [level > 200 for level in page.locator("canvas").evaluate(script, [x, y])[:3]]


def test_packets_change_the_picture_and_a_matrix_is_drawn_as_one(node, visit):
    bridge = node(output(pixels=4, width=2, serpentine=True, address=10)).start()
    page = visit(bridge)
    assert colour_at(page, 0.2, 0.7) == [False] * 3
    bridge.send(desk.art_dmx(0, bytes(9 + 6) + bytes([255, 0, 7])))
    until(lambda: colour_at(page, 0.2, 0.7) == [True, False, False], "red at the bottom left")
    page.locator("canvas").hover(position={"x": 8, "y": 30})
    expect(page.locator(".readout")).to_contain_text("Pixel 4 · universe 1, address 16 · desk 255 0 7")
    page.locator("#universes summary").click()
    expect(page.locator(".levels span").nth(15)).to_have_text("255")


def test_a_map_of_16_bit_pixels_in_an_order_of_their_own_is_drawn_as_the_desk_sees_it(node, visit, tmp_path):
    (tmp_path / "m.csv").write_text(",2\n1,\n")
    segment = table("[[segment]]", output="chain", pixels=3, universe=1, order="bgr", map=str(tmp_path / "m.csv"))
    bridge = node(output(pixels=3, chip="ucs8903", universe=None) + segment).start()
    page = visit(bridge)
    bridge.send(desk.art_dmx(0, bytes([0, 0, 0, 0, 0, 255, 255, 1, 0])))
    until(lambda: colour_at(page, 0.2, 0.7) == [True, False, False], "red at the bottom left")
    assert (colour_at(page, 0.7, 0.2), colour_at(page, 0.2, 0.2)) == ([False, False, True], [False] * 3)
    page.locator("canvas").hover(position={"x": 8, "y": 30})
    expect(page.locator(".readout")).to_contain_text(
        "Pixel 1 · universe 1, address 7 · desk 255 1 0 · strip R 65535 G 257"
    )


def test_patterns_reach_the_pin_and_the_order_test_gives_its_line(node, visit):
    bridge = node(output(pixels=4), web={"token": "sésame"}).start()
    page = visit(bridge)
    page.get_by_role("button", name="Blue").click()
    expect(page.locator("#test-note")).to_contain_text("token")
    page.get_by_label("Token").fill("sésame")
    page.get_by_role("button", name="Blue").click()
    bridge.wait_for(b"\0\0\xff" * 4)
    expect(page.locator("#testing")).to_contain_text("overrides the desk on chain")
    page.locator("#order").click()
    for lit, answer in ((b"\x80\0\0", "Red"), (b"\0\x80\0", "Blue")):
        bridge.wait_for(lit * 4)
        page.locator("#answers").get_by_text(answer).click()
    expect(page.locator("#order-line")).to_have_text('order = "rbg"')
    expect(page.locator("#testing")).to_be_hidden()
    bridge.wait_for(bytes(12))


def test_names_are_text(node, visit):
    segment = table("[[segment]]", output=HOSTILE, name=HOSTILE, pixels=1, universe=1)
    bridge = node(table("", name=HOSTILE) + output(HOSTILE, 2, universe=None) + segment).start()
    page = visit(bridge)

    def shown():
        bridge.send(desk.sacn(1, b"\1\1\1", 1, name=HOSTILE.encode(), sync=9))
        return all(
            '<img src=x onerror="window.hacked=1">' in page.inner_text(part) for part in ("#hints", "#universes")
        )

    until(shown)
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 1]
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_it_says_when_it_is_stale_and_comes_back_by_itself(node, visit):
    bridge = node(output(pixels=2)).start()
    page = visit(bridge)
    bridge.stop()
    expect(page.locator("#stale")).to_contain_text("This picture is old")
    bridge.save(output("renamed", 2))
    bridge.start()
    expect(page.locator("#outputs h2")).to_contain_text("renamed")
    expect(page.locator("#stale")).to_be_hidden()


def test_findings_about_the_machine_are_shown(node, visit):
    expect(visit(node(output(pixels=1)).start()).locator("#hints")).to_contain_text("Analogue audio is on")


def test_recordings_are_uploaded_played_recorded_fetched_and_removed(node, visit):
    bridge, data = node(output(pixels=2)).start(), sequence([b"\7" * 6])
    page = visit(bridge)
    page.get_by_role("link", name="Recordings").click()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_label("Upload FSEQ").set_input_files({"name": "<b>1.fseq", "mimeType": "x/y", "buffer": data})
    page.get_by_label("Play in a loop").check()
    page.get_by_role("button", name="Play <b>1").click()
    bridge.wait_for(b"\7" * 6)
    expect(page.locator("#playing")).to_contain_text("Playing “<b>1” over the desk")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download <b>1").click()
    assert download.value.path().read_bytes() == data
    page.get_by_label("Record the desk as").fill("take")
    page.get_by_role("button", name="Record", exact=True).click()
    page.get_by_role("button", name="Stop recording").click()
    page.get_by_role("button", name="Remove <b>1").click()
    expect(page.locator("#recording-list li")).to_have_text([re.compile("^take ")])


def wall(count):
    return "".join(output(f"column {n + 1}", gpio=4 + n, driver="pio", universe=1 + 7 * n) for n in range(count))


def serious_faults(page):
    found = Axe().run(page).response["violations"]
    return [(each["id"], each["nodes"][0]["html"]) for each in found if each["impact"] in ("serious", "critical")]


def test_24_outputs_fit_a_laptop_and_a_phone_gets_only_the_pictures_on_its_screen(node, visit):
    bridge, numbers = node(wall(24), board=None).start("--simulate"), itertools.count()
    page = visit(bridge, 1400)

    def shows(text):
        sequence = next(numbers)
        bridge.send(*(desk.sacn(number, b"\x40" * 510, sequence) for number in range(1, 169)))
        return text in page.inner_text("#universes") and page.inner_text("#state") == "All well"

    until(lambda: shows("1\u2013168"), timeout_s=60)
    assert page.locator("#universes summary").count() == 1
    assert page.evaluate("document.querySelector('#outputs').getBoundingClientRect().bottom <= innerHeight")
    assert serious_faults(page) == []
    page.set_viewport_size({"width": 390, "height": 844})
    page.get_by_text("column 2", exact=True).first.tap()
    page.locator(".open canvas").tap(position={"x": 3, "y": 3})
    expect(page.locator(".open .readout")).to_contain_text("Pixel 1 · universe 8, address 1")
    page.locator(".open .picture").press("ArrowRight")
    expect(page.locator(".open .readout")).to_contain_text("Pixel 2 · universe 8, address 4")
    page.locator("#to-tests").tap()
    expect(page.get_by_role("button", name="Red", exact=True)).to_be_in_viewport()
    with page.expect_response(lambda reply: "page/view" in reply.url and "frames=0," not in reply.url) as reply:
        pass
    assert reply.value.json()["frames"][:12] == [None] * 12
    assert page.evaluate("document.documentElement.scrollWidth") <= 390 and serious_faults(page) == []


def test_a_fixtures_settings_and_locate_have_their_place(node, visit):
    bridge = node(fixture(4)).start()
    page = visit(bridge)
    bridge.send(desk.art_dmx(0, bytes(block("chase", speed=130))))
    expect(page.locator(".fixture")).to_contain_text("Dimmer 100%Effect chaseSpeed 2 back")
    page.get_by_role("button", name="Locate").click()
    expect(page.locator("#testing")).to_contain_text("Locate flashes")
    page.get_by_role("button", name="Back to the desk").click()
    expect(page.locator("#testing")).to_be_hidden()


def test_dark_strips_are_not_all_well_and_the_history_says_what_happened(node, visit):
    bridge = node(output("a", 4) + output("b", 4, gpio=21, universe=2), board=None).start("--simulate")
    page = visit(bridge)

    def reads(state, second):
        bridge.send(desk.art_dmx(0, b"\xff" * 12), desk.art_dmx(1, bytes([second]) * 12))
        return page.inner_text("#state") == state

    until(lambda: reads("1 of 2 dark", 0))
    expect(page.locator(".tile").nth(1)).to_contain_text("The desk has only ever sent it zeros.")
    until(lambda: reads("All well", 9))
    page.get_by_role("link", name="History").click()
    expect(page.locator("#events")).to_contain_text("The lights went from nobody to 127.0.0.1.")
    expect(page.locator("#events li").last).to_contain_text("The bridge started.")
    expect(page.locator("#trend-fps")).to_have_attribute("d", re.compile(r"^M3\d{3} "))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert serious_faults(page) == []
