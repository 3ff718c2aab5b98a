# SPDX-License-Identifier: GPL-2.0-or-later
"""Resumed guests of other shapes, and guests that must boot."""

from helpers.runner import WAIT_TIMEOUT, RunnerTest, vm, was_resumed
from io8.line import qmp
from io8.vm.run import cache

HELLO = ("exec 3</dev/ttyIO81; stty -echo <&3; echo hello >/dev/ttyIO80; "
         "head -n1 <&3; read x")


class Resumed(RunnerTest):
    def resume(self, *options):
        guest = self.start("--accel", "tcg", *options, "--", "sh", "-ec",
                           HELLO)
        self.assertEqual(guest.stdout.readline(), b"hello\n")
        if not was_resumed(guest.pid):
            self.fail(f"it booted; {cache.last_trouble().read_text()}")
        return guest

    def finish(self, guest):
        self.assertEqual(guest.communicate(b"\n", WAIT_TIMEOUT), (b"", b""))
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


class Booted(RunnerTest):
    def test_init_gives_each_module_its_parameters(self):
        done = vm("--bridge", "isa,irq=7", "--disk", "none", "--append",
                  'x="a io8.irq=bad" io8-h47.timeout="1234" xio8.irq=bad',
                  "--", "cat", "/sys/module/io8/parameters/irq",
                  "/sys/module/io8_h47/parameters/timeout")
        self.assertEqual((done.returncode, done.stdout + done.stderr),
                         (0, b"7\n1234\n"))
