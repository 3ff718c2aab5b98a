# SPDX-License-Identifier: GPL-2.0-or-later
"""What needs a guest's ttys or its way to the runner. See test_programs.py."""

import fcntl
import json
import os
import socket
import struct
import subprocess
import tempfile
import termios
from pathlib import Path

import serial

from helpers.bench import (BREAK, CTS, DCD, DSR, DTR, FRAMING, LCR_7E1, LINE,
                           MS, PARITY, RI, RTS, BenchTest)
from helpers.inside import InsideTest, device
from helpers.runner import WAIT_TIMEOUT, expect, wait_until
from io8 import api
from io8.errors import Error
from io8.line import client

SHARED = Path(os.environ["SHARED"])


def ask(*words):
    """What io8-line prints, without the cost of starting Python."""
    return client.ask(list(map(str, words))).strip()


class LineTool(InsideTest):
    def test_faults_reach_the_tty_of_that_number_on_each_chip(self):
        for port in (3, 11, 19, 25):
            near, far = self.open(port - 1), self.open(port)
            for file in (near, far):
                mode = termios.tcgetattr(file)
                mode[0] = termios.INPCK | termios.PARMRK
                mode[2] |= termios.PARENB
                termios.tcsetattr(file, termios.TCSANOW, mode)
            for fault, seen in (
                    ("parity-error", b"\xff\0ab"), ("drop", b"b"),
                    ("framing-error", b"\xff\0ab"), ("overrun", b"b"),
                    ("break", b"\xff\0\0ab")):
                ask(port, fault)
                near.write(b"ab")
                self.assertEqual(expect(far.fileno(), b"(?s).*b")[0], seen,
                                 (port, fault))
            counts = fcntl.ioctl(far, termios.TIOCGICOUNT, bytes(80))
            # Framing errors, overruns, parity errors and breaks.
            self.assertEqual(struct.unpack_from("4i", counts, 24), (1,) * 4)

    def test_an_overrun_is_not_left_for_the_next_user(self):
        for port in (3, 11, 19, 25):
            near, far = self.open(port - 1), self.open(port)
            before = int(ask(port, "status", "overruns"))
            ask(port, "overrun")
            near.write(b"a")
            wait_until(lambda: int(ask(port, "status", "overruns")) > before,
                       "the loss")
            far.close()
            far = self.open(port)
            near.write(b"bc")
            self.assertEqual(expect(far.fileno(), b"(?s).*c")[0], b"bc", port)

    def test_callers_take_turns(self):
        tools = [self.spawn([LINE, port, "status", "far-end"])
                 for port in ("4", "12")]
        self.assertEqual([tool.communicate() for tool in tools],
                         [(b"board0.5\n", b""), (b"board1.5\n", b"")])

    def test_a_recording_goes_only_to_a_shared_directory(self):
        outside = SHARED.parent / "outside"
        (SHARED / "way-out").symlink_to(SHARED.parent)
        for file in (outside, SHARED / "../outside",
                     SHARED / "way-out/outside"):
            with self.assertRaisesRegex(Error, "only in a directory .* --rw"):
                ask(6, "record", file)
        (SHARED / "line.vcd").symlink_to(outside)
        ask(6, "record", SHARED / "line.vcd")
        ask(6, "record", "off")
        self.assertIn("$enddefinitions", (SHARED / "line.vcd").read_text())

    def test_a_deleted_working_directory(self):
        self.addCleanup(os.chdir, os.getcwd())
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
        self.assertEqual(api.Port(4).status().far_end, "board0.5")
        with self.assertRaisesRegex(Error, "directory has been deleted"):
            api.Port(4).record("line.vcd")
        done = subprocess.run(["io8-line", "4", "record", "line.vcd"],
                              capture_output=True, text=True)
        self.assertEqual(done.stderr, "io8-line: line.vcd: the working "
                         "directory has been deleted\n")

    def test_the_runner_ignores_whatever_is_not_a_command(self):
        qmp = json.dumps({"execute": "quit"}).encode()
        # Each caller goes without waiting for its answer.
        for request in (qmp, b"", b"\xff\0\0", b"/\0status\0", b"[" * 50000):
            with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as init:
                init.connect(client.SOCKET)
                init.send(request)
        with self.assertRaisesRegex(Error, "not a command"):
            ask(0, "quit")
        self.assertEqual(ask(4, "status", "rate"), "9600")


