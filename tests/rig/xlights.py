"""xLights shows, made from the format's description and with none of the bridge's code."""

from xml.etree.ElementTree import Element, SubElement, tostring

NETWORKS, MODELS = "xlights_networks.xml", "xlights_rgbeffects.xml"


def element(tag, *children, **attributes):
    made = Element(tag, {key: str(value) for key, value in attributes.items()})
    made.extend(children)
    return made


def network(kind, universe, size, ip="10.0.0.9", **more):
    return element("network", NetworkType=kind, ComPort=ip, BaudRate=universe, MaxChannels=size, **more)


def controller(name, *networks, **more):
    return element("Controller", *networks, Name=name, **more)


def model(name, start, nodes, port=1, strings=1, shape=(), **connection):
    keys = {"DisplayAs": "Single Line", "StringType": "RGB Nodes", "parm1": strings, "parm2": nodes, "parm3": 1}
    port = element("ControllerConnection", **{"Protocol": "ws2811", "Port": port} | connection)
    return element("model", port, name=name, StartChannel=start, **keys | dict(shape))


def show(networks, models):
    """Its two files, by name."""
    root = Element("xrgb")
    SubElement(root, "models").extend(models)
    return {NETWORKS: tostring(element("Networks", *networks)), MODELS: tostring(root)}
