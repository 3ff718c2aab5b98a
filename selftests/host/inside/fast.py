# SPDX-License-Identifier: GPL-2.0-or-later
"""The ports of --ports 35. test_fast_ports.py runs this."""

import fcntl
import glob
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import serial

from io8.api import Port
from helpers.inside import InsideTest, device
from helpers.runner import TOP, WAIT_TIMEOUT, wait_until

# 3,989,610 lies furthest from any rate that the divisor gives.
RATES = (50, 110, 183, 184, 9600, 31250, 74880, 115200, 250000, 921600,
         1152000, 1440000, 2500000, 3500000, 3989610, 4000000)


class Fast(InsideTest):
    def serial(self, port, rate):
        return self.enterContext(
            serial.Serial(device(port), rate, timeout=WAIT_TIMEOUT))

    def test_there_are_as_many_as_asked(self):
        self.assertCountEqual(glob.glob("/dev/ttyIO8*"),
                              map(device, range(35)))

    def test_every_rate_is_taken(self):
        a, b = self.serial(0, 9600), self.serial(1, 9600)
        for rate in RATES:
            a.baudrate = b.baudrate = rate
            a.write(b"ok")
            self.assertEqual(b.read(2), b"ok")
            self.assertAlmostEqual(Port(0).status().rate, rate,
                                   delta=rate / 200)
            mode = bytearray(44)
            fcntl.ioctl(a, serial.serialposix.TCGETS2, mode)
            self.assertEqual(int.from_bytes(mode[40:], "little"), rate)

    def test_ends_that_disagree_get_garbage(self):
        a, b = self.serial(2, 115200), self.serial(3, 57600)
        a.write(b"hello, world")
        self.assertNotEqual(b.read(2), b"he")

    def test_3_megabaud_loses_nothing_and_is_no_faster(self):
        a, b = self.serial(32, 3000000), self.serial(33, 3000000)
        data = random.Random(0).randbytes(20000)
        began = time.monotonic()
        with ThreadPoolExecutor(4) as pool:
            for port in a, b:
                pool.submit(port.write, data)
            for got in pool.map(lambda port: port.read(len(data)), (a, b)):
                self.assertEqual(got, data)
        self.assertGreater(time.monotonic() - began, len(data) / 300000)

    def test_modem_lines(self):
        a, b = self.serial(4, 115200), self.serial(5, 115200)
        for level in False, True:
            a.rts, a.dtr = level, not level
            wait_until(lambda: (b.cts, b.dsr, b.cd)
                       == (level, not level, not level), "the lines")

    def test_a_recording_resolves_3_megabaud(self):
        a, b = self.serial(6, 3000000), self.serial(7, 3000000)
        self.output(TOP / "tools/io8-line", device(6), "record",
                    os.environ["SHARED"] + "/fast.vcd")
        a.write(b"Hi")
        self.assertEqual(b.read(2), b"Hi")
        self.output(TOP / "tools/io8-line", "ttyIO86", "record", "off")