class Rewiring(InsideTest):
    def serial(self, port):
        return self.enterContext(serial.Serial(port.path, 115200,
                                               timeout=WAIT_TIMEOUT))

    def add(self, chip="8250"):
        return api.add_board("ims-480", overclock=True, clock=192_000_000,
                             chip=chip)

    def test_the_third_reply_is_spoiled_on_each_kind_of_port(self):
        with (self.add() as old, self.add("16550a") as new,
              api.add_adapter() as usb):
            for port in old.ports[0], new.ports[0], usb.ports[0]:
                port.wire(new.ports[1])
                near, far = self.serial(port), self.serial(new.ports[1])
                port.clear()
                port.flip(0x01, match=b"\x01\x03", nth=3, after=2)
                port.drop(2, after=1)
                far.write(b"\x01\x03abc" * 4)
                got = b"\x01bc\x01\x03abc\x01\x03abb\x01\x03abc"
                self.assertEqual(near.read(len(got)), got, port)
                self.assertEqual(bytes(event.data for event in port.log()
                                       if event.kind == "rx"), got)

                port.remove(match=b"bye")
                far.write(b"bye")
                wait_until(lambda: not os.path.exists(port.path), "removal")
                near.close()
                far.close()
                port.insert()
                self.assertTrue(os.path.exists(port.path), port)
        for port in old.ports + new.ports + usb.ports:
            self.assertFalse(os.path.exists(port.path), port)

    def test_numbers_are_the_drivers_and_the_bus_may_fill(self):
        first, *others = [self.add() for _ in range(5)]
        for board in others:
            self.addCleanup(board.remove)
        first.remove()
        name, *ttys = self.output("io8-line", "add", "ssm-io8").split()
        self.addCleanup(ask, "delete", name)
        # It fills the gap, and goes on after the others.
        self.assertEqual(ttys, [f"ttyIO8{number}" for number in
                                (*range(26, 30), *range(46, 50))])
        self.assertEqual(Path("/sys/class/tty/ttyIO846/board").read_text(),
                         "ssm-io8\n")
        ask(46, "wire", 45)
        self.assertEqual(ask(45, "status", "far-end"), f"{name}.4")

    def test_a_log_that_is_longer_than_one_reply(self):
        with self.add("16550a") as board:
            port = board.ports[0]
            port.timing("turbo")
            self.serial(port).write(bytes(range(256)) * 17)
            wait_until(lambda: port.status().tx_chars == 256 * 17, "the data")
            text = self.output("io8-line", port.path, "log", "--json")
            self.assertGreater(len(text), client.LONGEST_REPLY)
            self.assertEqual(text.strip(), ask(port.number, "log", "--json"))
            self.assertEqual(len(json.loads(text)["events"]), 4096)


class OnRealTty(BenchTest):
    """A second QEMU has port 16 as its serial: end, and the test port 17."""

    def test_format_breaks_errors_and_lines_pass(self):
        far = self.enterContext(serial.Serial(device(17), 2400, 7, "E"))
        mode = termios.tcgetattr(far)
        mode[0] = termios.INPCK | termios.PARMRK
        termios.tcsetattr(far, termios.TCSANOW, mode)
        machine = self.bench(f"0=serial:{device(16)}")
        uart = machine.uart(0, 2400, LCR_7E1)
        uart.await_inputs(CTS | DSR | DCD)
        self.assertEqual(ask(16, "status", "format"), "7E1")

        uart.send(b"a")
        uart.send_break()
        uart.send(b"b")
        self.assertEqual(machine.read(far.fileno(), 5), b"a\xff\0\0b")

        ask(16, "parity-error")
        far.write(b"c")
        far.send_break()
        far.write(b"d")
        self.assertEqual([uart.get() for _ in range(3)],
                         [(0x63, PARITY), (0, BREAK | FRAMING), (0x64, 0)])

        far.rts = False
        uart.await_inputs(DSR | DCD)
        far.dtr = False
        ask(16, "force", "ri", "on")
        uart.await_inputs(RI)
        for outputs in (RTS, DTR, 0):
            uart.outputs(outputs)
            wanted = outputs == RTS, outputs == DTR
            machine.until(lambda: (far.cts, far.dsr) == wanted, wanted, MS)
