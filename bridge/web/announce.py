"""Announces the page by mDNS, through the system's Avahi. Where there is none, it keeps looking for one."""

import contextlib
import os
import threading
import time
from collections.abc import Callable
from typing import Any

_AVAHI = "org.freedesktop.Avahi"
_BUS = "/run/dbus/system_bus_socket"
_ANY, _IPV4 = -1, 0
_RUNNING, _ESTABLISHING = 2, (1, 2)  # states of the server, and of a group of entries
_LOOK_S, _PATIENCE_S = 2.0, 10.0
_MOST_NAME_BYTES = 63


def start(name: str, port: int, interface: int | None, on_host_name: Callable[[str], None]) -> None:
    """`on_host_name` learns the name that Avahi has given this machine, which may be "pi-2.local" after a clash."""
    title = name.encode()[:_MOST_NAME_BYTES].decode(errors="ignore")

    def keep_announcing() -> None:
        while True:
            if os.path.exists(_BUS) or "DBUS_SYSTEM_BUS_ADDRESS" in os.environ:
                with contextlib.suppress(Exception):  # Avahi or the bus is absent, or has been restarted
                    _announce(title, port, _ANY if interface is None else interface, on_host_name)
            time.sleep(_LOOK_S)

    threading.Thread(target=keep_announcing, name="mdns", daemon=True).start()


def _announce(title: str, port: int, interface: int, on_host_name: Callable[[str], None]) -> None:
    from jeepney import DBusAddress, MessageFlag, new_method_call
    from jeepney.io.blocking import open_dbus_connection
    from jeepney.wrappers import unwrap_msg

    with open_dbus_connection("SYSTEM") as bus:

        def call(path: str, method: str, signature: str | None = None, *arguments: object) -> Any:
            address = DBusAddress(path, _AVAHI, f"{_AVAHI}.{'Server' if path == '/' else 'EntryGroup'}")
            message = new_method_call(address, method, signature, arguments)
            message.header.flags |= MessageFlag.no_auto_start  # whoever has stopped Avahi wants it off
            return next(iter(unwrap_msg(bus.send_and_get_reply(message, timeout=_PATIENCE_S))), None)

        group = call("/", "EntryGroupNew")
        while call("/", "GetState") == _RUNNING:
            host_name = call("/", "GetHostNameFqdn")
            on_host_name(host_name.lower())
            service = interface, _IPV4, 0, title, "_http._tcp", "", "", port, [b"path=/", b"product=pixelbridge"]
            call(group, "AddService", "iiussssqaay", *service)
            call(group, "Commit")
            while call(group, "GetState") in _ESTABLISHING:
                time.sleep(_LOOK_S)
                if call("/", "GetHostNameFqdn") != host_name:
                    return
            title = call("/", "GetAlternativeServiceName", "s", title)
            call(group, "Reset")
            time.sleep(_LOOK_S)
