# SPDX-License-Identifier: GPL-2.0-or-later
"""QEMU with no guest: the test works the registers and the clock, by qtest."""

import os
import select
import socket
import subprocess
import time
from contextlib import closing

from io8.line import commands, qmp
from io8.vm import options
from helpers.runner import TOP, WAIT_TIMEOUT, RunnerTest

QEMU = str(TOP / "build/qemu-system-x86_64")
LINE = str(TOP / "tools/io8-line")
MS = 1_000_000

# The 8250's line control, line status, modem control and modem status
LCR_8N1, LCR_8E1, LCR_7E1, LCR_8O2, LCR_BREAK = 0x03, 0x1b, 0x1a, 0x0f, 0x40
READY, OVERRUN, PARITY, FRAMING, BREAK, EMPTY = 1, 2, 4, 8, 0x10, 0x20
DTR, RTS = 1, 2
CTS, DSR, RI, DCD = 0x10, 0x20, 0x40, 0x80

# Ports 0 to 3 are 8250s that reach every standard rate; 4 to 11 are 2651s.
BOARDS = ("ims-480,clock=1843200", "compupro-if3")


def line_path(port):
    board, channel = (0, port) if port < 4 else (1, port - 4)
    return f"/machine/peripheral/board{board}/line[{channel}]"


def available(fd):
    """What can be read now."""
    data = b""
    while select.select([fd], [], [], 0)[0] and (more := os.read(fd, 65536)):
        data += more
    return data


class Bench:
    """The boards on an ISA bridge, wired as io8-vm's --wire would."""

    def __init__(self, *wires, timing="paced", extra=(), listener=None):
        """A listener is a socket to serve in place of the wire's own."""
        hardware = options.parse([
            "--bridge=isa", f"--timing={timing}",
            *(f"--board={board}" for board in BOARDS),
            *(f"--wire={wire}" for wire in wires)]).hardware
        self._qtest, their_qtest = socket.socketpair()
        self._qmp, their_qmp = socket.socketpair()
        argv = [QEMU, "-nodefaults", "-display", "none", "-m", "16",
                "-accel", "qtest", "-qtest", "chardev:qtest", "-qtest-log",
                "none", "-qmp", "chardev:qmp", *extra]

        def add(flag, name, properties):
            argv.extend([flag, name + "".join(
                f",{key}={value}" for key, value in properties.items())])

        add("-chardev", "socket", {"id": "qtest", "fd": their_qtest.fileno()})
        add("-chardev", "socket", {"id": "qmp", "fd": their_qmp.fileno()})
        fds = [their_qtest.fileno(), their_qmp.fileno()]
        for port in hardware.ports:
            if port.host and listener:
                fds.append(listener.fileno())
                add("-chardev", "socket,server=on,wait=off,nodelay=on",
                    {"id": f"port{port.name}", "fd": listener.fileno()})
            elif port.host:
                add("-chardev", port.host.backend,
                    {"id": f"port{port.name}"} | port.host.options)
        for device in (*hardware.bridges, *hardware.bridges[0].boards):
            add("-device", device.name, device.properties)
        with their_qtest, their_qmp:
            self.qemu = subprocess.Popen(
                argv, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                pass_fds=fds)
        self._qtest.settimeout(WAIT_TIMEOUT)
        self._qmp.settimeout(WAIT_TIMEOUT)
        self._replies = self._qtest.makefile("rb")
        self.monitor = qmp.Monitor(self._qmp)
        self.now = 0
        self.step(1)

    def close(self):
        with closing(self._replies), self._qtest, closing(self.monitor):
            if self.qemu.returncode is not None:
                return
            self.monitor.execute("quit")
            errors = self.qemu.communicate(timeout=WAIT_TIMEOUT)[1]
            assert (self.qemu.returncode, errors) == (0, b""), errors

    def _ask(self, command):
        self._qtest.sendall(f"{command}\n".encode())
        verdict, *value = self._replies.readline().split() or [b"no answer"]
        assert verdict == b"OK", (command, verdict)
        return int(value[0], 0) if value else None

    def inb(self, port):
        return self._ask(f"inb {0x1000 + port}")

    def outb(self, port, value):
        self._ask(f"outb {0x1000 + port} {value}")

    def step(self, ns):
        self.now = self._ask(f"clock_step {ns}")

    def until(self, condition, what, ns=MS):
        """Run the clock in steps of ns until the condition holds."""
        deadline = time.monotonic() + WAIT_TIMEOUT
        while not condition():
            assert time.monotonic() < deadline, f"no sign of {what}"
            self.step(ns)

    def read(self, fd, count, ns=MS):
        """Run the clock until at least count bytes have come from fd."""
        data = bytearray()
        self.until(lambda: data.extend(available(fd)) or len(data) >= count,
                   f"{count} bytes", ns)
        return bytes(data)

    def line(self, *words):
        """What io8-line prints, without the cost of starting it."""
        return commands.run(self.monitor, list(map(str, words))).strip()

    def get(self, port, name):
        return self.monitor.get(line_path(port), name)

    def uart(self, port, rate=9600, lcr=LCR_8N1):
        return Uart(self, 0x40 + 8 * port, rate, lcr)

    def echo(self, port):
        """Put a 2651 in remote loopback, at 9600 8N1."""
        for register, value in ((0x17, port - 4), (0x12, 0x4e), (0x12, 0x3e),
                                (0x13, 0xe7)):
            self.outb(register, value)


