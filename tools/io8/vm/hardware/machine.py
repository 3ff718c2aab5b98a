# SPDX-License-Identifier: GPL-2.0-or-later
"""The bridges, boards and cables that the options describe."""

import contextlib
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from io8 import device, names
from io8.device import Device
from io8.errors import Error
from io8.line import adapters
from io8.vm.hardware import addresses, disks, ends

# The number of channels on each board, in the order of the default set.
BOARDS = {"ssm-io8": 8, "compupro-if3": 8, "ims-480": 4, "heath-wh8-47": 2,
          "scp-multiport": 4}
# The values of the channels property, on the boards that have it.
FITTED = {"ims-480": (1, 2, 3, 4), "scp-multiport": (2, 4)}
MAX_PORTS = 256
MAX_FAST_PORTS = 128
FAST_CLOCK = 192_000_000
VI_LINES = 8
MAX_STATIONS = 32
ISA_SIZE = 0x200
ISA_IOBASES = range(0x1000, 0x4000, ISA_SIZE)
ISA_IRQS = (5, 7, 3, 6)     # The console has 4, and PCI 10 and 11.


@dataclass
class Port:
    name: str       # Its number, or usbN.
    board: Device
    channel: str    # An adapter has only one, which is "".
    far: str = ""   # An END, as --wire takes it.
    host: ends.HostEnd | None = None

    @property
    def socket(self) -> str:
        """The name by which a wireN property refers to this port."""
        return ".".join(filter(None, (self.board.id, self.channel)))

    def set(self, prefix: str, value: str) -> None:
        self.board.properties[f"{prefix}{self.channel}"] = value


@contextlib.contextmanager
def error_prefix(option: str) -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise Error(f"{option}: {error}") from None


def parse_bridge(text: str) -> Device:
    bridge = device.parse("--bridge", text)
    if bridge.name not in ("pci", "isa"):
        raise Error(f"{bridge.option}: the bridges are pci and isa")
    bridge.name = f"s100-{bridge.name}"
    return bridge


def parse_board(text: str) -> Device:
    board = device.parse("--board", text)
    if board.name not in BOARDS:
        raise Error(f"{board.option}: the boards are {', '.join(BOARDS)}")
    if "bus" in board.properties:
        raise Error(f"{board.option}: a board's bus is the --bridge before it")
    return board


def _channels(board: Device) -> int:
    if board.name not in FITTED or "channels" not in board.properties:
        return BOARDS[board.name]
    *fewer, most = FITTED[board.name]
    if board.number("channels") not in FITTED[board.name]:
        raise Error(f"{board.option}: channels must be "
                    f"{', '.join(map(str, fewer))} or {most}")
    return board.number("channels")


def _add_fast_ports(bridges: list[Device], text: str, uart: str) -> None:
    """Carry out --ports, with more bridges like the last as they fill up."""
    option = f"--ports {text}"
    if (not re.fullmatch("[0-9]{1,9}", text)
            or not 1 <= int(text) <= MAX_FAST_PORTS):
        raise Error(f"{option}: the range is 1 to {MAX_FAST_PORTS}")
    each = BOARDS["ims-480"]
    for index, left in enumerate(range(int(text), 0, -each)):
        # With a VI line for each board, the driver polls fewer per interrupt.
        board = Device("ims-480", {"overclock": "on", "clock": str(FAST_CLOCK),
                                   "vi": str(index % VI_LINES)}, option)
        if uart == "16550a":
            board.properties["chip"] = uart
        if left < each:
            board.properties["channels"] = str(left)
        last = bridges[-1]
        if not addresses.fit([*last.boards, board]):
            bridges.append(Device(last.name, {
                key: value for key, value in last.properties.items()
                if key == "timing"}, option))
        bridges[-1].boards.append(board)


