# SPDX-License-Identifier: GPL-2.0-or-later
"""Debian's serial programs on each chip. test_programs.py runs this."""

import os
import random
import signal
import subprocess
import termios
from pathlib import Path

import serial

from helpers.inside import InsideTest, device
from helpers.runner import WAIT_TIMEOUT, expect


class Programs:
    """The program has the port self.port, and the test the next one."""

    def setUp(self):
        super().setUp()
        self.device = device(self.port)
        # Settings outlast a close, and no test should depend on another's.
        for port in (self.port, self.port + 1):
            fd = os.open(device(port), os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self.addCleanup(self.restore, port, termios.tcgetattr(fd))
            os.close(fd)

    def restore(self, port, mode):
        with self.open(port) as file:
            termios.tcsetattr(file, termios.TCSANOW, mode)

    def converse(self, far, ready, leave, *argv):
        terminal = self.terminal()
        terminal.resize(24, 80)
        program = self.spawn_on(terminal, "env", "TERM=vt102", "LC_ALL=C",
                                f"HOME={self.dir}", *argv)
        terminal.expect(ready)
        terminal.type(b"typed")
        self.assertEqual(expect(far.fileno(), b"(?s).{5}")[0], b"typed")
        far.write(b"answered")
        terminal.expect(b"answered")
        for keys, response in leave:
            terminal.type(keys)
            terminal.expect(response)
        self.assertEqual(program.wait(WAIT_TIMEOUT), 0)

    def test_minicom_with_its_stock_settings(self):
        self.converse(self.open(self.port + 1, self.for_115200),
                      b"for help on special keys",
                      [(b"\x01x", b"Leave Minicom"), (b"\r", b"")],
                      "minicom", "-D", self.device)

    def test_picocom(self):
        self.converse(self.open(self.port + 1), b"Terminal ready",
                      [(b"\x01\x18", b"Thanks for using picocom")],
                      "picocom", self.device)

    def test_stty(self):
        self.output("stty", "-F", self.device, "2400", "cs7", "parenb",
                    "parodd", "cstopb", "crtscts")
        self.assertRegex(
            self.output("stty", "-F", self.device, "-a"), r"(?s)speed 2400 "
            r".*\nparenb parodd -cmspar cs7 hupcl cstopb cread clocal crtscts")

    def test_setserial(self):
        self.output("setserial", self.device, "autoconfig")
        self.output("setserial", self.device, "closing_wait", "123")
        self.assertRegex(
            self.output("setserial", "-a", self.device),
            rf"(?s)Line {self.port}, .*Baud_base: {self.baud_base},"
            r".*closing_wait: 123\n")

    def test_agetty_prompts_and_hangs_up(self):
        far = self.open(self.port + 1)
        getty = self.spawn(["agetty", "-L=never", "--noissue",
                            Path(self.device).name, "9600", "vt102"],
                           start_new_session=True)
        expect(far.fileno(), b"io8 login: ")
        far.write(b"guest")
        expect(far.fileno(), b"guest")
        far.close()
        self.assertEqual(getty.wait(WAIT_TIMEOUT), -signal.SIGHUP)

    def test_zmodem(self):
        data = bytes(range(256)) + random.Random(1).randbytes(1000)
        (self.dir / "file").write_bytes(data)
        (self.dir / "got").mkdir()
        near, far = self.open(self.port), self.open(self.port + 1)
        both = [self.spawn(["rz", "-q"], stdin=far, stdout=far,
                           cwd=self.dir / "got"),
                self.spawn(["sz", "-q", "file"], stdin=near, stdout=near,
                           cwd=self.dir)]
        self.assertEqual([program.wait(WAIT_TIMEOUT) for program in both],
                         [0, 0])
        self.assertEqual((self.dir / "got/file").read_bytes(), data)

    def test_ping_over_ppp(self):
        both = [self.spawn(
            ["unshare", "--net", "pppd", device(self.port + n), "9600",
             f"192.0.2.{1 + n}:", "nodetach", "noauth", "noccp", "noipv6",
             "lcp-restart", "1", "lcp-max-configure", str(WAIT_TIMEOUT),
             "ip-up-script", "/bin/true", "ip-down-script", "/bin/true"],
            stderr=subprocess.STDOUT) for n in (0, 1)]
        for pppd in both:
            expect(pppd.stdout.fileno(), rb"remote IP address 192\.0\.2")
        self.assertIn("64 bytes from 192.0.2.2", self.output(
            "nsenter", f"--net=/proc/{both[0].pid}/ns/net", "ping", "-n",
            "-c1", f"-W{WAIT_TIMEOUT}", "192.0.2.2"))

    def test_pyserial(self):
        near, far = (self.enterContext(serial.Serial(
            device(port), 9600, parity="E", stopbits=2, timeout=WAIT_TIMEOUT))
            for port in (self.port, self.port + 1))
        for sender, receiver in ((near, far), (far, near)):
            sender.write(bytes(range(256)))
            sender.flush()
            self.assertEqual(receiver.read(256), bytes(range(256)))
        near.send_break()
        near.write(b"a")
        self.assertEqual(far.read(2), b"\0a")
        for level in (False, True):
            near.dtr = level
            self.assertEqual(far.dsr, level)


class On8251A(Programs, InsideTest):
    port, for_115200, baud_base = 0, termios.B9600, 9600

    @classmethod
    def setUpClass(cls):
        Path("/sys/class/tty/ttyIO80/carrier_from_dsr").write_text("1")


class On2651(Programs, InsideTest):
    port, for_115200, baud_base = 8, termios.B9600, 19200


class On8250(Programs, InsideTest):
    port, for_115200, baud_base = 20, termios.B115200, 115200