class Uart:
    """One of the IMS 480's 8250s."""

    def __init__(self, bench, base, rate, lcr):
        self.bench, self.base = bench, base
        self.errors = 0
        self.setup(rate, lcr)
        self.outputs(DTR | RTS)

    def setup(self, rate, lcr):
        divisor = 115200 // rate
        for register, value in ((3, 0x80), (0, divisor & 0xff),
                                (1, divisor >> 8), (3, lcr)):
            self.bench.outb(self.base + register, value)
        self.lcr = lcr
        self.frame = 12 * 1000 * MS // rate

    def close(self):
        """Turn the last interrupt off, so that it holds nobody back."""
        self.bench.outb(self.base + 1, 1)
        self.bench.outb(self.base + 1, 0)

    def outputs(self, lines):
        self.bench.outb(self.base + 4, lines)

    def inputs(self):
        return self.bench.inb(self.base + 6) & 0xf0

    def await_inputs(self, lines):
        self.bench.until(lambda: self.inputs() == lines, f"MSR {lines:#x}",
                         10 * MS)

    def status(self):
        status = self.bench.inb(self.base + 5)
        self.errors |= status & (OVERRUN | PARITY | FRAMING | BREAK)
        return status

    def try_put(self, byte):
        room = self.status() & EMPTY
        if room:
            self.bench.outb(self.base, byte)
        return room

    def send(self, data):
        """Send, and wait until the last byte has left the chip."""
        for byte in data:
            self.bench.until(lambda: self.try_put(byte), "THRE", self.frame)
        self.bench.until(lambda: self.status() & 0x60 == 0x60, "TSRE",
                         self.frame)

    def send_break(self):
        self.bench.outb(self.base + 3, self.lcr | LCR_BREAK)
        self.bench.step(3 * self.frame)
        self.bench.outb(self.base + 3, self.lcr)
        self.bench.step(self.frame)

    def get(self):
        """The next character, and the errors that came with it."""
        self.bench.until(lambda: self.status() & READY, "data", self.frame)
        errors, self.errors = self.errors, 0
        return self.bench.inb(self.base), errors

    def waiting(self):
        """Every character that is there now, as get() gives it."""
        found = []
        while self.status() & READY:
            found.append(self.get())
        return found

    def receive(self, count):
        got = [self.get() for _ in range(count)]
        assert not any(errors for _, errors in got), got
        return bytes(byte for byte, _ in got)


class BenchTest(RunnerTest):
    def bench(self, *wires, **how):
        bench = Bench(*wires, **how)
        self.addCleanup(bench.qemu.kill)
        self.addCleanup(bench.close)
        return bench

    def tcp_port(self):
        """A free port, which only a server that asks for it will get."""
        holder = self.enterContext(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def connect(self, address):
        """To a Unix socket's path, or a TCP port of this host."""
        tcp = isinstance(address, int)
        peer = self.enterContext(
            socket.socket(socket.AF_INET if tcp else socket.AF_UNIX))
        peer.connect(("127.0.0.1", address) if tcp else str(address))
        return peer

    def assertSame(self, got, sent):
        """Like assertEqual, without a diff of a megabyte."""
        self.assertEqual((len(got), len(os.path.commonprefix([got, sent]))),
                         (len(sent), len(sent)))
