"""Holds the shape that docs/architecture.md describes."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bridge"
FLOW = ["protocols", "streams", "frames", "merge", "show", "render"]
PURE = ["__init__", "common", "hardware", "recordings", "patch", *FLOW, "engine", "status", "history", "export"]
PURE += ["importing"]
LAYERS = [*PURE, "machine", "network", "outputs", "backup", "web", "runtime", "install", "cli", "__main__"]
IMPURE = {"socket", "select", "threading", "time", "datetime", "asyncio", "subprocess", "random"}


def imports(layer):
    paths = [PACKAGE / f"{layer}.py"] if (PACKAGE / f"{layer}.py").exists() else (PACKAGE / layer).rglob("*.py")
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_part_has_a_layer():
    assert {path.stem for path in PACKAGE.iterdir()} - {"__pycache__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way(layer):
    used = {parts[1] for parts in imports(layer) if parts[0] == "bridge"} - {"__version__"}
    assert used <= (
        {"web", "common", "recordings", "machine", "backup"}
        if layer == "web"
        else set(LAYERS[: LAYERS.index(layer) + 1])
    )


@pytest.mark.parametrize("layer", PURE)
def test_the_core_has_no_sockets_threads_or_clocks(layer):
    assert not {parts[0] for parts in imports(layer)} & IMPURE


def test_run_imports_only_what_it_needs():
    script = "import sys, bridge.cli.main, bridge.cli.run, bridge.runtime.process.service; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {
        "aiohttp",
        "rich",
        "pymvr",
        "sacn",
        "stupidArtnet",
        "prometheus_client",
        "zstandard",
        "pydantic",
        "tomlkit",
    } & set(loaded)
