"""The Looks tab in Chromium, through to the bytes on the emulated wire."""

import pytest
from playwright.sync_api import expect

from tests.browser.test_editor import EDIT, save
from tests.browser.test_page import serious_faults
from tests.rig.node import output, until
from tests.rig.sequences import sequence
from tests.show.test_looks import look

WARM = b"\xb4\xff\x64"


def test_warm_white_that_survives_a_restart_takes_three_taps(node, visit):
    bridge = node(output(pixels=1), web=EDIT).start()
    page = visit(bridge)
    page.route("**/page/looks", lambda route: route.abort(), times=1)  # as if the list of effects were slow to come
    page.get_by_role("link", name="Looks").tap()
    page.get_by_role("button", name="Warm white").tap()
    bridge.wait_for(WARM)
    page.get_by_role("button", name="Save as fallback").tap()
    expect(page.locator("#playing-text")).to_have_text("Playing “Warm white” while no desk drives")
    assert {each.data[:3] for each in bridge.frames()} == {WARM}
    assert serious_faults(page) == [] and page.evaluate("document.documentElement.scrollWidth") <= 390
    bridge.stop()
    bridge.wait_for(bytes(3))
    bridge.start().wait_for(WARM)


@pytest.mark.parametrize("width", [390, 1400])
def test_a_look_is_changed_listed_scheduled_renamed_and_removed(node, visit, width):
    bridge = node(output(pixels=1) + look("<b>a, b", colour=[0, 0, 0, 100]), web=EDIT)
    (bridge.folder / "recordings").mkdir()
    (bridge.folder / "recordings/r.fseq").write_bytes(sequence([b"\7" * 3]))
    page = visit(bridge.start(), width)
    page.get_by_role("link", name="Recordings").click()
    page.get_by_role("button", name="Use as fallback r").click()
    bridge.wait_for(b"\7" * 3)
    page.get_by_role("link", name="Looks").click()
    page.get_by_role("button", name="Change <b>a, b").click()
    page.get_by_role("slider", name="Level").fill("0.5")
    bridge.wait_for(bytes([50] * 3))
    page.get_by_role("button", name="Save", exact=True).click()
    until(lambda: "level = 0.5" in bridge.file.read_text())
    page.get_by_role("button", name="Add to its list <b>a, b").click()
    expect(page.locator("#look-list")).to_contain_text("Fallback 2 of 2")
    page.get_by_label("Days").fill("sat-sun")
    page.get_by_role("button", name="Add to the schedule").click()
    expect(page.locator("#week")).to_contain_text("Sun18:00–23:00 “<b>a, b”")  # noqa: RUF001
    expect(page.locator("#node-time")).to_contain_text("UTC")
    page.locator("nav").get_by_role("link", name="Patch").click()
    page.locator("summary", has_text="Looks").click()
    page.locator("#forms").get_by_label("Name", exact=True).fill("new")
    save(page)
    assert 'fallback = ["r", "new"]' in bridge.file.read_text() and 'play = "new"' in bridge.file.read_text()
    page.get_by_role("link", name="Looks").click()
    page.get_by_role("button", name="Remove new").click()
    until(lambda: "new" not in bridge.file.read_text())
