# SPDX-License-Identifier: GPL-2.0-or-later
"""The bridges, boards and cables that the options describe."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from io8.errors import Error
from io8.vm import disks, ends

# Channels of each board, in the order of the default set.
BOARDS = {"ssm-io8": 8, "compupro-if3": 8, "ims-480": 4, "heath-wh8-47": 2,
          "scp-multiport": 4}
MAX_PORTS = 256
ISA_SIZE = 0x200
ISA_IOBASES = range(0x1000, 0x4000, ISA_SIZE)
ISA_IRQS = (5, 7, 3, 6)     # The console has 4, and PCI 10 and 11.


@dataclass
class Device:
    name: str
    properties: dict[str, str]
    option: str     # What the user typed, for messages.
    boards: list["Device"] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.properties["id"]


@dataclass
class Port:
    number: int
    board: Device
    channel: int
    far: str = ""   # An END, as --wire takes it.
    host: ends.HostEnd | None = None

    @property
    def socket(self) -> str:
        """The name by which a wireN property refers to this port."""
        return f"{self.board.id}.{self.channel}"

    def set(self, prefix: str, value: str) -> None:
        self.board.properties[f"{prefix}{self.channel}"] = value


@contextlib.contextmanager
def blaming(option: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise Error(f"{option}: {error}") from None


def _device(flag: str, text: str) -> Device:
    """Parse NAME[,PROP=VALUE...], where ",," is a comma as in QEMU."""
    name, *items = (item.replace("\0", ",")
                    for item in text.replace(",,", "\0").split(","))
    device = Device(name, {}, f"{flag} {text}")
    for item in items:
        key, equals, value = item.partition("=")
        if not equals or not re.fullmatch(r"[\w.-]+", key):
            raise Error(f"{device.option}: '{item}' is not PROP=VALUE")
        if key in device.properties:
            raise Error(f"{device.option}: {key} is given twice")
        device.properties[key] = value
    return device


def _bridge(text: str) -> Device:
    bridge = _device("--bridge", text)
    if bridge.name not in ("pci", "isa"):
        raise Error(f"{bridge.option}: the bridges are pci and isa")
    bridge.name = f"s100-{bridge.name}"
    return bridge


def _board(text: str) -> Device:
    board = _device("--board", text)
    if board.name not in BOARDS:
        raise Error(f"{board.option}: the boards are {', '.join(BOARDS)}")
    if "bus" in board.properties:
        raise Error(f"{board.option}: a board's bus is the --bridge before it")
    return board


def _number(device: Device, key: str) -> int:
    """A numeric property, read as QEMU reads it."""
    text = device.properties[key]
    try:
        return int(text, 8 if re.fullmatch("0[0-9]+", text) else 0)
    except ValueError:
        raise Error(f"{device.option}: {key} must be a number") from None


def _channels(board: Device) -> int:
    if board.name != "scp-multiport" or "channels" not in board.properties:
        return BOARDS[board.name]
    if _number(board, "channels") not in (2, 4):
        raise Error(f"{board.option}: channels must be 2 or 4")
    return _number(board, "channels")


def _group(devices: list[tuple[str, str]]) -> list[Device]:
    """Put each --board on its --bridge."""
    flags = [flag for flag, _ in devices]
    if "--board" not in flags:
        devices = [*devices[:1], *(("--board", name) for name in BOARDS),
                   *devices[1:]]
    elif flags[0] == "--board" and "--bridge" in flags:
        # In "--board X --bridge isa", the bridge can only be meant for X.
        first = flags.index("--bridge")
        if flags[first + 1:first + 2] != ["--board"]:
            devices = [devices[first], *devices[:first], *devices[first + 1:]]
    bridges = [_bridge("pci")] if devices[0][0] == "--board" else []
    for flag, text in devices:
        if flag == "--bridge":
            bridges.append(_bridge(text))
        elif text != "none":
            bridges[-1].boards.append(_board(text))
    return bridges


def _name(devices: list[Device], prefix: str, taken: set[str]) -> None:
    for index, device in enumerate(devices):
        device.properties = {"id": f"{prefix}{index}"} | device.properties
        if device.id in taken:
            raise Error(f"{device.option}: the id {device.id} is used twice")
        taken.add(device.id)


def _hand_out(bridges: list[Device], key: str, choices: list[str]) -> None:
    """Give each ISA bridge a resource of its own; IRQs are shared if asked."""
    taken = set()
    for bridge in sorted(bridges, key=lambda b: key not in b.properties):
        free = [choice for choice in choices if int(choice, 0) not in taken]
        if key not in bridge.properties and not free:
            raise Error(f"{bridge.option}: no free {key} is left for it")
        bridge.properties.setdefault(key, "".join(free[:1]))
        if _number(bridge, key) in taken and key != "irq":
            raise Error(f"{bridge.option}: another bridge has that {key}")
        taken.add(_number(bridge, key))


class Hardware:
    def __init__(self, devices: list[tuple[str, str]], wires: list[str],
                 timing: str, images: list[tuple[str, str]]) -> None:
        self.bridges = _group(devices)
        ids: set[str] = set()
        _name(self.bridges, "bridge", ids)
        _name([board for bridge in self.bridges for board in bridge.boards],
              "board", ids)
        pci = [b for b in self.bridges if b.name == "s100-pci"]
        self.isa = [b for b in self.bridges if b.name == "s100-isa"]
        _hand_out(self.isa, "iobase", [hex(base) for base in ISA_IOBASES])
        _hand_out(self.isa, "irq", [str(irq) for irq in ISA_IRQS])

        self.ports: list[Port] = []
        for bridge in pci + self.isa:       # The driver's order.
            if len(pci) > 1 and {"addr", "bus"} & bridge.properties.keys():
                raise Error(f"{bridge.option}: with several PCI bridges, "
                            "addr and bus would change the ports' numbers")
            bridge.properties.setdefault("timing", timing)
            for board in bridge.boards:
                board.properties["bus"] = f"{bridge.id}.0"
                for channel in range(_channels(board)):
                    self.ports.append(Port(len(self.ports), board, channel))
        if len(self.ports) > MAX_PORTS:
            raise Error(f"these boards have {len(self.ports)} ports, and "
                        f"the driver has room for {MAX_PORTS}")

        self.disks = disks.attach([(board.name, board.properties)
                                   for bridge in pci + self.isa
                                   for board in bridge.boards], images)
        self._note_own_wiring()
        for wire in wires:
            with blaming(f"--wire {wire}"):
                self._wire(wire)
        for even, odd in zip(self.ports[::2], self.ports[1::2]):
            if not even.far and not odd.far:
                self._cable(even, odd)

    def kernel_arguments(self) -> list[str]:
        """Tell the driver where the ISA bridges are."""
        return [f"io8.{parameter}=" + ",".join(b.properties[key]
                                               for b in self.isa)
                for parameter, key in (("io", "iobase"), ("irq", "irq"))
                if self.isa]

    def _note_own_wiring(self) -> None:
        """Respect the wireN and chardevN of a --board. QEMU checks them."""
        sockets = {port.socket: port for port in self.ports}
        for port in self.ports:
            wire = port.board.properties.get(f"wire{port.channel}")
            chardev = port.board.properties.get(f"chardev{port.channel}")
            if wire in sockets:
                port.far = str(sockets[wire].number)
                sockets[wire].far = str(port.number)
            elif wire or chardev:
                port.far = wire or f"chardev {chardev}"

    def _port(self, text: str) -> Port:
        if not re.fullmatch("[0-9]{1,9}", text):
            raise Error("expected N=END, where N is a port's number")
        if int(text) >= len(self.ports):
            raise Error(f"there is no port {text}; " + (
                f"the last is {len(self.ports) - 1}" if self.ports
                else "there is no board"))
        return self.ports[int(text)]

    def _wire(self, wire: str) -> None:
        number, _, end = wire.partition("=")
        port = self._port(number)
        if end.isdecimal():
            self._cable(port, self._port(end))
            return
        if end not in ("loopback", "none"):
            port.host = ends.parse(end)
        self._occupy(port, end)
        if port.host:
            port.set("chardev", f"port{port.number}")
            if port.host.protocol:
                port.set("protocol", port.host.protocol)
        elif end == "loopback":
            port.set("wire", end)

    def _cable(self, port: Port, other: Port) -> None:
        if port is other:
            raise Error("a port cannot be cabled to itself; use loopback")
        if port.far != str(other.number):   # Either end may name it, or both.
            self._occupy(port, str(other.number))
            self._occupy(other, str(port.number))
            port.set("wire", other.socket)

    @staticmethod
    def _occupy(port: Port, far: str) -> None:
        if port.far:
            raise Error(f"port {port.number} is already wired to {port.far}")
        port.far = far
