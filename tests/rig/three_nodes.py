"""One show on three nodes in namespaces, each with a token of its own."""

from tests.rig.node import output

NAMES = "left", "centre", "right"
SHOW = 'name = "Gala"\n' + "".join(
    output(f"{name} truss", 4, node=name, universe=at) for at, name in enumerate(NAMES, 1)
)


def web(token):
    return {"listen": "0.0.0.0:8080", "edit": True, "token": token}


def start(node, network):
    nodes = {name: node(SHOW, host=network.host(), web=web(name)) for name in NAMES}
    for name, each in nodes.items():
        (each.folder / "boot/firmware/config.txt").write_text("dtparam=audio=off\n")
        each.start("--node", name).status()
    return nodes
