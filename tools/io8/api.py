# SPDX-License-Identifier: GPL-2.0-or-later
"""All that io8-line does, for Python; see Documentation/pytest.rst."""

import contextlib
import json
import os
import re
from dataclasses import dataclass, field
from typing import Literal

from io8 import names
from io8.errors import Error
from io8.line import client

__all__ = ["Cable", "Device", "Error", "Event", "Port", "Status",
           "add_adapter", "add_board"]

Input = Literal["cts", "dsr", "dcd", "ri"]
Timing = Literal["paced", "exact", "turbo"]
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
    timing: str = "paced"
    skew: float = 0.0
    invert: bool = False
    faults: tuple[str, ...] = ()
    held_back: float = 0.0
    uninjected_errors: int = 0
    events: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Event:
    """An entry of a port's log; see Documentation/faults.rst."""

    time: float     # In seconds, on the machine's clock.
    kind: str
    data: int | None = None
    errors: tuple[str, ...] = ()
    detail: str = ""


def _ask(qmp: File | None, *command: object) -> str:
    words = [str(word) for word in command]
    if qmp is None:
        _require_guest()
        return client.ask(words)
    from io8.line.main import on_host
    return on_host(os.fspath(qmp), words)


def _require_guest() -> None:
    if not client.in_guest():
        raise Error("outside a guest, name the socket of io8-vm --qmp")


def _port_name(port: int | str) -> str:
    name = str(port)
    if not names.is_port(name) and not re.fullmatch(r"[\w.-]+\.\d+", name):
        # It may be a ttyUSB, or a link to a port.
        name = (client.adapter_at(name)
                or os.path.realpath(client.absolute(name)))
        if not names.is_port(name):
            raise Error(f"'{port}' is not a port, such as {names.FORMS}")
    number = names.port_number(name)
    return name if number is None else str(number)


def _aim(after: int, match: bytes, nth: int) -> list[str]:
    if not isinstance(match, (bytes, bytearray, memoryview)):
        raise Error(f"match takes bytes, not {match!r}")
    return ([f"after={after}"] * (after != 0)
            + [f"match={match.hex()}"] * bool(match)
            + [f"nth={nth}"] * (nth != 1))


