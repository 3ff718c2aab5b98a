# SPDX-License-Identifier: GPL-2.0-or-later
"""Helpers for tests that drive tools/io8-vm from outside."""

import fcntl
import os
import re
import select
import struct
import subprocess
import tempfile
import termios
import time
import unittest
from pathlib import Path

TOP = Path(__file__).resolve().parents[3]
VM = str(TOP / "tools/io8-vm")
# Only a failing test waits this long, however busy the host is.
WAIT_TIMEOUT = 240
# The default boards, with 16550As on one of the two that take them.
BOTH_UARTS = [f"--board={board}" for board in (
    "ssm-io8", "compupro-if3", "ims-480", "heath-wh8-47,chip=16550a",
    "scp-multiport")]


def vm(*args, kernel_faults=False, **how):
    """Run io8-vm to its end. The streams are bytes.

    A kernel warning fails the test, even one that reads only stdout.
    """
    how.setdefault("input", b"")
    done = subprocess.run([VM, *args], capture_output=True,
                          timeout=WAIT_TIMEOUT, **how)
    if not kernel_faults and "kernel reported" in str(done.stderr):
        raise AssertionError(os.fsdecode(done.stderr))
    return done


def only_child(pid):
    return int(Path(f"/proc/{pid}/task/{pid}/children").read_text())


def was_resumed(runner):
    """Whether the QEMU of the io8-vm with this pid has a saved guest."""
    argv = Path(f"/proc/{only_child(runner)}/cmdline").read_text().split("\0")
    return "-incoming" in argv


def wait_until(condition, what):
    deadline = time.monotonic() + WAIT_TIMEOUT
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"timed out waiting for {what}")
        time.sleep(0.02)


def expect(fd, pattern):
    """Read no further than a match of pattern, and return the match."""
    seen = b""
    deadline = time.monotonic() + WAIT_TIMEOUT
    while not (match := re.search(pattern, seen)):
        left = max(deadline - time.monotonic(), 0)
        try:
            byte = select.select([fd], [], [], left)[0] and os.read(fd, 1)
        except OSError:
            byte = b""
        if not byte:
            raise AssertionError(f"expected {pattern!r}, got {seen!r}")
        seen += byte
    return match


class Terminal:
    """A pty, as a user's terminal window would be."""

    def __init__(self):
        self.master, self.slave = os.openpty()

    def close(self):
        os.close(self.master)
        os.close(self.slave)

    def resize(self, rows, columns):
        fcntl.ioctl(self.master, termios.TIOCSWINSZ,
                    struct.pack("4H", rows, columns, 0, 0))

    def type(self, keys):
        os.write(self.master, keys)

    def expect(self, pattern):
        return expect(self.master, pattern)


class RunnerTest(unittest.TestCase):
    """Gives each test a folder, and ends the processes that it starts."""

    def setUp(self):
        self.dir = Path(self.enterContext(
            tempfile.TemporaryDirectory(dir="/tmp")))

    def spawn(self, argv, **how):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        child = self.enterContext(
            subprocess.Popen(argv, bufsize=0, **pipes | how))
        self.addCleanup(child.terminate)
        return child

    def start(self, *args, **how):
        """Start io8-vm with pipes for its streams."""
        return self.spawn([VM, *args], **how)

    def terminal(self):
        terminal = Terminal()
        self.addCleanup(terminal.close)
        return terminal

    def spawn_on(self, terminal, *argv):
        return self.spawn(["setsid", "--ctty", *argv], stdin=terminal.slave,
                          stdout=terminal.slave, stderr=terminal.slave)

    def assertRefused(self, done, cause):
        """The runner failed with one line, and that line names the cause."""
        message = done.stderr.decode()
        self.assertRegex(message, r"\Aio8-vm: [^\n]+\n\Z")
        self.assertIn(cause, message)
        self.assertEqual((done.returncode, done.stdout), (125, b""))
