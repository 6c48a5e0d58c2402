import json
import re
import socket
from pathlib import Path

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.rig import desk
from tests.rig.node import output, table, until

RED = {"pattern": "red"}
HOSTILE = '<img src=x onerror="window.hacked=1">\x1b[2J\n[bold]'


def test_status_metrics_and_health(node):
    name = 'a"b\\c'
    bridge = node(output(name, 2) + table("[[supply]]", name="psu", max_amps=5, feeds=[name])).start()
    bridge.send(desk.sacn(1, b"\xff" * 6, 1, name=b"B\xfchne"), desk.art_dmx(8, b"\5"), b"junk")
    status = until(
        lambda: (found := bridge.status())["outputs"][0]["frames"] and found["dropped"]["malformed"] and found
    )
    patched, overheard = status["universes"]
    assert (patched["sources"][0]["name"], patched["sources"][0]["winning"]) == ("Bühne", True)
    assert (overheard["universe"], overheard["artnet"], overheard["state"]) == (9, "0:0:8", "unpatched")
    assert status["outputs"][0]["amps"] == status["supplies"][0]["amps"] == 0.028
    assert json.loads(bridge.http("/api/universes/1")[1])["levels"] == [255] * 6 + [0] * 506
    assert (bridge.http("/api/universes/77")[0], bridge.http("/healthz")) == (404, (200, "ok\n"))
    families = text_string_to_metric_families(bridge.http("/metrics")[1])
    samples = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert samples["pixelbridge_output_amps", name] == 0.028
    assert samples["pixelbridge_dropped_packets_total", "malformed"] == 1


def test_other_sites_are_kept_out(node):
    bridge = node(output(pixels=1), web={"hosts": ["Pixels.Venue"]}).start()
    for path in ("/page/view", "/api/status"):
        assert (
            bridge.http(path, Origin="http://evil.example")[0] == bridge.http(path, Host="evil.example:8080")[0] == 403
        )
    for origin in ("http://evil.example", "null", f"http://{bridge.ip}:9"):
        assert bridge.http("/api/test", RED, Origin=origin)[0] == 403
    assert bridge.frames() == []
    assert bridge.http("/api/status", Host="pixels.venue:8080")[0] == 200
    assert bridge.http("/api/test", RED, Origin=f"http://{bridge.ip}:8080")[0] == 200
    bridge.wait_for(b"\0\xff\0")
    assert bridge.http("/api/test", method="DELETE")[0] == 200
    bridge.wait_for(bytes(3))


@pytest.mark.parametrize(
    ("token", "given", "status"),
    [(None, "", 403), ("sesame", "", 401), ("sesame", "sésame", 401), ("sesame", "sesame", 200)],
)
def test_beyond_loopback_the_controls_need_the_token(node, network, token, given, status):
    bridge = node(output(pixels=1), host=network.host(), web={"listen": "0.0.0.0:8080", "token": token}).start()
    assert bridge.http("/api/test", RED, Authorization=f"Bearer {given}")[0] == status
    code, view = bridge.http("/page/view")
    assert (code, json.loads(view)["control"], "sesame" in view) == (200, "token" if token else "read-only", False)


def test_requests_and_clients_are_bounded(node):
    bridge = node(output(pixels=1)).start()
    wrong = [
        [1],
        {"pattern": 1},
        {"pattern": "nope"},
        {"verb": "stop"},
        *(RED | {"seconds": each} for each in (1e9, float("nan"), True)),
    ]
    assert [bridge.http("/api/test", body)[0] for body in wrong] == [400] * len(wrong)
    assert bridge.http("/api/test", {"pattern": "x" * 5000})[0] == 413
    idlers = [socket.create_connection((bridge.ip, 8080), timeout=20) for _ in range(100)]
    assert bridge.http("/healthz")[0] == 200
    assert idlers[0].recv(1) == b""
    for idler in idlers:
        idler.close()
    assert "Traceback" not in bridge.log


def test_a_web_port_in_use_is_a_warning_and_the_page_comes_when_it_is_free(node):
    bridge = node(output(pixels=1))
    with socket.create_server((bridge.ip, 8080)):
        bridge.start().send(desk.art_dmx(0, b"\1\1\1"))
        bridge.wait_for(b"\1\1\1")
        until(lambda: "warning: no page at" in bridge.log)
    assert bridge.http("/healthz")[0] == 200


def test_a_hostile_name_stays_one_plain_line_in_the_log(node):
    bridge = node(output(pixels=1)).start()
    until(
        lambda: (
            bridge.send(desk.sacn(1, b"\1\1\1", 1, name=HOSTILE.encode(), sync=9)) or "Sync is announced" in bridge.log
        )
    )
    assert '">\ufffd[2J\ufffd[bold]" (127.0.0.1)' in bridge.log


def test_the_server_cannot_reach_raw_memory(node):
    bridge = node(output(pixels=1)).start()
    bridge.status()
    (server,) = psutil.Process(bridge.process.pid).children()
    permitted = re.search(r"CapPrm:\s*(\w+)", Path(f"/proc/{server.pid}/status").read_text())[1]
    assert not int(permitted, 16) >> 17 & 1  # CAP_SYS_RAWIO


def test_the_api_answers_a_wrong_route_in_json(node):
    status, body = node(output(pixels=1)).start().http("/api/universes/abc")
    assert (status, json.loads(body)) == (404, {"error": "the API has no GET /api/universes/abc"})


def test_the_log_gives_an_address_that_a_phone_can_use(node, network):
    bridge = node(output(pixels=1), host=network.host(), web={"listen": "0.0.0.0:8080"}).start()
    until(lambda: f"the page is at http://{bridge.ip}:8080/" in bridge.log)
