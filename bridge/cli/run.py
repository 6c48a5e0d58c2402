import faulthandler
import logging
from argparse import Namespace

from bridge.cli.log import logging_from, warn
from bridge.errors import BridgeError
from bridge.protocols import TITLES
from bridge.runtime import system
from bridge.runtime.service import Service
from bridge.runtime.setup import Setup
from bridge.runtime.web_host import WebHost
from bridge.text import name_universes

log = logging.getLogger(__name__)


def main(args: Namespace) -> None:
    faulthandler.enable()
    setup = Setup(args.file, args.simulate, args.interface, args.node, args.web)
    patch = setup.read()
    warn(patch.warnings)
    with logging_from(logging.INFO):
        try:
            service = Service(setup, patch)
        except BridgeError:
            system.delay_restart()
            raise
        with service.started(), WebHost(service):
            for output in patch.outputs:
                where = "a virtual strip" if setup.simulate else output.pin
                log.info(
                    '"%s": %d pixels on %s, from %s',
                    output.name,
                    output.pixels,
                    where,
                    name_universes(output.universes),
                )
            for warning in service.findings:
                log.warning("%s", warning)
            heard = ", ".join(f"{TITLES[protocol]} on port {port}" for protocol, port in patch.input.ports.items())
            log.info("listening for %s, on %s", heard, patch.input.interface or "all interfaces")
            service.loop.run()
        log.info("stopped")
