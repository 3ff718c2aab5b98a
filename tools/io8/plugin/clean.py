# SPDX-License-Identifier: GPL-2.0-or-later
"""Make ports as good as new, whatever a test has done to them."""

import contextlib
import fcntl
import os
import termios

from io8.api import Error, Port

TCGETS2, TCSETS2, TERMIOS2_SIZE = 0x802c542a, 0x402c542b, 44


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


class Cleaner:
    def __init__(self) -> None:
        self._settings: dict[int, bytes] = {}   # As each port first had them.

    def _restore(self, port: Port) -> None:
        """Linux forgets a removed port's settings only if nobody holds it."""
        try:
            fd = os.open(port.path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError as error:
            raise Error(f"{port.path}: {error.strerror}; has an earlier test "
                        "left a process running?") from None
        with open(fd, "rb", 0):
            now = fcntl.ioctl(fd, TCGETS2, bytes(TERMIOS2_SIZE))
            fcntl.ioctl(fd, termios.TIOCSETD, bytes(4))
            fcntl.ioctl(fd, TCSETS2,
                        self._settings.setdefault(port.number, now))
            fcntl.ioctl(fd, termios.TIOCNXCL)

    def renew(self, ports: list[Port]) -> None:
        """All go before any returns, so that none hears another's leavings."""
        for port in ports:
            port.remove()
        _disarm_leaks({port.path for port in ports})
        for step in (Port.insert, self._restore, Port.clear):
            for port in ports:
                step(port)
