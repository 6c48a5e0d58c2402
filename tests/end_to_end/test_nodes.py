"""All nodes on one page, and a spare for one of them."""

import json
import subprocess

import pytest

from bridge.protocols import artnet_reply
from bridge.web import discovery
from tests.rig import desk, three_nodes
from tests.rig.node import COMMAND, output, until
from tests.rig.three_nodes import SHOW
from tests.simulation import ONE


def listed(bridge):
    return {each["name"]: each for each in json.loads(bridge.http("/api/nodes")[1])["nodes"]}


@pytest.mark.long
def test_a_faulty_node_a_different_patch_a_missing_node_and_its_spare(node, network):
    left, centre, right = three_nodes.start(node, network).values()
    bearer = lambda token: {"Authorization": f"Bearer {token}"}
    centre.save(SHOW.replace("ws2815", "ws2185"))
    until(lambda: "unknown chip" in (listed(left)["centre"]["fault"] or ""))
    assert [(each["url"], each["same_patch"]) for each in map(listed(left).get, ["right"])] == [
        (f"http://{right.ip}:8080/", True)
    ]

    left.save(SHOW.replace("pixels = 4", "pixels = 5"))
    until(lambda: listed(left)["right"]["same_patch"] is False)
    to = [("centre", centre.ip, "centre"), ("right", right.ip, "wrong"), ("right", "10.77.0.99", "right")]
    body = {"to": [{"name": name, "url": f"http://{ip}:8080/", "token": token} for name, ip, token in to]}
    assert left.http("/page/patch/send", body)[0] == left.http("/api/backup")[0] == 401
    errors = [each["error"] for each in json.loads(left.http("/page/patch/send", body, **bearer("left"))[1])["results"]]
    assert errors[0] is None and "token" in errors[1] and "no longer answers" in errors[2]
    assert [(each.status()["node"], each.status()["outputs"][0]["pixels"]) for each in (centre, right)] == [
        ("centre", 5),
        ("right", 4),
    ]
    assert 'token = "centre"' in centre.file.read_text()
    until(lambda: listed(left)["centre"]["same_patch"])

    packed = right.http("/api/backup", **bearer("right"))[1].encode(errors="surrogateescape")
    right.stop()
    until(lambda: listed(left)["right"]["state"] == "missing")
    monitor = [*network.host().prefix, *COMMAND, "monitor", "--nodes", "--json", "--seconds", "2"]
    seen = json.loads(subprocess.run(monitor, capture_output=True, check=True).stdout)["nodes"]
    assert [(each["name"], each["state"] == "missing") for each in seen] == [
        ("left (Gala)", False),
        ("centre (Gala)", False),
        ("right", True),
    ]

    spare = node(output(pixels=1), host=network.host(), web=three_nodes.web("spare")).start()
    assert spare.http("/api/backup", packed[:-30], "PUT", **bearer("spare"))[0] == 400
    assert json.loads(spare.http("/api/backup", packed, "PUT", **bearer("spare"))[1])["node"] == "right"
    with network.host().socket() as sock:
        until(lambda: sock.sendto(desk.art_dmx(2, b"\7" * 12), (spare.ip, 6454)) and spare.shows(b"\7" * 12))
    until(lambda: listed(left)["right"]["address"] == spare.ip)


def test_a_lone_node_on_loopback_lists_itself_and_asks_nobody(node):
    (own,) = listed(node(ONE).start()).values()
    assert (own["is_this"], own["address"], own["url"]) == (True, None, None)


def test_long_names_of_one_show_stay_apart_in_art_net():
    names = {artnet_reply.short_name(f"upstage-truss-column-{number}") for number in range(50)}
    assert (len(names), max(map(len, names))) == (50, 17)


def test_an_answer_that_is_not_ours_is_dropped_or_made_harmless():
    ours = discovery.Answer("1", None, "pi", "\x1b[2J", "1", "odd", None, "", 70000, [])
    assert discovery.decode(ours.encode()) == ours._replace(show="\ufffd[2J", state="warning", port=None)
    assert [discovery.decode(each) for each in (b"", b"[]", b"{}", b"[" * 9000, ours._replace(named=[1]).encode())] == [
        None
    ] * 5