class Port:
    """One port. Each method raises Error where io8-line would fail.

    A fault with match waits until the port has received those bytes nth times.
    With after, it then lets that many more characters in.
    """

    def __init__(self, port: int | str, qmp: File | None = None) -> None:
        """On the host, qmp is the socket that was given to io8-vm --qmp."""
        name = _port_name(port)
        if qmp is None:
            _require_guest()
        if not names.is_port(name):     # A board's id and a channel.
            name = next((row["port"] for row in
                         json.loads(_ask(qmp, "status", "--json"))
                         if row["channel"] == name), "")
            if not name:
                raise Error(f"there is no port '{port}'")
        self.name = self._name = name
        self.number = names.port_number(name)   # An adapter has none.
        self._qmp = qmp
        self._tty = (f"/dev/ttyUSB{names.adapter_number(name)}"
                     if self.number is None else f"/dev/ttyIO8{self.number}")

    @property
    def path(self) -> str:
        """An adapter's can change. While it is out, it keeps the last one."""
        if self.number is None and self._qmp is None:
            with contextlib.suppress(OSError):
                self._tty = os.readlink(f"{client.OWN_FILES}/{self._name}")
        return self._tty

    @path.setter
    def path(self, path: str) -> None:
        self._tty = path

    def __repr__(self) -> str:
        return f"Port({self.path!r})"

    def _ask(self, *command: object) -> str:
        return _ask(self._qmp, self._name, *command)

    def status(self) -> Status:
        """All of the values are of one moment."""
        values = {name.replace("-", "_"): value for name, value in
                  json.loads(self._ask("status", "--json")).items()}
        for name in "noise", "skew", "held_back":   # JSON drops a ".0".
            values[name] = float(values[name])
        values["faults"] = tuple(values["faults"])
        return Status(**values)

    def log(self) -> list[Event]:
        """The latest events. If older ones are gone, the first is a "cut"."""
        log = json.loads(self._ask("log", "--json"))
        events = [Event(each["ns"] / 1e9, each["kind"], each.get("data"),
                        tuple(each.get("errors", ())), each.get("detail", ""))
                  for each in log["events"]]
        if log["cut"]:
            events.insert(0, Event(events[0].time, "cut",
                                   detail=str(log["cut"])))
        return events

    def log_text(self, last: int | None = None) -> str:
        """The log as io8-line prints it, or only its last rows."""
        return self._ask("log", *([] if last is None else [last]))

    def wire(self, end: "Port | int | str") -> None:
        """Cable it to a port, "loopback", "none", "host" or "rs485:NAME"."""
        if isinstance(end, Port):
            end = end._name
        elif not re.fullmatch("loopback|none|host|rs485:.*", str(end)):
            end = _port_name(end)
        self._ask("wire", end)

    def timing(self, timing: Timing) -> None:
        """Set the timing of its line: both ends, or all stations of a bus."""
        self._ask("timing", timing)

    def parity_error(self, count: int = 1, *, after: int = 0,
                     match: bytes = b"", nth: int = 1) -> None:
        """Give the next characters that the port receives bad parity."""
        self._ask("parity-error", count, *_aim(after, match, nth))

    def framing_error(self, count: int = 1, *, after: int = 0,
                      match: bytes = b"", nth: int = 1) -> None:
        """Take the stop bit from the next characters that it receives."""
        self._ask("framing-error", count, *_aim(after, match, nth))

    def flip(self, mask: int, count: int = 1, *, after: int = 0,
             match: bytes = b"", nth: int = 1) -> None:
        """XOR the data of the next characters, and keep their parity right."""
        self._ask("flip", mask, count, *_aim(after, match, nth))

    def overrun(self, count: int = 1, *, after: int = 0, match: bytes = b"",
                nth: int = 1) -> None:
        """Lose the next characters, and have the chip say so."""
        self._ask("overrun", count, *_aim(after, match, nth))

    def drop(self, count: int = 1, *, after: int = 0, match: bytes = b"",
             nth: int = 1) -> None:
        """Lose the next characters silently."""
        self._ask("drop", count, *_aim(after, match, nth))

    def receive_break(self, *, after: int = 0, match: bytes = b"",
                      nth: int = 1) -> None:
        self._ask("break", *_aim(after, match, nth))

    def skew(self, percent: float) -> None:
        """Make the port's clock run fast, or slow if negative. 0 ends it."""
        self._ask("skew", percent)

    def invert(self, on: bool = True) -> None:
        """Invert both of the port's data lines."""
        self._ask("invert", {True: "on", False: "off"}.get(on, on))

    def force(self, line: Input, level: bool | None) -> None:
        """Hold an input on or off. None gives it back to the cable."""
        levels = {True: "on", False: "off", None: "auto"}
        self._ask("force", line, levels.get(level, level))

    def pull(self, *, after: int = 0, match: bytes = b"",
             nth: int = 1) -> None:
        """Take the cable out."""
        self._ask("pull", *_aim(after, match, nth))

    def plug(self) -> None:
        self._ask("plug")

    def remove(self, *, after: int = 0, match: bytes = b"",
               nth: int = 1) -> None:
        """Take the port away, as when a USB adapter is unplugged."""
        self._ask("remove", *_aim(after, match, nth))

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
        """End every fault, put the cable in, and empty the counts and log."""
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

    def timing(self, timing: Timing) -> None:
        self.a.timing(timing)


class Device:
    """A board or an adapter that was plugged in. A with block takes it out."""

    def __init__(self, id: str, ports: list[Port],
                 qmp: File | None = None) -> None:
        self.id = id
        self.ports = ports
        self._qmp = qmp
        self._removed = False

    def __repr__(self) -> str:
        return f"Device({self.id!r}, {self.ports})"

    def __enter__(self) -> "Device":
        return self

    def __exit__(self, *exception: object) -> None:
        self.remove()

    def remove(self) -> None:
        """A second call does nothing, as the id may be another's by then."""
        if not self._removed:
            _ask(self._qmp, "delete", self.id)
            self._removed = True


def add_board(board: str, qmp: File | None = None,
              **properties: object) -> Device:
    """Plug in a board, as --board takes it. Its ports have no cables yet."""
    for key, value in properties.items():
        if isinstance(value, bool):
            value = "on" if value else "off"
        board += f",{key.replace('_', '-')}={str(value).replace(',', ',,')}"
    id, *ports = _ask(qmp, "add", board).split()
    return Device(id, [Port(port, qmp) for port in ports], qmp)


def add_adapter(qmp: File | None = None, **properties: object) -> Device:
    """Plug in a USB adapter. Its properties are serial and timing."""
    return add_board("usb-ft232r", qmp, **properties)
