# SPDX-License-Identifier: GPL-2.0-or-later
"""A digest of all that a kept guest holds, and would not see change."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from typing import Any

from io8 import manifest
from io8.plugin import installed
from io8.plugin.host.runner import Launch

# The guest caches /usr, which is too large to walk. Installers change these.
SYSTEM = ("/var/lib/dpkg/status", "/var/lib/rpm", "/var/lib/pacman/local",
          "/lib/apk/db/installed", "/usr/bin", "/usr/lib")
TREES = ("/etc", "/usr/local/bin")
# A checkout's runner builds its parts from these.
SOURCES = ("driver", "qemu-device", "tools")
# A shell changes these by itself.
VOLATILE = ("_", "OLDPWD")


def _identity(path: str | os.PathLike[str]) -> object:
    try:
        info = os.stat(path)
    except (OSError, ValueError):
        return None
    return info.st_ino, info.st_size, info.st_mtime_ns, info.st_ctime_ns


def _walk(folder: str, seen: set[str]) -> Iterator[object]:
    if folder in seen:
        return
    seen.add(folder)
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.path == "/etc/mtab":   # It leads to the reader's /proc.
                continue
            if not entry.is_dir(follow_symlinks=False):
                yield entry.path, _identity(entry)
            elif entry.name != "__pycache__":
                yield from _walk(entry.path, seen)


def digest(launch: Launch, *more: object) -> bytes:
    trees: list[Any] = [
        *installed.folders(launch.path, list(map(str, launch.writable))),
        *TREES, manifest.PACKAGE, *(manifest.TOP / name for name in SOURCES)]
    files: list[Any] = [
        sys.executable, os.path.dirname(sys.executable), *SYSTEM,
        os.path.join(sys.prefix, "conda-meta"), manifest.QEMU, manifest.INIT,
        # An option may name a kernel.
        *filter(os.path.isfile, (word.rpartition("=")[2]
                                 for word in launch.options))]
    environment = sorted(item for item in launch.environment.items()
                         if item[0] not in VOLATILE)
    umask = os.umask(0o077)
    os.umask(umask)
    seen: set[str] = set()
    return hashlib.sha256(ascii([
        vars(launch) | {"environment": environment}, more, umask,
        os.getgid(), os.getgroups(), list(map(_identity, files)),
        # A folder that is made anew is another folder to the guest's mount.
        [folder.stat().st_ino for folder in launch.writable],
        [list(_walk(os.path.normpath(tree), seen)) for tree in trees]
    ]).encode()).digest()
