# SPDX-License-Identifier: GPL-2.0-or-later
"""The serial: end on a pty. inside/cables.py tries a tty that has lines."""

import fcntl
import os
import struct
import termios

from helpers.bench import CTS, DCD, DSR, LCR_8N1, LCR_8O2, BenchTest

TCGETS2 = 0x802c542a


class OnPty(BenchTest):
    def setUp(self):
        super().setUp()
        self.pty = self.terminal()
        self.machine = self.bench(f"0=serial:{os.ttyname(self.pty.slave)}")
        self.uart = self.machine.uart(0)

    def test_every_byte_passes_and_it_acts_as_a_modem(self):
        data = bytes(range(256)) + b"\xff\x00\x00\xff\xff"
        self.uart.send(data)
        self.assertEqual(self.machine.read(self.pty.master, len(data)), data)
        self.pty.type(data)
        self.assertEqual(self.uart.receive(len(data)), data)
        self.assertEqual(self.uart.inputs(), CTS | DSR | DCD)

    def settings(self):
        """A pty keeps neither the size nor PARENB."""
        tio = fcntl.ioctl(self.pty.master, TCGETS2, bytes(44))
        cflag, rate = struct.unpack("8xI28xI", tio)
        return rate, cflag & (termios.CSTOPB | termios.PARODD)

    def test_rate_and_format_follow_the_chip(self):
        for rate, lcr, flags in (
                (300, LCR_8O2, termios.CSTOPB | termios.PARODD),
                (115200, LCR_8N1, 0), (14400, LCR_8N1, 0)):
            self.uart.setup(rate, lcr)
            self.machine.until(lambda: self.settings() == (rate, flags), rate)
