import faulthandler
import logging
import signal
from argparse import Namespace

from bridge.cli.log import logging_from, warn
from bridge.common.text import name_universes
from bridge.protocols import TITLES
from bridge.runtime.process.launch import Launch

log = logging.getLogger(__name__)


def main(args: Namespace) -> None:
    faulthandler.enable()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload before the start is over has nothing to add
    launch = Launch(args.file, args.simulate, args.interface, args.node, args.web, args.service)
    read = launch.start_reading()
    # Only now, so that one core loads these while another reads the patch.
    from bridge.runtime.process.service import Service
    from bridge.runtime.process.start import start_service

    with logging_from(logging.INFO):
        service = start_service(launch, read) if args.service else Service(launch, read())
        patch = service.engine.patch
        warn(patch.warnings)
        with service.started(), service.page():
            for output in patch.outputs:
                where = "a virtual strip" if launch.simulate else output.pin
                log.info(
                    '"%s": %d pixels on %s, from %s',
                    output.name,
                    output.pixels,
                    where,
                    name_universes(output.universes),
                )
            for warning in service.state.findings:
                log.warning("%s", warning)
            heard = ", ".join(f"{TITLES[protocol]} on port {port}" for protocol, port in patch.input.ports.items())
            heard += f", OSC on port {patch.playback.osc_port}" if patch.playback.osc_port else ""
            if heard:
                log.info("listening for %s, on %s", heard, patch.input.interface or "all interfaces")
            service.loop.run()
        log.info("stopped")
