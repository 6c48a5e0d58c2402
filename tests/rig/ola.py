"""Debian's olad, on a host in a namespace. It refuses to run as root, so it runs as nobody."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.rig import pi
from tests.rig.node import until

ARTNET, E131, SPI = 2, 11, 15
_PLUGINS = {ARTNET: "artnet", E131: "e131", SPI: "spi"}
_OTHERS = (
    "dummy espnet ftdidmx gpio karate kinet milinst nanoleaf opendmx openpixelcontrol osc pathport renard sandnet "
    "shownet spidmx stageprofi uartdmx usbdmx usbserial dmx4linux"
)


class Ola:
    def __init__(self, host, plugins, board=None):
        """`plugins` gives the configuration of each plugin to enable."""
        self.host = host
        self.folder = Path(tempfile.mkdtemp(prefix="olad"))
        env = pi.boot(self.folder, board) if board else {}
        for spare in self.folder.glob("dev/spidev[1-9].0"):
            spare.unlink()
        for name in (*_OTHERS.split(), *_PLUGINS.values()):
            (self.folder / f"ola-{name}.conf").write_text("enabled = false\n")
        for plugin, settings in plugins.items():
            (self.folder / f"ola-{_PLUGINS[plugin]}.conf").write_text(f"enabled = true\n{settings}\n")
        for path in (self.folder, *self.folder.rglob("*")):
            shutil.chown(path, "nobody")
        rig = [f"{key}={value}" for key, value in env.items() if key.startswith(("VIRTUAL_PI", "LD_PRELOAD"))]
        as_nobody = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", "env", *rig]
        flags = ["--config-dir", self.folder, "--no-register-with-dns-sd", "--log-level", "2"]
        with open(self.folder / "log", "w") as log:
            self.process = subprocess.Popen([*host.prefix, *as_nobody, "olad", *flags], stderr=log)

    def device(self, plugin):
        def find():
            with contextlib.suppress(subprocess.CalledProcessError):
                return (
                    self.host.run("ola_dev_info", "--plugin-id", str(plugin)).partition(":")[0].removeprefix("Device ")
                )

        return until(find, "olad")

    def patch(self, plugin, universes, *flags):
        device = self.device(plugin)
        for port, universe in enumerate(universes):
            self.host.run("ola_patch", "-d", device, "-p", str(port), "-u", str(universe), *flags)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        shutil.rmtree(self.folder)
