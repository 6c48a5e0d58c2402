"""From a file and the command line's overrides to what this machine is to run."""

import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bridge.common.errors import BridgeError, UsageError
from bridge.common.text import did_you_mean
from bridge.machine.finding import Finding
from bridge.machine.survey import survey
from bridge.patch.model import Patch, Web
from bridge.patch.reading import values
from bridge.patch.reading.faults import PatchError
from bridge.patch.stand_in import stands_in_for
from bridge.patch.wires.plan import WirePlan, plan_wires


class DeviceForbidden(BridgeError):
    pass


def _start_reader(path: Path) -> "subprocess.Popen[bytes]":
    """A short-lived process: parsing then never holds the show's GIL, and its libraries take none of its memory."""
    command, pipe = [sys.executable, "-P", "-m", "bridge.patch", str(path)], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True)


def _result(child: "subprocess.Popen[bytes]", path: Path, given: Mapping[Path, bytes] | None) -> Patch:
    output, errors = child.communicate(pickle.dumps(given))
    if child.returncode:
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2] or f"status {child.returncode}"
        raise BridgeError(f"reading {path} failed: {cause}")
    result = pickle.loads(output)
    if isinstance(result, Patch):
        return result
    raise PatchError(*result)


@dataclass(frozen=True)
class Launch:
    path: Path | None
    simulate: bool = False
    interface: str | None = None
    node: str | None = None
    web: str | None = None
    is_service: bool = False

    def read(self, given: Mapping[Path, bytes] | None = None) -> Patch:
        return self.start_reading(given)()

    def start_reading(self, given: Mapping[Path, bytes] | None = None) -> Callable[[], Patch]:
        """Returns a function that waits for the patch."""
        path = self.path
        assert path
        child = _start_reader(path)
        return lambda: self.adapt(_result(child, path, given))

    def adapt(self, show: Patch, stand_in: str | None = None) -> Patch:
        stand_in = stand_in or (stands_in_for(self.path) if self.path and show.nodes else None)
        node = self.node or (stand_in if stand_in in show.nodes else None) or socket.gethostname()
        if node.casefold() not in show.nodes and not self.node:
            node = node.split(".")[0]
        patch = show.share(node)
        if show.nodes and node.casefold() not in show.nodes:
            guess = did_you_mean(node, show.nodes) or f"; use --node with one of {', '.join(show.nodes)}"
            if not patch.outputs:
                raise UsageError(f'{self.path} has no output for the node "{node}"{guess}')
            patch = replace(patch, warnings=(*patch.warnings, f'only outputs with no node run on "{node}"{guess}'))
        if self.interface:
            patch = replace(patch, input=replace(patch.input, interface=self.interface))
        return replace(patch, web=self.web_for(patch.web))

    def web_for(self, written: Web) -> Web:
        try:
            return written if self.web is None else replace(written, listen=values.listen(self.web))
        except ValueError:
            raise UsageError(
                f'--web {self.web}: give an IP address and a port, such as 0.0.0.0:8080, or "off"'
            ) from None

    def survey(self, patch: Patch) -> list[Finding]:
        """For a patch that is yet to be set up. It raises only for what no boot line or permission can mend."""
        findings = (
            [] if self.simulate else [each for each in survey(patch.outputs).faults if each.topic != "permission"]
        )
        if fatal := [each for each in findings if each.fatal and not each.boot]:
            raise UsageError("\n".join(map(str, fatal)))
        return findings

    def plan(self, patch: Patch) -> tuple[list[WirePlan], list[Finding]]:
        """The wires, and what may garble their pixels. Raises if this machine cannot drive them. It opens nothing."""
        if self.simulate:
            return plan_wires(patch.outputs, None), []
        found = survey(patch.outputs)
        if fatal := [each for each in found.faults if each.fatal]:
            kind = DeviceForbidden if any(each.topic == "permission" for each in fatal) else BridgeError
            raise kind("\n".join(map(str, fatal)))
        return plan_wires(patch.outputs, found.board), found.faults