def _group(devices: list[tuple[str, str]], uart: str) -> list[Device]:
    """Put the boards of each --board and --ports on their --bridge."""
    if [flag for flag, _ in devices].count("--ports") > 1:
        raise Error("--ports is given twice")
    if uart and "--ports" not in dict(devices):
        raise Error("--uart is for the ports of --ports; for a board, use "
                    f"--board ims-480,chip={uart}")
    is_bridge = [flag == "--bridge" for flag, _ in devices]
    if all(is_bridge):
        devices = [*devices[:1], *(("--board", name) for name in BOARDS),
                   *devices[1:]]
    elif not is_bridge[0] and any(is_bridge):
        # In "--board X --bridge isa", the bridge can only be meant for X.
        first = is_bridge.index(True)
        if all(is_bridge[first + 1:first + 2]):
            devices = [devices[first], *devices[:first], *devices[first + 1:]]
    bridges = [] if devices[0][0] == "--bridge" else [parse_bridge("pci")]
    for flag, text in devices:
        if flag == "--bridge":
            bridges.append(parse_bridge(text))
        elif flag == "--ports":
            _add_fast_ports(bridges, text, uart)
        elif text != "none":
            bridges[-1].boards.append(parse_board(text))
    for bridge in bridges:
        addresses.assign(bridge.boards)
    return bridges


def _name(devices: list[Device], prefix: str, taken: set[str]) -> None:
    for index, each in enumerate(devices):
        each.properties = {"id": f"{prefix}{index}"} | each.properties
        if each.id in taken:
            raise Error(f"{each.option}: the id {each.id} is used twice")
        taken.add(each.id)


def _by_slot(boards: list[Device]) -> list[Device]:
    """Sort a bridge's boards as the driver numbers them."""
    taken = {board.number("slot") for board in boards
             if "slot" in board.properties}
    if not taken:
        return boards
    # QEMU would give an early board the slot that a later one asks for.
    free = (slot for slot in itertools.count() if slot not in taken)
    for board in boards:
        if "slot" not in board.properties:
            board.properties["slot"] = str(next(free))
    return sorted(boards, key=lambda board: board.number("slot"))


def _allocate(bridges: list[Device], key: str, choices: list[str]) -> None:
    """Give each ISA bridge a resource of its own; IRQs are shared if asked."""
    taken = set()
    for bridge in sorted(bridges, key=lambda b: key not in b.properties):
        free = [choice for choice in choices if int(choice, 0) not in taken]
        if key not in bridge.properties and not free:
            raise Error(f"{bridge.option}: no free {key} is left for it")
        bridge.properties.setdefault(key, "".join(free[:1]))
        if bridge.number(key) in taken and key != "irq":
            raise Error(f"{bridge.option}: another bridge has that {key}")
        taken.add(bridge.number(key))


def _parse_adapter(number: int, text: str, timing: str) -> tuple[Port, str]:
    """The adapter of a --usb, and its END, which may have commas."""
    end, named, serial = text.partition(",serial=")
    option = f"--usb {text}"
    with error_prefix(option):
        adapter = Device(adapters.TYPE, adapters.properties(
            number, serial if named else None, timing), option)
    return Port(adapter.id, adapter, ""), end


