"""Lays out a folder in which LedFx fades 1024 pixels through its colours. Run it inside a network namespace."""

import json
from pathlib import Path


def prepare(program, home, kind, node_ip, gradient=None):
    """Returns the command and its environment. `kind` is "e131", "artnet" or "ddp"."""
    device = {"name": "Chain", "ip_address": node_ip, "pixel_count": 1024}
    effect = {"type": "fade", "config": {"speed": 10} | ({"gradient": gradient} if gradient else {})}
    virtual = {"id": "chain", "is_device": "chain", "auto_generated": False, "config": {"name": "Chain"}}
    config = {
        "configuration_version": "2.3.6",
        "scan_on_startup": False,
        "devices": [{"id": "chain", "type": kind, "config": device}],
        "virtuals": [virtual | {"segments": [["chain", 0, 1023, False]], "effect": effect}],
    }
    Path(home).mkdir(parents=True, exist_ok=True)
    Path(home, "config.json").write_text(json.dumps(config))
    command = [str(program), "--offline", "--no-tray", "--host", "127.0.0.1", "--config", str(home)]
    return command, {"HOME": str(home), "XDG_RUNTIME_DIR": str(home)}
