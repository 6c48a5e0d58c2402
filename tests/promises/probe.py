"""Asks a release of Pixelbridge what it offers, and how it reads stored files, from outside as a script would.

`python -m tests.promises.probe COMMIT` records that commit's answers beside this file. It needs root.
"""

import hashlib
import json
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.rig import desk, lan
from tests.rig.node import Node, output, table, until

HERE = Path(__file__).parent
PROJECT = HERE.parents[1]
# What `check` works out about the board, where a correction is no break.
_ESTIMATES = {"wire_ms", "max_fps", "keeps_30_fps", "split", "pulses_fit", "pulse_faults", "pulse_remedy"}


def shape(value):
    """Every field of a JSON value, as "path: type". A null is listed without a type."""
    if isinstance(value, dict):
        return {f".{key}{rest}" for key, each in value.items() for rest in {"", *shape(each)}}
    if isinstance(value, list):
        return {f"[]{rest}" for each in value for rest in shape(each)}
    kind = {bool: "boolean", int: "number", float: "number", str: "text"}.get(type(value))
    return {f": {kind}"} if kind else set()


def _without_estimates(value):
    if isinstance(value, dict):
        return {key: _without_estimates(each) for key, each in value.items() if key not in _ESTIMATES}
    return [_without_estimates(each) for each in value] if isinstance(value, list) else value


def _facts(answers):
    found = {f"{name} answers {status}" for name, (status, _) in answers.items()}
    for name, (_, body) in answers.items():
        found |= {f"{name} {field}" for field in (shape(json.loads(body)) if body.startswith("{") else ())}
    return found


def _still_picture(report):
    picture = {number: bytearray(random.Random(number).randbytes(512)) for number in report["universes"]}
    segments = [segment for each in report["outputs"] for segment in each["segments"]]
    for fixture in filter(None, (each.get("fixture") for each in segments)):
        for slot in fixture["chart"]:
            if slot["name"] in ("Speed", "Strobe"):
                picture[fixture["universe"]][slot["address"] - 1] = 0
    return picture


