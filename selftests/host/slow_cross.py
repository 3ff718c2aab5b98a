# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver compiles without a warning for 32-bit and big-endian targets."""

import subprocess

from io8.kernels import common, intree
from helpers.runner import TOP, RunnerTest

WANTED = ("MODULES", "TTY", "BLOCK", "PCI", "PM", "SUSPEND", "SERIAL_IO8",
          "SERIAL_IO8_CONSOLE", "SERIAL_IO8_PCI", "SERIAL_IO8_ISA",
          "SERIAL_IO8_SSM_IO8", "SERIAL_IO8_COMPUPRO_IF3",
          "SERIAL_IO8_IMS_480", "SERIAL_IO8_HEATH_WH8_47", "SERIAL_IO8_H47",
          "SERIAL_IO8_SCP_MULTIPORT")


class Cross(RunnerTest):
    def compile(self, arch, triplet, *platform):
        subprocess.run([TOP / "tools/io8-build", "packages", "debug-kernel",
                        "cross"], check=True)
        tree = common.make_once(common.cache() / "linux-cross", intree.unpack)
        wanted = [f"CONFIG_{name}=y" for name in (*WANTED, *platform)]
        (self.dir / "wanted").write_text("\n".join(wanted) + "\n")

        def make(*words):
            done = subprocess.run(
                ["make", "-s", "-C", tree, f"O={self.dir}", f"ARCH={arch}",
                 f"CROSS_COMPILE={triplet}-", *words],
                capture_output=True, text=True)
            self.assertEqual(done.returncode, 0, done.stderr)
            return done.stderr

        with common.locked(tree):
            intree.install(tree)
            make(f"KCONFIG_ALLCONFIG={self.dir}/wanted", "allnoconfig")
            config = (self.dir / ".config").read_text().splitlines()
            self.assertEqual(set(wanted) - set(config), set())
            make("prepare")
            warnings = make("W=1", f"{intree.PLACE}/")
            self.assertFalse(warnings, warnings)

        # The kernel has no library for a plain 64-bit division.
        missing = subprocess.check_output(
            [f"{triplet}-nm", "-u", f"{intree.PLACE}/built-in.a"],
            cwd=self.dir, text=True)
        self.assertIn("uart_add_one_port", missing)
        self.assertNotRegex(missing, "ldivmod|(div|mod)di3")

    def test_32_bit_arm(self):
        self.compile("arm", "arm-linux-gnueabihf", "MMU",
                     "ARCH_MULTIPLATFORM", "ARCH_MULTI_V7", "ARCH_VIRT")

    def test_big_endian_powerpc(self):
        self.compile("powerpc", "powerpc-linux-gnu", "PPC_BOOK3S_32",
                     "CPU_BIG_ENDIAN", "PPC_83xx")
