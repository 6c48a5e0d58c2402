"""Each route, with a stand-in for the bridge."""

import asyncio
import errno
import gzip
import os
import shutil
from types import SimpleNamespace

import pytest
from aiohttp.test_utils import make_mocked_request
from prometheus_client.parser import text_string_to_metric_families

from bridge.status import snapshot
from bridge.web import metrics, recordings, server, uploads
from bridge.web.guard import HEADERS
from tests.rig.node import output
from tests.rig.sequences import counting, sequence

THREE, FIVE = sequence(counting(3)), sequence(counting(5))
TOML = {"Content-Type": "application/toml", "If-Match": '"a", "b"'}
RED = {"pattern": "red", "number": 1, "output": None, "segment": None, "seconds": 60}


@pytest.mark.parametrize(
    ("route", "body", "verb", "arguments"),
    [
        ("POST /api/test", {"pattern": "red"}, "test", RED),
        ("DELETE /api/test", None, "stop_test", {}),
        ("POST /api/locate", None, "locate", {"on": True}),
        ("DELETE /api/locate", None, "locate", {"on": False}),
        ("POST /api/play", {"name": "a"}, "play", {"name": "a", "loop": False}),
        ("DELETE /api/play", None, "stop_play", {}),
        ("POST /api/record", {"name": "a"}, "record", {"name": "a"}),
        ("POST /page/restart", None, "restart", {}),
        ("POST /page/patch/draft", {"text": "#" * 9000}, "draft_patch", {"text": "#" * 9000, "changes": []}),
    ],
)
def test_a_route_asks_the_bridge_for_this(site, route, body, verb, arguments):
    reply = site(*route.split(), json=body)
    assert (reply.status, site.asked) == (200, [(verb, arguments)])
    assert {name: reply.headers.get(name) for name in HEADERS} == HEADERS


def test_a_wrong_body_is_refused_by_name_and_never_reaches_the_bridge(site):
    for body, status, told in [
        (b"{", 400, "with the fields name, loop"),
        (b'{"name": "a", "more": 1}', 400, "with the fields name, loop"),
        (b'{"name": "a", "loop": 1}', 400, "loop must be true or false"),
        (b" " * 5000, 413, "at most 4,096 bytes"),
    ]:
        reply = site("POST", "/api/play", data=body)
        assert reply.status == status and told in reply.json["error"]
    assert site.asked == []


def test_a_patch_goes_as_utf8_toml_with_its_etags(site, monkeypatch):
    monkeypatch.setattr("bridge.web.patch.MAX_PATCH_BYTES", 5)
    site.answers["save_patch"] = site.answers["undo_patch"] = {"etag": '"c"'}
    put = lambda data, headers=TOML: site("PUT", "/api/patch", data=data, headers=headers)
    assert [put(data).status for data in (b"\xff", b"#" * 6, b"#" * 99)] == [400, 413, 413]
    assert [put(b"", dict([header])).status for header in TOML.items()] == [428, 415]
    assert put(b"#" * 5).headers["ETag"] == site("POST", "/page/patch/undo", headers=TOML).headers["ETag"] == '"c"'
    assert site.asked[0] == ("save_patch", {"text": "#####", "etags": ['"a"', '"b"']})
    site.answers["save_patch"] = {"code": 422, "message": "faults", "errors": ["one"]}
    assert (put(b"").status, put(b"").json) == (422, {"error": "faults", "errors": ["one"]})


@pytest.mark.parametrize(("accepted", "encoding"), [("gzip", "gzip"), ("identity", None)])
def test_an_export_stays_packed_for_a_client_that_can_unpack_it(site, accepted, encoding):
    site.answers["export"] = {"name": "rig.csv", "gzip": gzip.compress(b"rows")}
    reply = site("GET", "/page/patch/export/csv", headers={"Accept-Encoding": accepted})
    assert (reply.body, reply.headers.get("Content-Encoding")) == (b"rows", encoding)


