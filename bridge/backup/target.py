"""What a restore from the command line or the card may name, where no running bridge can say."""

from dataclasses import replace
from pathlib import Path

from bridge.common.errors import BridgeError
from bridge.patch.load import blank, confinement_for, load
from bridge.patch.reading.confinement import Confinement


def confinement_at(target: Path) -> Confinement:
    try:
        return confinement_for(target, load(target))
    except BridgeError:
        return replace(confinement_for(target, blank()), folder=target.absolute().with_name("recordings"))
