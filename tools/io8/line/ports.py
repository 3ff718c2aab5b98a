# SPDX-License-Identifier: GPL-2.0-or-later
"""A machine's channels, in the order in which the driver numbers them."""

from dataclasses import dataclass

from io8 import names
from io8.errors import Error
from io8.line.qmp import Monitor

FOLDERS = ("/machine/peripheral", "/machine/peripheral-anon")


@dataclass(frozen=True)
class Port:
    number: int
    name: str       # As a wireN property has it.
    path: str


def _index(name: str) -> int:
    return int(name.partition("[")[2].removesuffix("]"))


def _devices(monitor: Monitor, bus: str) -> list[str]:
    """The devices on a bus, in the order in which they were added."""
    links = [name for name in monitor.members(bus, "link<")
             if name.startswith("child[")]
    return [monitor.get(bus, link) for link in sorted(links, key=_index)]


def _bridges(monitor: Monitor) -> list[str]:
    def of_type(kind: str) -> list[str]:
        return [f"{folder}/{name}" for folder in FOLDERS
                for name in monitor.members(folder, f"child<{kind}>")]

    pci, isa = of_type("s100-pci"), of_type("s100-isa")
    if len(pci) > 1:
        pci.sort(key=lambda path: int(monitor.get(path, "addr")))
    if len(isa) > 1:
        order = _devices(monitor, monitor.get(isa[0], "parent_bus"))
        isa.sort(key=order.index)
    return pci + isa


def buses(monitor: Monitor) -> list[str]:
    return [f"{bridge}/{bus}" for bridge in _bridges(monitor)
            for bus in monitor.members(bridge, "child<s100-bus>")]


def discover(monitor: Monitor) -> list[Port]:
    ports: list[Port] = []
    for bus in buses(monitor):
        for board in sorted(_devices(monitor, bus),
                            key=lambda path: int(monitor.get(path, "slot"))):
            lines = monitor.members(board, "child<rs232-line>")
            for line in sorted(lines, key=_index):
                name = f"{board.rpartition('/')[2]}.{_index(line)}"
                ports.append(Port(len(ports), name, f"{board}/{line}"))
    if not ports:
        raise Error("the machine has no serial board")
    return ports


def find(ports: list[Port], text: str) -> Port:
    for port in ports:
        if port.number == names.port_number(text) or port.name == text:
            return port
    raise Error(f"there is no port '{text}'; the ports are 0 to "
                f"{len(ports) - 1}")
