# SPDX-License-Identifier: GPL-2.0-or-later
"""Make ports as good as new, whatever their last user has done to them."""

import contextlib
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from io8.api import Error, Port
from io8.bench import together
from io8.bench.together import Reading

TCGETS2, TCSETS2, TERMIOS2_SIZE = 0x802c542a, 0x402c542b, 44
TIOCSETD, TIOCNXCL = 0x5423, 0x540d
# An 8250 goes on receiving for a few characters' time after its last close.
LINGER_TIME = 0.01
MAX_WAITS = 5


@dataclass(eq=False)
class Socket:
    """A port in stock, and what is known of it."""

    port: Port
    kind: str
    lent: bool = False
    path: str = ""                  # A removed adapter has none of its own.
    settings: bytes = b""           # Its termios when it was new.
    wiring: object = None           # How it was last connected,
    clean: Reading | None = None    # and its status just after that.

    def is_untouched(self, now: Reading) -> bool:
        if self.clean is None:
            return bool(now["inserted"] and not now["events"])
        return now == self.clean


def _disarm_leaks(paths: set[str]) -> None:
    """Let go of ports, but leave the descriptors for their owners to close.

    A descriptor that has hung up still keeps TIOCEXCL in force.
    """
    with open(os.devnull, "rb") as nothing:
        for fd in os.listdir("/proc/self/fd"):
            with contextlib.suppress(FileNotFoundError):
                target = os.readlink(f"/proc/self/fd/{fd}")
                if target.removesuffix(" (deleted)") in paths:
                    os.dup2(nothing.fileno(), int(fd), inheritable=False)


def _restore(socket: Socket) -> None:
    """Linux forgets a removed port's settings only if nobody holds it."""
    from fcntl import ioctl     # Windows has none.

    socket.path = socket.port.path
    try:
        fd = os.open(socket.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise Error(f"{socket.path}: {error.strerror}; has an earlier test "
                    "left a process running?") from None
    with open(fd, "rb", 0):
        ioctl(fd, TIOCSETD, bytes(4))
        socket.settings = socket.settings or ioctl(fd, TCGETS2,
                                                   bytes(TERMIOS2_SIZE))
        ioctl(fd, TCSETS2, socket.settings)
        ioctl(fd, TIOCNXCL)


def renew(sockets: Sequence[Socket], wiring: object,
          connect: Callable[[], None]) -> None:
    """Clean the ports, and have connect() wire them as wiring describes."""
    ports = [socket.port for socket in sockets]
    used = [socket for socket, now in zip(sockets, together.read(ports))
            if not socket.is_untouched(now)]
    if not used and all(socket.wiring == wiring for socket in sockets):
        return
    for socket in sockets:
        socket.wiring = None    # In case one of the steps fails.
    # All go before any returns, so that none hears what another had left.
    if used:
        together.remove(socket.port for socket in used)
        _disarm_leaks({socket.path or socket.port.path for socket in used})
    connect()
    together.insert([socket.port for socket in used])
    for socket in sockets:
        if socket in used or not socket.settings:
            _restore(socket)
    for _ in range(MAX_WAITS):
        time.sleep(LINGER_TIME)
        readings = together.clear(ports)
        for socket, now in zip(sockets, readings):
            socket.wiring, socket.clean = wiring, now
        if not any(now["receiving"] for now in readings):
            return
