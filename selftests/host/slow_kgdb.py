# SPDX-License-Identifier: GPL-2.0-or-later
"""The kernel's debugger on each chip, and a console while it has the locks."""

import re
import subprocess

from helpers.bench import BenchTest
from helpers.runner import TOP, WAIT_TIMEOUT, expect

BOARDS = ("compupro-if3", "ssm-io8", "scp-multiport", "ims-480",
          "ims-480,chip=16550a")
KGDBOC = "/sys/module/kgdboc/parameters/kgdboc"


class Kgdb(BenchTest):
    def boot(self, board):
        """Stop in the debugger on port 1, with port 0 as the console."""
        name = board.replace(",chip=", "-")
        guest = self.start(
            "--kernel", "debug", "--board", board,
            "--append", "console=ttyIO80 nokaslr",
            "--wire", f"0=unix:{self.dir}/{name}.console",
            "--wire", f"1=unix:{self.dir}/{name}.kgdb", "--", "sh", "-ec",
            f"echo ready; read go; echo ttyIO1,9600 >{KGDBOC}; "
            "echo g >/proc/sysrq-trigger; stty -F /dev/ttyIO82 9600; "
            f"echo >{KGDBOC}; echo hello >/dev/ttyIO81; echo done")
        expect(guest.stdout.fileno(), b"ready\n")
        ends = [self.connect(self.dir / f"{name}.{kind}")
                for kind in ("console", "kgdb")]
        guest.stdin.write(b"\n")
        expect(ends[1].fileno(), b"kdb> ")
        return guest, *ends

    def test_kdb_at_a_breakpoint_under_the_locks(self):
        for board in BOARDS:
            with self.subTest(board):
                guest, console, kdb = self.boot(board)
                # Its callers hold the bridge's lock. kdb writes to consoles
                # as an oops does.
                kdb.sendall(b"bp io8_replan\r")
                expect(kdb.fileno(), b"kdb> ")
                kdb.sendall(b"go\r")
                expect(console.fileno(), b"due to Breakpoint")
                expect(kdb.fileno(), b"(?s)due to Breakpoint.*kdb> ")
                kdb.sendall(b"bc *\r")
                expect(kdb.fileno(), b"kdb> ")
                kdb.sendall(b"go\r")
                expect(kdb.fileno(), b"hello")
                output, log = guest.communicate(timeout=WAIT_TIMEOUT)
                self.assertEqual(output, b"done\n")
                # lockdep objects to how the kernel itself sets a breakpoint,
                # whatever the driver. Nothing else may be reported.
                self.assertEqual(re.findall(rb"(?:WARNING|BUG): .*", log),
                                 [b"WARNING: inconsistent lock state"], log)
                self.assertIn(b"text_poke_kgdb", log)

    def test_gdb_attaches(self):
        subprocess.run([TOP / "tools/io8-build", "packages", "gdb"],
                       check=True)
        guest, _, kdb = self.boot("compupro-if3")
        kdb.sendall(b"kgdb\r")
        expect(kdb.fileno(), b"Entering please attach debugger.*\n")
        kdb.close()
        gdb = self.spawn([
            "gdb", "-batch", "-nx", "-ex", "set remotetimeout 60",
            "-ex", "set architecture i386:x86-64",
            "-ex", f"target remote {self.dir}/compupro-if3.kgdb",
            "-ex", "print/x $rip", "-ex", "detach"])
        self.assertRegex(gdb.communicate(timeout=WAIT_TIMEOUT)[0],
                         rb"\$1 = 0xffffffff8[0-9a-f]{7}\n")
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 0)
