# SPDX-License-Identifier: GPL-2.0-or-later
"""The ends of a cable that lie on the host, as QEMU chardevs."""

import contextlib
import errno
import os
import re
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from io8.errors import Error

FORMS = ("M, loopback, none, rs485:NAME[,rts][,echo], pty:LINK, unix:PATH, "
         "tcp:PORT, rfc2217:PORT, serial:HOST_TTY, unix-connect:PATH or "
         "tcp-connect:PORT")
LISTEN = {"server": "on", "wait": "off"}
CONNECT = {"reconnect-ms": "200"}
MAX_SOCKET_PATH = 107


@dataclass(frozen=True)
class HostEnd:
    backend: str
    options: dict[str, str] = field(default_factory=dict)
    protocol: str = ""

    @property
    def creates(self) -> Path | None:
        """The file that QEMU makes for this end."""
        makes = self.backend == "pty" or "server" in self.options
        path = self.options.get("path")
        return Path(path) if makes and path else None


def _tcp(address: str) -> dict[str, str]:
    """The address may be written as in a URL, after two slashes."""
    match = re.fullmatch(r"(?://)?(?:\[(.+)\]:|([^:/]+):)?([0-9]{1,5})/?",
                         address)
    if not match or not 1 <= int(match[3]) <= 65535:
        raise Error("expected [ADDRESS:]PORT, with a port from 1 to 65535")
    return {"host": match[1] or match[2] or "127.0.0.1",
            "port": str(int(match[3])), "nodelay": "on"}


def _unix(path: str) -> dict[str, str]:
    if not 0 < len(os.fsencode(path)) <= MAX_SOCKET_PATH:
        raise Error(f"a socket's path takes 1 to {MAX_SOCKET_PATH} bytes")
    return {"path": path}


def parse(text: str) -> HostEnd:
    kind, _, place = text.partition(":")
    place = os.path.expanduser(place)      # No shell does it after "pty:".
    match kind if place else "":
        case "pty":
            return HostEnd("pty", {"path": place})
        case "serial":
            if not Path(place).is_char_device():
                raise Error(f"{place} is not a tty")
            return HostEnd("serial", {"path": place})
        case "unix":
            return HostEnd("socket", _unix(place) | LISTEN)
        case "unix-connect":
            return HostEnd("socket", _unix(place) | CONNECT)
        case "tcp":
            return HostEnd("socket", _tcp(place) | LISTEN)
        case "tcp-connect":
            return HostEnd("socket", _tcp(place) | CONNECT)
        case "rfc2217":
            return HostEnd("socket", _tcp(place) | LISTEN, "rfc2217")
    raise Error(f"the end must be {FORMS}")


def _is_stale(end: HostEnd, path: Path) -> bool:
    """Whether path is a stale link or socket from a QEMU that was killed."""
    if end.backend == "pty":
        return (path.is_symlink() and not path.exists()
                and os.readlink(path).startswith("/dev/pts/"))
    if path.is_symlink() or not path.is_socket():
        return False
    # A probe of the wrong socket type detects a listener without connecting.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(str(path)) == errno.ECONNREFUSED


@contextlib.contextmanager
def claimed(ends: list[HostEnd]) -> Iterator[None]:
    """Check that the ends' paths are free, and leave them free afterwards.

    QEMU itself would delete whatever file is in a socket's way.
    """
    made = [(end, path) for end in ends if (path := end.creates)]

    def tidy() -> None:
        for end, path in made:
            if _is_stale(end, path):
                path.unlink(missing_ok=True)

    tidy()
    seen = set()
    for _, path in made:
        if path.is_socket():
            raise Error(f"the socket {path} is in use")
        if os.path.lexists(path):
            raise Error(f"{path} already exists")
        if not path.parent.is_dir():
            raise Error(f"{path}: there is no directory {path.parent}")
        if path.resolve() in seen:
            raise Error(f"{path} is named twice")
        seen.add(path.resolve())
    try:
        yield
    finally:
        tidy()
