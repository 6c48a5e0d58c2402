"""Keeps every test away from this machine's own system, whatever the test forgets.

The test run gets mounts and a host name of its own. There the system's folders are read-only, and its systemd cannot be
reached. A plain user needs none of that.
"""

import ctypes
import os
import subprocess

import psutil

_FOLDERS = "/etc", "/boot", "/usr/bin", "/usr/lib", "/usr/local/bin"
_SOCKETS = "/run/systemd/private", "/run/dbus/system_bus_socket"
_CLONE_NEWNS, _CLONE_NEWUTS = 0x20000, 0x4000000


def is_protected():
    return not any(os.access(each, os.W_OK) for each in _mount_points())


def protect_this_machine():
    """Call it before any thread starts. Every process that is started later inherits it."""
    if is_protected() or ctypes.CDLL(None).unshare(_CLONE_NEWNS | _CLONE_NEWUTS):
        return
    subprocess.run(["mount", "--make-rslave", "/"], check=True)
    for folder in filter(os.path.isdir, _FOLDERS):
        subprocess.run(["mount", "--rbind", folder, folder], check=True)
    for point in _mount_points():
        subprocess.run(["mount", "-o", "remount,bind,ro", point], check=False)  # `is_protected` tells
    for path in filter(os.path.exists, _SOCKETS):
        subprocess.run(["mount", "--bind", "/dev/null", path], check=True)


def _mount_points():
    """The folders, and whatever is mounted inside them."""
    inside = tuple(f"{each}/" for each in _FOLDERS)
    mounted = [each.mountpoint for each in psutil.disk_partitions(all=True) if each.mountpoint.startswith(inside)]
    return [*filter(os.path.isdir, _FOLDERS), *mounted]
