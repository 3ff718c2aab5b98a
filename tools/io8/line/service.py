# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner's side of client.py.

QMP would let the guest write the host's files and run its programs, so the
guest gets the commands of io8-line and nothing else.
"""

import contextlib
import functools
import json
import os
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

from io8.errors import Error
from io8.line import commands
from io8.line.client import LONGEST_REQUEST
from io8.line.qmp import Monitor


@contextlib.contextmanager
def _shared_file(writable: list[Path], cwd: str, file: str) -> Iterator[str]:
    """Create a file in a --rw directory, whatever links the guest lays."""
    path = Path(cwd, file)
    refusal = Error(f"{file}: a guest can record only in a directory that "
                    "was given to io8-vm --rw")
    with contextlib.ExitStack() as stack:
        if not any(map(Path(os.path.realpath(path.parent)).is_relative_to,
                       writable)):
            raise refusal
        folder = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
        stack.callback(os.close, folder)
        # The name may have led elsewhere by now; the descriptor cannot.
        if not any(map(Path(f"/proc/self/fd/{folder}").readlink()
                       .is_relative_to, writable)):
            raise refusal
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path.name, dir_fd=folder)
        fd = os.open(path.name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666,
                     dir_fd=folder)
        stack.callback(os.close, fd)
        yield f"/proc/{os.getpid()}/fd/{fd}"


class Service:
    """Two sockets for QEMU: the guest's virtio port, and a monitor."""

    def __init__(self, writable: list[Path]) -> None:
        self._writable = writable
        self._guest, self.qemu_port = socket.socketpair()
        qmp, self.qemu_monitor = socket.socketpair()
        self._monitor = Monitor(qmp)

    def start(self) -> None:
        """Serve until QEMU, which has the sockets by now, ends."""
        self.qemu_port.close()
        self.qemu_monitor.close()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        requests = self._guest.makefile("rb")
        with contextlib.suppress(OSError):
            while line := requests.readline(LONGEST_REQUEST):
                try:
                    request = json.loads(line)
                except (ValueError, RecursionError):
                    continue
                if (isinstance(request, list) and len(request) >= 2
                        and all(isinstance(word, str) for word in request)):
                    reply = [request[0], *self._answer(*request[1:])]
                    self._guest.sendall(f"\n{json.dumps(reply)}\n".encode())

    def _answer(self, cwd: str, *words: str) -> tuple[str, str]:
        """The command's output, and its error."""
        place = functools.partial(_shared_file, self._writable, cwd)
        try:
            return commands.run(self._monitor, list(words), place), ""
        except (Error, ValueError) as error:
            return "", str(error)
        except OSError as error:
            return "", f"{words[-1]}: {error.strerror}"
