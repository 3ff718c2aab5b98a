# SPDX-License-Identifier: GPL-2.0-or-later
"""--timeout, and signals to the runner."""

import os
import signal

from helpers.runner import WAIT_TIMEOUT, RunnerTest, expect

BOARD = ("--board", "ims-480")
ENV = os.environ | {"PATH": "/usr/bin:/bin"}
# The outer shell dies at once. The run must still wait for the inner one.
# Unlike read, wait cannot miss a signal that comes just before it blocks.
REPORTER = """sh -c 'trap "sleep 0.2; echo $0 >report; exit" $0; echo up
    while :; do sleep 1 & wait; done' %s; :"""


class Timeout(RunnerTest):
    def test_the_report_and_the_commands_own(self):
        guest = self.start(
            *BOARD, "--timeout", "8", "--rw", ".", "--", "sh", "-c",
            "cat /dev/ttyIO80 & stty -F /dev/ttyIO82 -clocal; "
            "io8-line 2 pull; (: </dev/ttyIO82) & " + REPORTER % "TERM",
            cwd=self.dir, env=ENV)
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 124)
        report = guest.stderr.read().decode()
        for part in (r"\Aio8-vm: timed out after 8 s\n",
                     r"process \d+: cat /dev/ttyIO80\n"
                     r" +blocked in read\(/dev/ttyIO80\), at \w+\n"
                     r" +has /dev/ttyIO80 open",
                     r"blocked in open\(/dev/ttyIO82\)", r"blocked in wait\(",
                     r"\n  0 +board0.0 +9615 +8N1 +board0.1 .* dtr,rts\n"
                     r"  2 +board0.2 .*\n  port 2: plugged is off\n"):
            self.assertRegex(report, part)
        self.assertNotIn("kthreadd", report)
        self.assertEqual((self.dir / "report").read_text(), "TERM\n")

    def test_a_command_that_ignores_the_signal_and_is_not_read(self):
        guest = self.start(*BOARD, "--timeout", "1", "--", "env",
                           "--ignore-signal=TERM", "yes", env=ENV)
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 124)
        self.assertIn(b"timed out after 1 s", guest.stderr.read())


class Signals(RunnerTest):
    def test_the_command_gets_the_signal_first(self):
        guest = self.start(*BOARD, "--rw", ".", "--", "sh", "-c",
                           REPORTER % "INT", cwd=self.dir, env=ENV)
        expect(guest.stdout.fileno(), b"up\n")
        guest.send_signal(signal.SIGINT)
        self.assertEqual(guest.wait(WAIT_TIMEOUT), -signal.SIGINT)
        self.assertEqual((self.dir / "report").read_text(), "INT\n")
