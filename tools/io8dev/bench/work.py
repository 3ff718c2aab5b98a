# SPDX-License-Identifier: GPL-2.0-or-later
"""What the benchmark measures; see Documentation/performance.rst."""

import dataclasses
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path

from io8dev.bench.common import Rows
from io8dev.bench.guest import Guest, Result, boot, ttys
from io8dev.bench.start import start
from io8dev.bench.suites import parallel, pytest

FRAME_BITS = 10
SECONDS = 3
BOARDS_ON_A_BUS = 8
VIRTUAL_BYTES = 160_000
TURBO = ["--timing", "turbo"]
FIFO = ["--uart", "16550a"]
PEER_TTYS = ["/dev/ttyS4", "/dev/ttyS5"]
PEER = ["--append", "8250.nr_uarts=8"] + [f"--qemu-arg={word}" for word in (
    "-chardev", "socket,id=peer0,path={dir}/peer,server=on,wait=off",
    "-chardev", "socket,id=peer1,path={dir}/peer",
    "-device", "pci-serial-4x,chardev1=peer0,chardev2=peer1")]


@dataclasses.dataclass
class Chip:
    name: str
    board: str
    channels: int
    rate: int           # The true rate of the setting "19200".
    top_rate: int

    def boards(self, ports: int, first: int = 0) -> list[str]:
        """The runner's options for this many ports."""
        options = []
        for number in range(first, first + ports // self.channels):
            if number % BOARDS_ON_A_BUS == 0:
                options += ["--bridge", "pci"]
            options += ["--board",
                        f"{self.board},base={number % BOARDS_ON_A_BUS * 32}"]
        return options


CHIPS = (Chip("8251A", "ssm-io8,baud=19200", 8, 19200, 19200),
         Chip("2651", "compupro-if3", 8, 19800, 19800),
         Chip("8250", "ims-480,clock=1843200", 4, 19200, 115200))

# One board of each chip, and the number of each one's first port.
ONE_OF_EACH = [option for slot, chip in enumerate(CHIPS)
               for option in chip.boards(chip.channels, slot)]
FIRST = (0, 8, 16)


def _median(runs: int, guest: Guest, kind: str, baud: int, amount: int,
            ports: Sequence[str]) -> Result:
    """A short run comes first, so that QEMU has translated the code."""
    guest.load(kind, baud, min(amount, 200), ports)
    results = [guest.load(kind, baud, amount, ports) for _ in range(runs)]
    return {key: statistics.median(result[key] for result in results)
            for key in results[0]}


def _costs(guest: Guest, baud: int, amount: int, ports: list[str]) -> str:
    counts = guest.load("stream", baud, amount, ports, trace=True)
    return "{:.1f}, {:.3f}".format(counts["accesses"] / counts["rx"],
                                   counts["interrupts"] / counts["rx"])


def _paced(runs: int, guest: Guest, baud: int, ports: list[str]) -> str:
    line = baud // FRAME_BITS
    result = _median(runs, guest, "stream", baud, SECONDS * line, ports)
    over = " OVER" if result["fastest"] > line else ""
    return f"{result['slowest'] / line:.1%}{over}, {result['cores']:.2f}"


def turbo(runs: int) -> Rows:
    wires = [f"--wire={first + 2 + n}={end}:{{dir}}/{first}"
             for first in FIRST
             for n, end in enumerate(("unix", "unix-connect"))]
    pairs = [ttys([first, first + 1]) for first in FIRST]
    with boot(TURBO + ONE_OF_EACH + wires + PEER) as guest:
        peer = _median(runs, guest, "stream", 115200, 30000,
                       PEER_TTYS)["total"]
        yield "peer, one pair on sockets", [f"{peer / 1e3:.0f} kB/s"]
        for title, offset in ("on a wire", 0), ("on sockets", 2):
            rates = [_median(runs, guest, "stream", 19200, 500000, ttys(
                [first + offset, first + offset + 1]))["total"]
                for first in FIRST]
            yield f"turbo, one pair {title}", [
                f"{rate / 1e3:.0f} kB/s, {rate / peer:.1f} x"
                for rate in rates]

        peer = _median(runs, guest, "ping", 115200, 500, PEER_TTYS)["seconds"]
        yield "peer, one-byte round trip", [f"{peer * 1e6:.0f} us"]
        times = [_median(runs, guest, "ping", 19200, 2000, pair)["seconds"]
                 for pair in pairs]
        yield "turbo, one-byte round trip", [
            f"{time * 1e6:.0f} us, {time / peer:.2f} x" for time in times]
        yield "turbo, accesses and interrupts a byte", [
            _costs(guest, 19200, 20000, pair) for pair in pairs]


def pair(runs: int) -> Rows:
    pairs = [ttys([first, first + 1]) for first in FIRST]
    with boot(ONE_OF_EACH) as guest:
        yield "paced, one pair at top rate: share, cores", [
            _paced(runs, guest, chip.top_rate, pair)
            for chip, pair in zip(CHIPS, pairs)]
        for baud in 57600, 19200:
            yield f"paced, one pair at {baud}", [
                "", "", _paced(runs, guest, baud, pairs[-1])]
        yield "paced, one pair: accesses, interrupts a byte", [
            _costs(guest, chip.rate, 1000, pair)
            for chip, pair in zip(CHIPS, pairs)]
    with boot(CHIPS[-1].boards(8)) as guest:
        yield "paced, 8 ports at 115200", [
            "", "", _paced(runs, guest, 115200, ttys(range(8)))]


def virtual(runs: int) -> Rows:
    """The share of the line rate in the guest's time, and the host's cost."""
    with boot(["--time", "virtual", "--ports", "32"]) as guest:
        for ports, baud in ((8, 115200), (32, 115200), (2, 921600),
                            (2, 3000000)):
            line = baud / FRAME_BITS
            amount = VIRTUAL_BYTES // ports
            result = _median(runs, guest, "stream", baud, amount,
                             ttys(range(ports)))
            slowdown = result["cpu"] / (amount / result["slowest"])
            yield f"virtual, {ports} ports at {baud}: share, CPU", [
                "", "", f"{result['slowest'] / line:.1%}, {slowdown:.1f} x"]


def pyserial(runs: int) -> Rows:
    """A real cable would take one second for each of the guest's."""
    size = 2 * 115200 // FRAME_BITS
    for name, options, ports in (
            ("8250", ["--ports", "2"], ttys([0, 1])),
            ("16550A", ["--ports", "2", *FIFO], ttys([0, 1])),
            ("adapter", ["--board", "none", "--usb", "usb1", "--usb", "usb0"],
             ["/dev/ttyUSB0", "/dev/ttyUSB1"])):
        with boot(["--time", "virtual", *options]) as guest:
            result = _median(runs, guest, "pyserial", 115200, size, ports)
        yield f"virtual, pySerial, {name}: time, CPU", [
            f"{result['elapsed'] / result['seconds']:.2f} x, "
            f"{result['cpu'] / result['seconds']:.2f} x"]
        yield f"virtual, pySerial, {name}: switches a byte", [
            f"{result['switches'] / size:.3f}"]


def fifo(runs: int) -> Rows:
    """The 16550A beside the 8250, both as --ports has them."""
    two = ttys([0, 1])
    with (boot([*TURBO, "--ports", "2", *PEER]) as old,
          boot([*TURBO, "--ports", "2", *FIFO]) as new):
        peer = _median(runs, old, "stream", 115200, 30000, PEER_TTYS)["total"]
        rates = {name: _median(runs, guest, "stream", 115200, 500000,
                               two)["total"]
                 for name, guest in (("8250", old), ("16550A", new))}
    for name, rate in {"peer": peer, **rates}.items():
        yield f"turbo, {name}: against the peer, the 8250", [
            f"{rate / 1e3:.0f} kB/s", f"{rate / peer:.1f} x",
            f"{rate / rates['8250']:.2f} x"]

    for count, bauds in (2, (115200, 921600, 3000000)), (128, (19200,)):
        for name in "8250", "16550A":
            with boot(["--ports", str(count), "--uart", name.lower()]
                      ) as guest:
                for baud in bauds:
                    # An 8250 would take minutes over the fastest streams.
                    if name != "8250" or baud <= 115200:
                        yield f"paced {name}, {count} ports at {baud}", [
                            _paced(runs, guest, baud, ttys(range(count)))]


def many(runs: int) -> Rows:
    cells: dict[str, list[str]] = {}
    for chip in CHIPS:
        with boot(chip.boards(128)) as guest:
            for ports in 32, 128:
                cells.setdefault(
                    f"paced, {ports} ports: slowest share, cores", []).append(
                        _paced(runs, guest, chip.rate, ttys(range(ports))))
    yield from cells.items()


def scale(runs: int) -> Rows:
    cells: dict[str, list[str]] = {}
    for chip in CHIPS:
        with boot(TURBO + chip.boards(80)) as guest:
            for ports in 8, 80:
                result = _median(runs, guest, "stream", 19200, 800000 // ports,
                                 ttys(range(ports)))
                cells.setdefault(f"turbo, {ports} ports: host CPU a byte",
                                 []).append(
                    f"{result['cpu'] / result['rx'] * 1e6:.2f} us")
    yield from cells.items()


def exact(runs: int) -> Rows:
    """The program fails at the first wrong byte, so any overrun shows."""
    options = ["--timing", "exact", "--qemu-arg=-icount",
               "--qemu-arg=shift=0,sleep=off"]
    cells: dict[str, list[str]] = {}
    for chip in CHIPS:
        with boot(options + chip.boards(32)) as guest:
            for ports in 8, 32:
                counts = {(int(result["rx"]), int(result["errors"]))
                          for result in (guest.load("stream", chip.rate, 2000,
                                                    ttys(range(ports)))
                                         for _ in range(runs))}
                cells.setdefault(f"exact, {ports} ports: bytes, errors",
                                 []).append(" or ".join(
                                     f"{rx}, {bad}" for rx, bad in counts))
    yield from cells.items()


def idle(runs: int) -> Rows:
    milliseconds = SECONDS * 1000
    with boot(["--board", "none"]) as guest:
        bare = _median(runs, guest, "idle", 0, milliseconds, [])["cores"]
    with boot([]) as guest:
        cores = _median(runs, guest, "idle", 9600, milliseconds,
                        ttys(range(26)))["cores"]
        # The IO8's timer ticks once more after the ports close.
        guest.load("idle", 0, 100, [])
        counts = guest.load("idle", 0, milliseconds, [], trace=True)
    yield "26 ports closed: interrupts, timers", [
        f"{counts['interrupts']}, {counts['timers']}"]
    yield "26 ports open and silent, over no boards", [
        f"{cores - bare:.1%} of a core"]


def _heap_kib(options: list[str]) -> int:
    """The anonymous memory of a QEMU that has not started its guest."""
    with boot([*options, "--qemu-arg=-S"]) as guest:
        status = Path(f"/proc/{guest.pid}/status").read_text()
        return int(status.split("RssAnon:")[1].split()[0])


def memory(runs: int) -> Rows:
    ports = 128
    sockets = [f"--wire={n}=unix:{{dir}}/{n}" for n in range(ports)]
    bare = _heap_kib(["--board", "none"])
    ends: dict[str, list[str]] = {"on a wire": [], "on a socket": sockets}
    for title, wires in ends.items():
        yield f"model, memory a port {title}", [
            f"{(_heap_kib(chip.boards(ports) + wires) - bare) / ports:.0f} KiB"
            for chip in CHIPS]

    cells: dict[str, list[str]] = {}
    for chip in CHIPS:
        with boot(TURBO + chip.boards(ports)) as guest:
            guest.shell("modprobe -r io8\necho")
            bare = int(guest.load("idle", 0, 1000, [])["memory"])
            guest.shell("modprobe io8\necho")
            for title, kind, ms in (("open", "idle", 1000),
                                    ("all buffers full", "fill", 9000)):
                used = guest.load(kind, 19200, ms, ttys(range(ports)))
                cells.setdefault(f"guest, memory a port, {title}", []).append(
                    f"{(used['memory'] - bare) / ports:.0f} KiB")
    yield from cells.items()


GROUPS: dict[str, Callable[[int], Rows]] = {
    group.__name__: group
    for group in (turbo, pair, many, fifo, virtual, pyserial, scale, exact,
                  idle, memory, start, pytest, parallel)}
