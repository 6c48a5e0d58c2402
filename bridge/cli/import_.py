import os
from argparse import Namespace

from bridge.cli.log import warn
from bridge.common.errors import Conflict
from bridge.common.text import printable
from bridge.hardware.boards import BOARDS
from bridge.importing.sources import convert, files_at, write_new
from bridge.machine import running


def main(args: Namespace) -> None:
    if os.path.lexists(args.output):
        raise Conflict(f"{args.output} exists, and is left as it is; choose another name")
    boards = {each.name.lower().replace(" ", ""): each for each in BOARDS}
    is_for_here = args.controller or not args.source.is_dir()
    board = boards.get(args.board) or (running.this_board() if is_for_here else None)
    imported = convert(files_at(args.source), args.controller, args.output, board)
    imported.write_maps(args.output)
    write_new(args.output, imported.text)
    rig = imported.rig
    warn(f"not carried over: {each}" for each in rig.left_out)
    for node in rig.nodes:
        pixels = sum(port.keys["pixels"] for port in node.ports)
        outputs = f"{len(node.ports)} outputs" if node.ports[1:] else "One output"
        whose = f'The node "{node.name}": ' if rig.nodes[1:] else ""
        print(printable(f"{whose}{outputs} with {pixels} pixels, on the pins of a {node.board}."))
    print(*map(printable, rig.advice), printable(f"Wrote {', '.join([str(args.output), *rig.files])}"), sep="\n")