def test_the_view_holds_only_what_is_on_screen_and_new(site):
    site.answers["pictures"] = {"frames": [b"\1", b"\2"], "reloads": 0}
    whole = site("GET", "/page/view").json
    assert (whole["frames"], whole["levels"]) == (["AQ==", "Ag=="], {})
    assert (whole["status"], whole["control"]) == (site.status, "open")
    assert site("GET", "/page/view?frames=1&levels=2&seen=1.0").json == {
        "frames": [None, "Ag=="],
        "levels": {"2": "Ag=="},
    }


def test_the_view_never_pairs_new_pictures_with_the_old_patchs_status(site, monkeypatch):
    monkeypatch.setattr(server, "_STATUS_S", 1e6)
    monkeypatch.setattr("bridge.web.client._REST_FACTOR", 0)
    site.answers["pictures"] = {"frames": [], "reloads": 1}
    site("GET", "/api/status")
    site.status["reloads"] = 1
    assert site("GET", "/page/view").json["status"]["reloads"] == 1


def test_what_is_only_looked_at(site):
    site.status |= {"healthy": False, "universes": [{"universe": 1}, {"universe": 2}]}
    site.answers["past"] = {"events": [1], "trend": [2]}
    assert site("GET", "/api/universes/2").json == {"universe": 2, "levels": [2] + [0] * 511}
    assert [site("GET", path).status for path in ("/", "/healthz", "/api/universes/3")] == [200, 503, 404]
    assert (site("GET", "/api/events").json, site("GET", "/page/history").json["trend"]) == ({"events": [1]}, [2])
    assert site("PUT", "/api/status").json == {"error": "the API has no PUT /api/status"}
    assert (site("GET", "/nothing").status, site("GET", "/nothing").json) == (404, None)


def test_only_an_upload_may_take_for_ever(site, monkeypatch):
    routes = "PUT /api/recordings/a", "GET /api/recordings/patch", "PUT /api/patch", "GET /api/status"
    assert [server._time_limit_s(make_mocked_request(*each.split())) for each in routes] == [None, 15, 150, 15]
    monkeypatch.setattr(server, "_REQUEST_TIMEOUT_S", 0.01)
    site.answers["stop_test"] = None
    assert site("DELETE", "/api/test").status == 504


def test_the_oldest_client_makes_room_though_it_once_worked_the_controls(site, monkeypatch):
    async def visit():
        clients = []
        for method in ("DELETE /api/test", "GET /healthz", "GET /healthz"):
            reader, writer = await asyncio.open_connection(*site.address)
            clients.append((reader, writer))
            writer.write(f"{method} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            await reader.readuntil(b"\r\n\r\n")
        clients[1][1].write(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        rest = [await reader.read() for reader, _ in clients[:2]]
        for _, writer in clients:
            writer.close()
        return rest

    monkeypatch.setattr(server, "MAX_CLIENTS", 2)
    first, second = site.run(asyncio.wait_for(visit(), 20))
    assert first == b"{}" and b"200 OK" in second


def test_a_client_that_has_left_before_its_answer_keeps_nobody_out(site):
    async def leave():
        reader, writer = await asyncio.open_connection(*site.address)
        writer.write(b"POST /page/patch/undo HTTP/1.1\r\nHost: localhost\r\nIf-Match: *\r\n\r\n")
        while not site.asked:
            await asyncio.sleep(0.005)
        writer.write_eof()
        await reader.read()
        writer.close()

    site.answers["undo_patch"] = None
    site.run(asyncio.wait_for(leave(), 20))
    assert site("GET", "/healthz").status == 200


def test_an_upload_is_whole_and_readable_before_it_gets_its_name(site, tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd).st_size, list(tmp_path.glob("*/*.fseq")))))
    site.answers["folder"]["folder"] = tmp_path / "new"
    path = tmp_path / "new/a.fseq"
    assert site("PUT", "/api/recordings/a", data=THREE).status == 200
    assert synced[0] == (len(THREE), []) and synced[1][1] == [path] and path.stat().st_mode & 0o777 == 0o644
    assert "?replace=true" in site("PUT", "/api/recordings/a", data=FIVE).json["error"]
    assert site("PUT", "/api/recordings/a?replace=1", data=b"junk").json == {"error": "the file is not an FSEQ file"}
    assert path.read_bytes() == THREE
    assert site("PUT", "/api/recordings/a?replace=1", data=FIVE).status == 200
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], FIVE)