class Release:
    def __init__(self, tree, scratch, network):
        self.tree, self.scratch, self.network = tree, scratch, network
        self.program = ["env", f"PYTHONPATH={tree}", sys.executable, "-P", "-m", "bridge"]

    def _call(self, *words, prefix=()):
        return subprocess.run([*prefix, *self.program, *map(str, words)], capture_output=True, text=True, timeout=120)

    def _node(self, name, patch, **keys):
        node = Node(self.scratch / name, patch, host=self.network.host(), **keys)
        node.program = self.program
        return node

    def flags(self):
        found = {f"pixelbridge {flag}" for flag in re.findall(r"--\w+", self._call("--help").stdout)}
        for verb in re.findall(r"^    (\w+) ", self._call("--help").stdout, re.MULTILINE):
            usage = self._call(verb, "--help").stdout.partition("\n\n")[0]
            found |= {f"{verb} {flag}" for flag in re.findall(r"(?<![\w-])--?[a-z][\w-]*", usage)}
            found |= {f"{verb} {word}" for group in re.findall(r"{(.*?)}", usage) for word in group.split(",")}
        usage = subprocess.run([self.tree / "deploy/install.sh", "--help"], capture_output=True, text=True).stdout
        return found | {f"install.sh {word}" for word in re.findall(r"^  ([\w-]+) ", usage, re.MULTILINE)}

    def reports(self):
        """The exit status and the fields of each --json."""
        stored = HERE / "stored/bcaac8c"
        with self._node("reports", output(pixels=2000, chip="ws2812b")) as node:
            results = {f"check {name}": self._call("check", "--json", stored / name) for name in _CHECKED}
            results |= {"check": node.call("check", "--json"), "doctor": node.call("doctor", "--json")}
            command = [*node.host.prefix, *self.program, "monitor", "--json", "--seconds", "3"]
            with self.network.host().socket() as sock, subprocess.Popen(command, stdout=subprocess.PIPE) as monitor:
                until(lambda: sock.sendto(desk.art_dmx(0, b"\1"), (node.ip, 6454)) and monitor.poll() is not None)
                results["monitor"] = subprocess.CompletedProcess(command, monitor.returncode, monitor.stdout.read())
        return {
            f"{name} {fact}"
            for name, result in results.items()
            for fact in (f"exits {result.returncode}", *shape(json.loads(result.stdout)))
        }

    def routes(self):
        patch = output(pixels=2, max_amps=1) + table("[[supply]]", name="psu", max_amps=5, feeds=["chain"])
        with self._node("routes", patch).start() as node, self.network.host().socket() as sock:

            def warned():
                sock.sendto(desk.sacn(1, b"\1" * 6, 1, sync=9), (node.ip, 5568))
                return node.hints()

            until(warned)
            test = {"pattern": "pixel", "number": 2, "output": "chain", "segment": 1, "seconds": 600}
            answers = {"POST /api/test": node.http("/api/test", test), "wrong POST": node.http("/api/test", {"a": 1})}
            answers |= {path: node.http(path) for path in _ROUTES}
            answers["DELETE /api/test"] = node.http("/api/test", method="DELETE")
        return _facts(answers) | set(
            re.findall(r"^(?:# TYPE .*|pixelbridge_\S+)", answers["/metrics"][1], re.MULTILINE)
        )

    def controls(self):
        """The routes that play, record, locate and edit."""
        patch = output(pixels=1, universe=9) + output("fx", 1, gpio=21, universe=None, fixture="2/1")
        recording = (HERE / "stored/f1da39e/recordings/three.fseq").read_bytes()
        toml = {"Content-Type": "application/toml"}
        with self._node("controls", patch, web={"edit": True}, settings={"protocols": ["sacn", "ddp"]}).start() as node:
            answers = {
                "upload": node.http("/api/recordings/a", recording, "PUT"),
                "upload again": node.http("/api/recordings/a", recording, "PUT"),
                "replace": node.http("/api/recordings/a?replace=true", recording, "PUT"),
                "download": node.http("/api/recordings/a"),
                "list": node.http("/api/recordings"),
                "play": node.http("/api/play", {"name": "a", "loop": True}),
                "play nothing": node.http("/api/play", {"name": "b"}),
                "record": node.http("/api/record", {"name": "c"}),
                "locate": node.http("/api/locate", method="POST"),
            }
            until(lambda: node.status()["playing"])
            answers["busy status"] = node.http("/api/status")
            for path in ("/api/play", "/api/record", "/api/locate", "/api/recordings/a"):
                answers[f"DELETE {path}"] = node.http(path, method="DELETE")
            answers["read"] = _, text = node.http("/api/patch")
            saves = {"save": (text, node.etag), "save stale": (text, '"old"'), "save faults": (f"x = 1\n{text}", "*")}
            for name, (body, etag) in saves.items():
                answers[name] = node.http("/api/patch", body.encode(), "PUT", **toml, **{"If-Match": etag})
            answers["save blindly"] = node.http("/api/patch", text.encode(), "PUT", **toml)
        return _facts(answers)

    def hint_codes(self):
        rows = (self.tree / "docs/web.md").read_text().partition("## Hints")[2].partition("\n## ")[0]
        listed = {code for cell in re.findall(r"^\| (`.*?) \|", rows, re.MULTILINE) for code in cell.split("`")[1::2]}
        source = "".join(path.read_text() for path in (self.tree / "bridge").rglob("*.py"))
        return {code for code in listed if f'"{code}"' in source}

    def reading(self, path):
        """What `check` makes of a stored patch, and the bytes that its strips get for one fixed picture."""
        report = _without_estimates(json.loads(self._call("check", "--json", path).stdout))
        first_node = ["--node", report["nodes"][0]["name"]] if report["nodes"] else []
        with self._node(path.stem, "", board=None) as node:
            node.file = path
            node.start("--simulate", "--web", "127.0.0.1:8080", *first_node)
            port = int(re.search(r"sACN on port (\d+)", node.log)[1])
            with self.network.host().socket() as sock:

                def lit():
                    for number, slots in _still_picture(report).items():
                        sock.sendto(desk.sacn(number, bytes(slots), 1), (node.ip, port))
                    return json.loads(node.http("/page/view")[1])["frames"]

                def still():
                    frames, since = lit(), node.status()["uptime_s"]
                    until(lambda: lit() != frames or node.status()["uptime_s"] > since + 0.5)
                    return all(frames) and lit() == frames and frames

                dithers = any(each["dither"] for each in report["outputs"])
                frames = [] if dithers else until(still, "a still picture")
        return {"check": report, "strips": [hashlib.sha256(frame.encode()).hexdigest()[:16] for frame in frames]}


_CHECKED = "nodes.toml", "every-key.toml", "missing.toml"
_ROUTES = "/", "/api/status", "/api/universes/1", "/api/universes/9", "/healthz", "/metrics"
SURFACES = "flags", "reports", "routes", "controls", "hint_codes"


def stored_patches(commit):
    return sorted(path for path in (HERE / "stored" / commit).glob("*.toml") if "[[output]]" in path.read_text())


def record(commit):
    with tempfile.TemporaryDirectory() as scratch, lan.Lan() as network:
        archive = subprocess.run(["git", "archive", commit], cwd=PROJECT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", scratch], input=archive, check=True)
        release = Release(Path(scratch), Path(scratch, "scratch"), network)
        surface = {name: sorted(getattr(release, name)()) for name in SURFACES}
        readings = {path.name: release.reading(path) for path in stored_patches(commit)}
    (HERE / f"{commit}-surface.json").write_text(json.dumps(surface, indent=1) + "\n")
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in readings.items())
    (HERE / f"{commit}-readings.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
