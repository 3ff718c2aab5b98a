# SPDX-License-Identifier: GPL-2.0-or-later
"""Cables, plugs and buses on demand; see Documentation/pytest.rst."""

import contextlib
import os
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from io8.api import Cable, Error, Port
from io8.bench import clean
from io8.bench.choice import Choice
from io8.bench.stock import Stock
from io8.line import client

__all__ = ["Bench"]

MAX_STATIONS = 32


@dataclass(eq=False)
class Loan:
    shape: str                  # "cable", "loopback" or "bus".
    choice: Choice
    ports: dict[str, Port]      # By the names that a report gives them.


def _connect(shape: str, choice: Choice, ports: Sequence[Port]) -> None:
    if shape == "cable":
        ports[0].wire(ports[1])
    elif shape == "loopback":
        ports[0].wire("loopback")
    else:
        # Stations of an earlier loan may still be on the bus that it had.
        bus = f"rs485:bench-{os.urandom(4).hex()}"
        for port in ports:
            port.wire(bus + ",rts" * bool(choice.rts)
                      + ",echo" * bool(choice.echo))
    ports[0].timing(choice.timing)


class Bench:
    """It plugs in boards of its own, and leaves the guest's other ports alone.

    As a context manager, it takes those boards out again at the end.
    """

    def __init__(self, plain_cable: Sequence[clean.Socket] = ()) -> None:
        """plain_cable is two ports that it may use too, as a paced cable."""
        if not client.in_guest():
            raise Error("a Bench works only in a guest of io8-vm")
        self._lock = threading.Lock()
        self._stock = Stock()
        self._plain = list(plain_cable)

    def __enter__(self) -> "Bench":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Take out the boards and adapters that have no port lent."""
        with self._lock:
            self._stock.remove_idle()

    @contextlib.contextmanager
    def cable(self, **keywords: Any) -> Iterator[Cable]:
        """A null-modem cable between two ports, a and b."""
        with self._lend("cable", ["a", "b"], Choice.of(keywords)) as loan:
            yield Cable(*loan.ports.values())

    @contextlib.contextmanager
    def loopback(self, **keywords: Any) -> Iterator[Port]:
        """A port with a loopback plug."""
        with self._lend("loopback", ["port"], Choice.of(keywords)) as loan:
            yield loan.ports["port"]

    @contextlib.contextmanager
    def bus(self, count: int, **keywords: Any) -> Iterator[list[Port]]:
        """Ports on one two-wire RS-485 bus."""
        if not isinstance(count, int) or not 1 <= count <= MAX_STATIONS:
            raise Error(f"a bus takes 1 to {MAX_STATIONS} stations, not "
                        f"{count!r}")
        names = [f"bus[{number}]" for number in range(count)]
        with self._lend("bus", names, Choice.of(keywords)) as loan:
            yield list(loan.ports.values())

    def _take(self, shape: str, choice: Choice, count: int
              ) -> list[clean.Socket]:
        kinds = choice.kinds(count)
        if ((shape, choice.timing) == ("cable", "paced") and kinds == [
                socket.kind for socket in self._plain if not socket.lent]):
            for socket in self._plain:
                socket.lent = True
            return self._plain
        return self._stock.take(kinds)

    @contextlib.contextmanager
    def _lend(self, shape: str, names: list[str], choice: Choice
              ) -> Iterator[Loan]:
        with self._lock:
            sockets = self._take(shape, choice, len(names))
        ports = [socket.port for socket in sockets]
        try:
            clean.renew(sockets, (shape, choice, ports),
                        lambda: _connect(shape, choice, ports))
            yield Loan(shape, choice, dict(zip(names, ports)))
        finally:
            for socket in sockets:
                socket.lent = False
