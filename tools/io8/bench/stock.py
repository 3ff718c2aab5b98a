# SPDX-License-Identifier: GPL-2.0-or-later
"""The boards and adapters that a bench has plugged in, and their ports."""

from collections.abc import Sequence

from io8 import api
from io8.api import Error
from io8.bench.choice import ADAPTER
from io8.bench.clean import Socket

# Beyond this many, the idle devices are taken out before one more goes in.
MAX_IDLE = 8


class Stock:
    def __init__(self) -> None:
        self._devices: list[tuple[api.Device, list[Socket]]] = []

    def _idle(self) -> list[tuple[api.Device, list[Socket]]]:
        return [(device, sockets) for device, sockets in self._devices
                if not any(socket.lent for socket in sockets)]

    def remove_idle(self) -> None:
        for entry in self._idle():
            self._devices.remove(entry)
            entry[0].remove()

    def _plug_in(self, kind: str) -> Socket:
        device = api.add_adapter() if kind == ADAPTER else api.add_board(kind)
        sockets = [Socket(port, kind) for port in device.ports]
        self._devices.append((device, sockets))
        if not sockets:
            raise Error(f"the board {kind} has no ports")
        return sockets[0]

    def _free(self, kind: str) -> Socket:
        for _, sockets in self._devices:
            for socket in sockets:
                if socket.kind == kind and not socket.lent:
                    return socket
        if len(self._idle()) >= MAX_IDLE:
            self.remove_idle()
        return self._plug_in(kind)

    def take(self, kinds: Sequence[str]) -> list[Socket]:
        """One free port of each kind, or an Error and none."""
        taken: list[Socket] = []
        try:
            for kind in kinds:
                taken.append(self._free(kind))
                taken[-1].lent = True
        except BaseException:
            for socket in taken:
                socket.lent = False
            raise
        return taken