async def in_parts(*parts):
    """A body of unknown length. A part that is a function is awaited."""
    for part in parts:
        if callable(part):
            await part()
        else:
            yield part


def test_during_an_upload_another_is_refused_and_a_file_that_appears_is_kept(site, tmp_path):
    others = []

    async def meanwhile():
        while not list(tmp_path.glob(".upload*")):
            await asyncio.sleep(0.005)
        others.append(await site.request("PUT", "/api/recordings/b", data=THREE))
        (tmp_path / "a.fseq").write_bytes(FIVE)

    assert site("PUT", "/api/recordings/a", data=in_parts(THREE[:9], meanwhile, THREE[9:])).status == 409
    assert "another upload" in others[0].json["error"]
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [FIVE]


def test_an_upload_that_is_too_large_stalls_or_cannot_be_written_leaves_nothing(site, tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.EIO, "Input/output error")

    drafts, draft = [], recordings.Folder.draft
    monkeypatch.setattr(recordings.Folder, "draft", lambda folder: drafts.append(draft(folder)) or drafts[-1])
    monkeypatch.setattr(recordings, "MAX_UPLOAD_BYTES", len(THREE))
    monkeypatch.setattr(uploads, "_CHUNK_BYTES", 32)
    monkeypatch.setattr(os, "fsync", fail)
    put = lambda data: site("PUT", "/api/recordings/a", data=data)
    assert (put(FIVE).status, drafts) == (413, [])
    assert put(in_parts(FIVE)).status == 413
    assert put(THREE).json == {"error": "the recordings' folder cannot be used: Input/output error"}
    with monkeypatch.context() as patched:
        patched.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50_000_001))
        assert "card is full" in put(in_parts(THREE)).json["error"]
    monkeypatch.setattr(uploads, "STALL_S", 0.01)
    assert put(in_parts(b"x", asyncio.Event().wait)).json == {"error": "the upload broke off"}
    assert list(tmp_path.iterdir()) == [] and all(each.closed for each in drafts)


def test_what_is_being_recorded_is_neither_replaced_nor_removed_however_it_is_spelt(site):
    site.status["recording"] = {"name": "Cafe\u0301"}
    for method in ("PUT", "DELETE"):
        assert "is being recorded" in site(method, "/api/recordings/Caf\u00e9?replace=true", data=THREE).json["error"]


def test_a_download_is_the_file_itself_whatever_it_holds_and_a_link_must_lead_to_a_recording(site, tmp_path):
    (tmp_path / "ö.fseq").write_bytes(b"junk")
    (tmp_path / "ö.fseq.gz").write_bytes(gzip.compress(b"other"))
    (tmp_path / "link.fseq").symlink_to("ö.fseq")
    reply = site("GET", "/api/recordings/ö")
    assert (reply.body, reply.headers["Content-Disposition"]) == (b"junk", "attachment; filename*=UTF-8''%C3%B6.fseq")
    assert site("GET", "/api/recordings/link").status == 400


def test_metrics_tell_dark_from_lit_and_leave_out_what_is_unknown_or_unpatched(simulate):
    sim = simulate(output("lit", 1) + output("dark", 1, gpio=10, universe=2))
    sim.stream(0.2, lambda: [sim.sacn(universe, [9] * 3) for universe in (1, 7)])
    status = snapshot.status(sim.engine, sim.readings(), sim.diagnosis, sim.now)
    status["pi"]["temperature_c"] = 61.5
    families = text_string_to_metric_families(metrics.render(status).decode())
    found = {
        family.name.removeprefix("pixelbridge_"): {"".join(each.labels.values()): each.value for each in family.samples}
        for family in families
    }
    assert (found["output_dark"], found["universe_sources"]) == ({"lit": 0, "dark": 1}, {"1": 1, "2": 0})
    assert (found["pi_temperature_celsius"], "pi_throttled" in found) == ({"": 61.5}, False)
