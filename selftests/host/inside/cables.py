# SPDX-License-Identifier: GPL-2.0-or-later
"""What needs a guest's ttys or its way to the runner. See test_programs.py."""

import fcntl
import json
import os
import socket
import struct
import tempfile
import termios
from pathlib import Path

import serial

from helpers.bench import (BREAK, CTS, DCD, DSR, DTR, FRAMING, LCR_7E1, LINE,
                           MS, PARITY, RI, RTS, BenchTest)
from helpers.inside import InsideTest, device
from helpers.runner import expect, wait_until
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
