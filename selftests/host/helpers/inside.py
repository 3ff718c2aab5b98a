# SPDX-License-Identifier: GPL-2.0-or-later
"""Helpers for inside/*.py, the tests that run in a guest."""

import os
import subprocess
import termios
import tty

from helpers.runner import WAIT_TIMEOUT, RunnerTest


def device(port):
    return f"/dev/ttyIO8{port}"


class InsideTest(RunnerTest):
    def open(self, port, rate=termios.B9600):
        """The port, raw and with no regard for carrier."""
        file = self.enterContext(open(
            os.open(device(port), os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK),
            "r+b", buffering=0))
        os.set_blocking(file.fileno(), True)
        tty.setraw(file)
        mode = termios.tcgetattr(file)
        mode[2] |= termios.CLOCAL
        mode[4:6] = rate, rate
        termios.tcsetattr(file, termios.TCSANOW, mode)
        return file

    def output(self, *argv):
        done = subprocess.run(argv, capture_output=True, text=True,
                              timeout=WAIT_TIMEOUT)
        self.assertEqual((done.returncode, done.stderr), (0, ""), done.stdout)
        return done.stdout
