# SPDX-License-Identifier: GPL-2.0-or-later
"""As much of QMP as it takes to read and set QOM properties."""

import json
import socket
from typing import Any

from io8.errors import Error

REPLY_TIMEOUT = 30.0
LONGEST_MESSAGE = 1 << 22


class NobodyListens(Error):
    """There is no socket, or only what a dead QEMU has left."""


def connect(path: str) -> socket.socket:
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(REPLY_TIMEOUT)
    try:
        connection.connect(path)
    except OSError as error:
        connection.close()
        absent = isinstance(error, (FileNotFoundError, ConnectionRefusedError))
        kind = NobodyListens if absent else Error
        raise kind(f"{path}: {error.strerror or error}") from None
    return connection


class Monitor:
    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._replies = connection.makefile("rb")
        self._greeted = False

    def close(self) -> None:
        """QEMU serves one client at a time, so do not wait to be collected."""
        self._replies.close()
        self._connection.close()

    def _receive(self) -> dict[str, Any]:
        try:
            line = self._replies.readline(LONGEST_MESSAGE)
            message = json.loads(line) if line else None
        except TimeoutError:
            raise Error("QEMU does not answer; is another client using the "
                        "socket?") from None
        except ValueError:
            message = None
        if not isinstance(message, dict):
            raise Error("the socket does not speak QMP" if line
                        else "QEMU has closed the socket")
        return message

    def execute(self, command: str, **arguments: object) -> Any:
        if not self._greeted:
            # Write nothing to a socket that might be a serial port's.
            while "QMP" not in self._receive():
                pass
            self._greeted = True
            self.execute("qmp_capabilities")
        request = {"execute": command, "arguments": arguments}
        self._connection.sendall(json.dumps(request).encode(),
                                 socket.MSG_NOSIGNAL)
        while True:
            reply = self._receive()
            if "error" in reply:
                raise Error(reply["error"]["desc"])
            if "return" in reply:
                return reply["return"]

    def get(self, path: str, name: str) -> Any:
        return self.execute("qom-get", path=path, property=name)

    def set(self, path: str, name: str, value: object) -> None:
        self.execute("qom-set", path=path, property=name, value=value)

    def members(self, path: str, *types: str) -> list[str]:
        """The names of path's properties whose type starts as given."""
        return [member["name"]
                for member in self.execute("qom-list", path=path)
                if member["type"].startswith(types)]
