# SPDX-License-Identifier: GPL-2.0-or-later
"""The caller's stdin, stdout and stderr."""

import contextlib
import fcntl
import os
import select
import termios
import tty
from collections.abc import Iterator

from io8.vm.world.guest import Streams


def open_missing() -> None:
    """Keep our own descriptors from landing on a closed 0, 1 or 2."""
    while (fd := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(fd)


def in_background() -> bool:
    """Whether reading stdin would stop us with SIGTTIN."""
    try:
        return os.tcgetpgrp(0) != os.getpgrp()
    except OSError:
        return False


def streams() -> Streams:
    return Streams(os.isatty(0) and os.isatty(1) and not in_background(),
                   os.path.sameopenfile(1, 2))


def window_size() -> bytes:
    return fcntl.ioctl(1, termios.TIOCGWINSZ, bytes(8))


@contextlib.contextmanager
def raw() -> Iterator[None]:
    saved = termios.tcgetattr(0)
    try:
        tty.setraw(0, termios.TCSADRAIN)
        yield
    finally:
        with contextlib.suppress(termios.error):    # It may have hung up.
            termios.tcsetattr(0, termios.TCSADRAIN, saved)


def write_all(fd: int, data: bytes) -> None:
    while data:
        try:
            data = data[os.write(fd, data):]
        except BlockingIOError:
            select.select([], [fd], [])


def abandon_stalled() -> None:
    """Redirect stdout or stderr to /dev/null if nobody reads it.

    Called from a signal's handler, this frees a write that is blocked.
    """
    for fd in {1, 2} - set(select.select([], [1, 2], [], 0)[1]):
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), fd)


def show(line: str) -> None:
    """Write a line to stderr, even while the terminal is raw."""
    with contextlib.suppress(OSError, termios.error):
        is_raw = os.isatty(2) and not termios.tcgetattr(2)[1] & termios.OPOST
        write_all(2, line.encode() + (b"\r\n" if is_raw else b"\n"))
