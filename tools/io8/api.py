# SPDX-License-Identifier: GPL-2.0-or-later
"""All that io8-line does, for Python; see Documentation/pytest.rst."""

import os
from dataclasses import dataclass, fields
from typing import Any, Literal

from io8 import names
from io8.errors import Error
from io8.line import client

__all__ = ["Cable", "Error", "Port", "Status"]

Input = Literal["cts", "dsr", "dcd", "ri"]
File = str | os.PathLike[str]


@dataclass(frozen=True)
class Status:
    """A port as the wire sees it. The names are those of io8-line status."""

    rate: int
    format: str
    far_end: str
    plugged: bool
    receiving: bool
    dtr: bool
    rts: bool
    cts: bool
    dsr: bool
    dcd: bool
    ri: bool
    tx_break: bool
    rx_break: bool
    tx_chars: int
    rx_chars: int
    parity_errors: int
    framing_errors: int
    overruns: int
    breaks: int
    dropped: int
    collisions: int
    force_cts: str
    force_dsr: str
    force_dcd: str
    force_ri: str
    noise: float
    noise_seed: int
    record: str
    inserted: bool
    refused: str


def _typed(kind: Any, text: str) -> Any:
    return text == "on" if kind is bool else kind(text)


class Port:
    """One port. Each method raises Error where io8-line would fail."""

    def __init__(self, port: int | str, qmp: File | None = None) -> None:
        """On the host, qmp is the socket that was given to io8-vm --qmp."""
        number = names.port_number(str(port))
        if number is None:      # It may be a name that --link has given.
            number = names.port_number(
                os.path.realpath(client.absolute(str(port))))
        if number is None:
            raise Error(f"'{port}' is not a port, such as {names.FORMS}")
        if qmp is None and not client.in_guest():
            raise Error("outside a guest, name the socket of io8-vm --qmp")
        self.number = number
        self.path = f"/dev/ttyIO8{number}"
        self._qmp = qmp

    def __repr__(self) -> str:
        return f"Port({self.path!r})"

    def _ask(self, *command: object) -> str:
        words = [str(word) for word in (self.number, *command)]
        if self._qmp is None:
            return client.ask(words)
        from io8.line.main import on_host
        return on_host(os.fspath(self._qmp), words)

    def status(self) -> Status:
        rows = (line.partition(" ")
                for line in self._ask("status").splitlines())
        shown = {name.replace("-", "_"): text.strip()
                 for name, _, text in rows}
        return Status(*(_typed(field.type, shown[field.name])
                        for field in fields(Status)))

    def parity_error(self, count: int = 1) -> None:
        """Give the next characters that the port receives bad parity."""
        self._ask("parity-error", count)

    def framing_error(self, count: int = 1) -> None:
        """Take the stop bit from the next characters that it receives."""
        self._ask("framing-error", count)

    def overrun(self, count: int = 1) -> None:
        """Lose the next characters, and have the chip say so."""
        self._ask("overrun", count)

    def drop(self, count: int = 1) -> None:
        """Lose the next characters silently."""
        self._ask("drop", count)

    def receive_break(self) -> None:
        self._ask("break")

    def force(self, line: Input, level: bool | None) -> None:
        """Hold an input on or off. None gives it back to the cable."""
        levels = {True: "on", False: "off", None: "auto"}
        self._ask("force", line, levels.get(level, level))

    def pull(self) -> None:
        """Take the cable out."""
        self._ask("pull")

    def plug(self) -> None:
        self._ask("plug")

    def remove(self) -> None:
        """Take the port away, as when a USB adapter is unplugged."""
        self._ask("remove")

    def insert(self) -> None:
        self._ask("insert")

    def noise(self, rate: float, seed: int = 0) -> None:
        """Flip each bit, both ways, with this probability. 0 ends it."""
        self._ask("noise", rate, seed)

    def record(self, file: File) -> None:
        """Write the wires to a value change dump."""
        self._ask("record", client.absolute(os.fspath(file)))

    def stop_recording(self) -> None:
        self._ask("record", "off")

    def clear(self) -> None:
        """End every fault, put the cable in, and count from zero."""
        self._ask("clear")


class Cable:
    """Two ports that are cabled together."""

    def __init__(self, a: Port, b: Port) -> None:
        self.a = a
        self.b = b

    def __repr__(self) -> str:
        return f"Cable({self.a}, {self.b})"

    def noise(self, rate: float, seed: int = 0) -> None:
        self.a.noise(rate, seed)

    def pull(self) -> None:
        self.a.pull()

    def plug(self) -> None:
        self.a.plug()
