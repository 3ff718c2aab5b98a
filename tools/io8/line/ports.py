# SPDX-License-Identifier: GPL-2.0-or-later
"""A machine's ports, with the numbers that the guest's driver gives them."""

import itertools
from dataclasses import dataclass
from typing import Any

from io8 import names
from io8.errors import Error
from io8.line.qmp import Monitor

FOLDERS = ("/machine/peripheral", "/machine/peripheral-anon")


@dataclass(frozen=True)
class Port:
    number: int | None      # An adapter has none.
    path: str
    inserted: bool
    driver: str             # The driver's note: present, removed or none.
    status: dict[str, Any]  # Empty unless it was asked for.

    @property
    def device(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def device_id(self) -> str:
        return self.device.rpartition("/")[2]

    @property
    def name(self) -> str:
        """As a wireN property has it."""
        channel = self.path.rpartition("[")[2].removesuffix("]")
        return self.device_id + ("" if self.number is None else f".{channel}")

    @property
    def label(self) -> str:
        return self.name if self.number is None else str(self.number)


def buses(monitor: Monitor) -> list[str]:
    bridges = [f"{folder}/{name}" for folder in FOLDERS
               for name in sorted(monitor.members(
                   folder, "child<s100-pci>", "child<s100-isa>"))]
    return [f"{bridge}/{bus}" for bridge in bridges
            for bus in monitor.members(bridge, "child<s100-bus>")]


def discover(monitor: Monitor, with_status: bool = False) -> list[Port]:
    """The boards' ports by number, and then the adapters, in one request."""
    try:
        listed = monitor.get("/machine", "rs232-status" if with_status
                             else "rs232-ports")
    except Error as error:
        if "rs232-" not in str(error):
            raise
        return []   # The first port adds these properties.
    # Until the driver reports a number, assume that of a fresh boot.
    taken = {each.get("number") for each in listed}
    free = (number for number in itertools.count() if number not in taken)
    listed.sort(key=lambda each: (each.get("order", 0), len(each["path"]),
                                  each["path"]))
    ports = [Port(next(free) if each.get("number") == -1
                  else each.get("number"), each["path"], each["inserted"],
                  each.get("driver", "none"), each.get("status", {}))
             for each in listed]
    return sorted(ports, key=lambda port: (port.number is None,
                                           port.number or 0))


def _ranges(numbers: list[int]) -> list[str]:
    runs = ([number for _, number in run] for _, run in itertools.groupby(
        enumerate(numbers), lambda pair: pair[1] - pair[0]))
    return [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0])
            for run in runs]


def require(ports: list[Port]) -> list[Port]:
    if not ports:
        raise Error("the machine has no serial board")
    return ports


def find(ports: list[Port], text: str) -> Port:
    number = names.port_number(text)
    for port in require(ports):
        if port.name == text or (number is not None and port.number == number):
            return port
    raise Error(f"there is no port '{text}'; the ports are " + ", ".join(
        _ranges([port.number for port in ports if port.number is not None])
        + [port.name for port in ports if port.number is None]))
