# SPDX-License-Identifier: GPL-2.0-or-later
"""What io8-line on the host learns from the runner, and cannot from QEMU.

The runner listens on an abstract socket, named after that of --qmp. That it
exists says that the QMP socket is on its way, however long a build takes. No
data passes: the runner hangs up once the guest's /dev is up to date.
"""

import contextlib
import errno
import os
import socket
import threading
import time
import zlib
from collections.abc import Callable

from io8.errors import Error
from io8.line import qmp

# For a runner that was started in the background a moment ago.
START_TIME = 10.0
PAUSE = 0.05


def _address(path: str) -> str:
    folder, name = os.path.split(path)
    place = os.stat(folder or ".")
    return (f"\0io8-vm/{place.st_dev}/{place.st_ino}/"
            f"{zlib.crc32(os.fsencode(name))}")


def announce(path: str, settle_guest: Callable[[], None]) -> None:
    """The runner's side, for as long as it lives."""
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(_address(path))
    except OSError:     # The runner says what is wrong when it claims path.
        listener.close()
        return
    listener.listen()

    def serve() -> None:
        while True:
            with listener.accept()[0], contextlib.suppress(OSError):
                settle_guest()

    threading.Thread(target=serve, daemon=True).start()


def _is_coming(path: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        return probe.connect_ex(_address(path)) in (0, errno.EAGAIN)


def await_qmp(path: str) -> socket.socket:
    """Connect to QEMU, which may not have started yet."""
    deadline = time.monotonic() + START_TIME
    while True:
        try:
            return qmp.connect(path)
        except qmp.NobodyListens:
            if not os.path.isdir(os.path.dirname(path) or ".") or (
                    time.monotonic() > deadline and not _is_coming(path)):
                raise
        time.sleep(PAUSE)


def settle(path: str) -> None:
    """Wait for the guest's links and modes, if its QEMU has a runner."""
    with socket.socket(socket.AF_UNIX) as runner:
        runner.settimeout(qmp.REPLY_TIMEOUT)
        try:
            runner.connect(_address(path))
            runner.recv(1)
        except TimeoutError:
            raise Error("the guest has not updated /dev") from None
        except (ConnectionError, FileNotFoundError):
            pass
