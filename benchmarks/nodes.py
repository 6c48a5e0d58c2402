"""What fifty nodes cost the show of one whose page lists them."""

import contextlib
import json
import threading
import time

from benchmarks import measure
from benchmarks.contenders import decoded
from bridge.web import discovery
from tests.rig import show
from tests.rig.node import Node, output

_NODES = 50


def fifty_nodes(folder, lan, seconds):
    """The others are modelled: each answers, and asks as often as if its own page were open."""
    names, done, listed = [f"pi-{each}" for each in range(_NODES)], threading.Event(), []
    patch = "".join(output(name, node=name, universe=1 + 7 * at) for at, name in enumerate(names))
    answers = [
        discovery.Answer(name, name, name, "Show", "1", "ok", None, "", 8080, names).encode() for name in names[1:]
    ]
    others = lan.host()

    def be_the_others(sock):
        sock.settimeout(0.01)
        asked_at = 0
        while not done.is_set():
            with contextlib.suppress(TimeoutError):
                datagram, asker = sock.recvfrom(discovery.MOST_BYTES)
                for answer in answers if datagram == discovery.QUESTION and asker[0] != others.ip else ():
                    sock.sendto(answer, asker)
            if time.monotonic() > asked_at + 3 / _NODES:
                asked_at = time.monotonic()
                sock.sendto(discovery.QUESTION, ("255.255.255.255", discovery.PORT))

    def look(node):
        while not done.wait(1):
            listed.append(sum(each["state"] != "missing" for each in json.loads(node.http("/api/nodes")[1])["nodes"]))

    node = Node(folder, patch, host=lan.host(), web={"listen": "0.0.0.0:8080"})
    with node.start("--node", names[0]), others.socket(discovery.PORT) as sock, lan.host().socket() as desk:
        node.status()
        threads = [threading.Thread(target=be_the_others, args=[sock]), threading.Thread(target=look, args=[node])]
        for each in threads:
            each.start()
        sent = show.play(lambda packet: desk.sendto(packet, (node.ip, 5568)), "burst", 30, round(30 * seconds))
        done.set()
        for each in threads:
            each.join()
        status = node.status()["outputs"][0]
    fps = measure.score(decoded(folder, "pwm0"), sent)["fps"]
    yield (
        f"A desk at 30 Hz, with {min(listed)} nodes on the page",
        f"{fps:.1f} fps, {status['skipped_frames']} frames skipped",
    )


PARTS = (fifty_nodes,)
