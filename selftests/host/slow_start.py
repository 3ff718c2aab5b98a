# SPDX-License-Identifier: GPL-2.0-or-later
"""Resumed guests of other shapes, and one that boots again."""

from pathlib import Path

from helpers.runner import PATIENCE, RunnerTest
from io8.line import qmp

HELLO = ("exec 3</dev/ttyIO81; stty -echo <&3; echo hello >/dev/ttyIO80; "
         "head -n1 <&3; read x")


class Resumed(RunnerTest):
    def resume(self, *options):
        guest = self.start("--accel", "tcg", *options, "--", "sh", "-ec",
                           HELLO)
        self.assertEqual(guest.stdout.readline(), b"hello\n")
        qemu = Path(f"/proc/{guest.pid}/task/{guest.pid}/children").read_text()
        self.assertIn("-incoming",
                      Path(f"/proc/{int(qemu)}/cmdline").read_text())
        return guest

    def finish(self, guest):
        self.assertEqual(guest.communicate(b"\n", PATIENCE), (b"", b""))
        self.assertEqual(guest.returncode, 0)

    def test_q35_on_6_1_with_two_cpus_and_an_empty_drive(self):
        self.finish(self.resume("--kernel", "6.1", "--machine", "q35",
                                "--cpus", "2", "--disk", "none"))

    def test_virtual_time_with_two_cpus_on_isa(self):
        self.finish(self.resume("--time", "virtual", "--cpus", "2",
                                "--bridge", "isa"))

    def test_a_reset_over_qmp_boots_it_and_runs_the_command_again(self):
        guest = self.resume("--qmp", self.dir / "qmp")
        with qmp.connect(str(self.dir / "qmp")) as link:
            monitor = qmp.Monitor(link)
            monitor.execute("set-action", reboot="reset")
            monitor.execute("system_reset")
        self.assertEqual(guest.stdout.readline(), b"hello\n")
        self.finish(guest)