class Hardware:
    def __init__(self, devices: list[tuple[str, str]], wires: list[str],
                 timing: str, images: list[tuple[str, str]],
                 usb: Sequence[str] = (), uart: str = "") -> None:
        self.bridges = _group(devices, uart)
        plugged = [_parse_adapter(number, text, timing)
                   for number, text in enumerate(usb)]
        self.adapters = [adapter for adapter, _ in plugged]
        ids = {adapter.name for adapter in self.adapters}
        _name(self.bridges, "bridge", ids)
        _name([board for bridge in self.bridges for board in bridge.boards],
              "board", ids)
        pci = [b for b in self.bridges if b.name == "s100-pci"]
        self.isa = [b for b in self.bridges if b.name == "s100-isa"]
        _allocate(self.isa, "iobase", [hex(base) for base in ISA_IOBASES])
        _allocate(self.isa, "irq", [str(irq) for irq in ISA_IRQS])

        boards: list[Device] = []
        for bridge in pci + self.isa:       # The driver's order.
            if len(pci) > 1 and {"addr", "bus"} & bridge.properties.keys():
                raise Error(f"{bridge.option}: with several PCI bridges, "
                            "addr and bus would change the ports' numbers")
            bridge.properties.setdefault("timing", timing)
            for board in _by_slot(bridge.boards):
                board.properties["bus"] = f"{bridge.id}.0"
                boards.append(board)
        self.ports: list[Port] = []
        for board in boards:
            for channel in range(_channels(board)):
                self.ports.append(Port(str(len(self.ports)), board,
                                       str(channel)))
        if len(self.ports) > MAX_PORTS:
            raise Error(f"these boards have {len(self.ports)} ports, and "
                        f"the driver has room for {MAX_PORTS}")

        self.disks = disks.attach(boards, images)
        self._read_board_wiring()
        for wire in wires:
            name, _, end = wire.partition("=")
            with error_prefix(f"--wire {wire}"):
                if not names.is_port(name):
                    raise Error("expected N=END, where N is a port: "
                                + names.FORMS)
                self._wire(self.port(name), end)
        # An adapter with no END of its own may be the END of another port.
        for adapter, end in plugged:
            if end != "none":
                with error_prefix(adapter.board.option):
                    self._wire(adapter, end)
        for even, odd in zip(self.ports[::2], self.ports[1::2]):
            if not even.far and not odd.far:
                self._cable(even, odd)

    @property
    def all_ports(self) -> list[Port]:
        return self.ports + self.adapters

    def kernel_arguments(self) -> list[str]:
        """Tell the driver where the ISA bridges are."""
        return [f"io8.{parameter}=" + ",".join(b.properties[key]
                                               for b in self.isa)
                for parameter, key in (("io", "iobase"), ("irq", "irq"))
                if self.isa]

    def _read_board_wiring(self) -> None:
        """Respect the wireN and chardevN of a --board. QEMU checks them."""
        sockets = {port.socket: port for port in self.all_ports}
        for port in self.ports:
            wire = port.board.properties.get(f"wire{port.channel}")
            chardev = port.board.properties.get(f"chardev{port.channel}")
            if wire in sockets:
                port.far = sockets[wire].name
                sockets[wire].far = port.name
            elif wire or chardev:
                port.far = wire or f"chardev {chardev}"

    def port(self, text: str) -> Port:
        """The port that an option names."""
        if (number := names.adapter_number(text)) is not None:
            if number >= len(self.adapters):
                raise Error(f"there is no {text}; each --usb adds an adapter, "
                            "and the first is usb0")
            return self.adapters[number]
        number = names.port_number(text)
        if number is None:
            raise Error(f"'{text}' is not a port, such as {names.FORMS}")
        if number >= len(self.ports):
            raise Error(f"there is no port {number}; " + (
                f"the last is {len(self.ports) - 1}" if self.ports
                else "there is no board"))
        return self.ports[number]

    def _wire(self, port: Port, end: str) -> None:
        if names.is_port(end):
            self._cable(port, self.port(end))
            return
        if end.startswith("rs485:"):
            self._check_station(end)
        elif end not in ("loopback", "none"):
            port.host = ends.parse(end)
        self._occupy(port, end)
        if port.host:
            port.set("chardev", f"port{port.name}")
            if port.host.protocol:
                port.set("protocol", port.host.protocol)
        elif end != "none":
            port.set("wire", end)

    def _check_station(self, end: str) -> None:
        bus, *options = end.split(",")
        if bus == "rs485:" or not set(options) <= {"rts", "echo"}:
            raise Error("expected rs485:NAME[,rts][,echo]")
        stations = [port for port in self.all_ports
                    if port.far.partition(",")[0] == bus]
        if len(stations) >= MAX_STATIONS:
            raise Error(f"a bus takes {MAX_STATIONS} stations")

    def _cable(self, port: Port, other: Port) -> None:
        if port is other:
            raise Error("a port cannot be cabled to itself; use loopback")
        if port.far != other.name:      # Either end may name it, or both.
            self._occupy(port, other.name)
            self._occupy(other, port.name)
            port.set("wire", other.socket)

    @staticmethod
    def _occupy(port: Port, far: str) -> None:
        if port.far:
            raise Error(f"port {port.name} is already wired to {port.far}")
        port.far = far
