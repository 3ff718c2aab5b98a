# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver as part of a kernel, through the top-level Kconfig."""

from io8.kernels import intree
from io8dev.build import apt, driver
from helpers.runner import RunnerTest, expect, vm

BRIDGES = ["PCI", "ISA"]
BOARDS = ["SSM_IO8", "COMPUPRO_IF3", "IMS_480", "HEATH_WH8_47",
          "SCP_MULTIPORT"]


class InTree(RunnerTest):
    def test_any_part_can_be_left_out(self):
        choices = [[], ["CONSOLE"], ["H47"], BRIDGES, BOARDS,
                   *([part] for part in BRIDGES + BOARDS)]
        for setting in "my":
            for parts in choices:
                parts = parts + ["H47"] * ("HEATH_WH8_47" in parts)
                with self.subTest(setting=setting, without=parts):
                    intree.try_without(
                        setting, [f"SERIAL_IO8_{part}" for part in parts])

    def test_a_built_tree_boots(self):
        apt.install("fetch", "debug-kernel")
        with intree.built("debug") as tree:
            done = vm("--kernel", tree, "--ports", "1", "--",
                      "sh", "-ec", "uname -r; ls /dev/ttyIO80")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertRegex(done.stdout, rb"-io8-debug\n/dev/ttyIO80\n")

    def test_built_in_driver_is_a_console(self):
        driver.build("debug-builtin")
        # A file has no far end to wait for, and keeps the first messages.
        log = self.dir / "console"
        # At a true 9600 baud the boot's messages take 18 s in one go, which
        # is too near the limits of the kernel's watchdogs.
        guest = self.start(
            "--kernel", "debug-builtin", "--timing", "turbo",
            "--append", "console=ttyIO80,9600n8 loglevel=7",
            "--qemu-arg=-chardev", f"--qemu-arg=file,id=log,path={log}",
            "--board", "ssm-io8,chardev0=log", "--", "sh", "-ec",
            "cat /proc/consoles /proc/modules; echo '<3>marker' >/dev/kmsg")
        expect(guest.stdout.fileno(), rb"ttyIO80 +-W- \(EC")
        self.assertNotIn(b"io8", guest.stdout.read())
        self.assertEqual(guest.wait(), 0)
        self.assertRegex(log.read_bytes(), rb"(?s)ttyIO87 at I/O.*marker\r\n")
