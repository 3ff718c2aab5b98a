# SPDX-License-Identifier: GPL-2.0-or-later
"""--ports, and boards at the addresses that the runner picks, in a guest."""

import os
import subprocess

from helpers.runner import TOP, RunnerTest, vm

BOARDS = ("ssm-io8", "compupro-if3", "ims-480", "heath-wh8-47",
          "scp-multiport")


class Guests(RunnerTest):
    def test_ports(self):
        done = vm("--ports", "35", "--rw", self.dir, "--", "/usr/bin/python3",
                  "-m", "unittest", "inside.fast", cwd=TOP / "selftests/host",
                  env=os.environ | {"SHARED": str(self.dir)})
        self.assertRegex(done.stderr.decode(), r"Ran 6 tests .*\n\nOK\n")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(subprocess.check_output(
            ["sigrok-cli", "-I", "vcd:compress=1000", "-i",
             self.dir / "fast.vcd", "-P", "uart:rx=txd:baudrate=3000000",
             "-A", "uart=rx-data"]), b"uart-1: 48\nuart-1: 69\n")

    def test_every_rate_on_a_16550a(self):
        done = vm("--ports", "2", "--uart", "16550a", "--", "sh", "-ec",
                  "cat /sys/class/tty/ttyIO80/chip; /usr/bin/python3 -m "
                  "unittest inside.fast.Fast.test_every_rate_is_taken",
                  cwd=TOP / "selftests/host")
        self.assertEqual((done.returncode, done.stdout), (0, b"16550A\n"),
                         done.stderr)

    def test_two_of_every_board(self):
        done = vm(*(word for name in 2 * BOARDS for word in ("--board", name)),
                  "--", "env", "IO8_BYTES=32", "build/selftests/load", "-t",
                  "full_duplex", "0-51", cwd=TOP)
        self.assertIn(b"# Totals: pass:1 fail:0", done.stdout)
        self.assertEqual(done.returncode, 0, done.stderr)
