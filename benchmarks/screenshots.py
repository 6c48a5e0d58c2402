"""`python -m benchmarks.screenshots FOLDER` photographs the page with 1, 4 and 24 outputs, on a laptop and a phone."""

import shutil
import sys
import tempfile
import threading
from pathlib import Path

from playwright.sync_api import sync_playwright

from bridge.show.patterns import Pattern
from tests.browser.conftest import OFFLINE
from tests.render.test_fixture import block
from tests.rig import desk
from tests.rig.node import Node, output

_SHAPES = {}, {"width": 64, "serpentine": True}, {"fixture": "200/1"}, {"max_amps": 3}


def play(node, count, stop):
    for frame in range(1, 2000):
        for chain in range(count):
            levels = Pattern("rainbow").draw(1024, "rgb", frame / 25 + chain / 3).astype("u1").tobytes()
            for part in range(7):
                node.send(desk.sacn(7 * chain + part + 1, levels[510 * part :][:510], frame, name=b"Front of house"))
        node.send(desk.sacn(200, bytes(block("wave", speed=60, size=60)), frame, name=b"Front of house"))
        if stop.wait(0.04):
            return


def main(folder):
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as scratch:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        for count in (1, 4, 24):
            keys = [
                {"gpio": 4 + n, "driver": "pio", "universe": 1 + 7 * n} | dict(enumerate(_SHAPES)).get(n, {})
                for n in range(count)
            ]
            patch = 'name = "Main stage"\n' + "".join(output(f"Column {n}", **each) for n, each in enumerate(keys, 1))
            with Node(Path(scratch, str(count)), patch, board=None, web={"edit": True}).start("--simulate") as node:
                desk_thread = threading.Thread(target=play, args=[node, count, stop := threading.Event()])
                desk_thread.start()
                node.status()
                for width, height in ((1400, 800), (390, 844)):
                    page = browser.new_page(viewport={"width": width, "height": height})
                    for name, place in (("outputs", ""), ("history", "#history"), ("patch", "#patch/Column 1")):
                        page.goto(f"http://{node.ip}:8080/{place}")
                        page.wait_for_timeout(3000)
                        page.screenshot(path=folder / f"{name}-{count}-{width}.png")
                    page.close()
                stop.set()
                desk_thread.join()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
