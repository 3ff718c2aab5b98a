# SPDX-License-Identifier: GPL-2.0-or-later
"""Commands to several ports in one request.

Under emulation a request costs about a third as much as a whole empty test,
and a Status adds to that.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from io8.api import Port
from io8.line import client

# A port's status as QEMU gives it, with the names of io8-line status.
Reading = dict[str, Any]


def _ask(ports: Iterable[Port], command: str) -> str:
    names = ",".join([port.name for port in ports])
    return client.ask([client.SEVERAL + names, command])


def read(ports: Iterable[Port]) -> list[Reading]:
    readings: list[Reading] = json.loads(_ask(ports, "status"))
    return readings


def clear(ports: Iterable[Port]) -> list[Reading]:
    """Return what the ports read afterwards."""
    readings: list[Reading] = json.loads(_ask(ports, "clear"))
    return readings


def remove(ports: Iterable[Port]) -> None:
    _ask(ports, "remove")


def insert(ports: Sequence[Port]) -> None:
    """Adapters go in one by one, or they might swap their ttys."""
    if on_boards := [port for port in ports if port.number is not None]:
        _ask(on_boards, "insert")
    for port in ports:
        if port.number is None:
            port.insert()
