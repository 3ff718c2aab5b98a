# SPDX-License-Identifier: GPL-2.0-or-later
"""make install, the copies into other trees, and their documents."""

import os
import re
import shutil
import subprocess
import sys

from io8 import __version__
from io8.kernels import common, debian
from io8.line.main import HELP
from io8.manifest import BUILD
from io8dev.build import qemu
from helpers.runner import TOP, WAIT_TIMEOUT, RunnerTest, vm


def make(*args):
    return subprocess.run(["make", "-sC", TOP, *args], text=True,
                          input="", env=common.environment(),
                          capture_output=True)


class Demo(RunnerTest):
    def test_make_run_tries_every_cable(self):
        done = make("run", "VM=--ports 3 --wire 2=loopback")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(
            re.findall(r"(\w+) +-> (\w+) +'Hello [^']+'\n", done.stdout),
            [("ttyIO80", "ttyIO81"), ("ttyIO82", "ttyIO82")])


class Install(RunnerTest):
    def test_the_runner_works_wherever_it_is_put(self):
        stage = self.dir / "a stage"
        done = make("install", f"DESTDIR={stage}", "PREFIX=/opt/io8")
        self.assertEqual(done.returncode, 0, done.stderr)
        prefix = (stage / "opt/io8").rename(self.dir / "prefix")
        self.assertEqual(list(stage.rglob("*")), [stage / "opt"])
        for name in ("bin/qemu-system-io8", "share/man/man1/io8-vm.1",
                     "share/man/man1/io8-line.1", "src/io8-1.0/dkms.conf",
                     "src/io8-1.0/Kbuild", "lib/udev/rules.d/70-io8.rules"):
            self.assertTrue((prefix / name).is_file(), name)
        self.assertIn(f'PACKAGE_VERSION="{__version__}"',
                      (prefix / "src/io8-1.0/dkms.conf").read_text())
        self.assertIn("--io8-vcd", common.run(
            [sys.executable, "-m", "pytest", "--help"], self.dir,
            PYTHONPATH=f"{prefix}/lib/python3/dist-packages"))
        before = common.read_tree(prefix).keys()

        # The cache as a first run leaves it; slow_packages.py makes that run.
        cache = self.dir / "cache/io8"
        built = cache / f"installed{prefix}/lib/io8".replace("/", "-")
        shutil.copytree(BUILD / "modules/6.12", built / "modules/6.12",
                        symlinks=True, ignore=shutil.ignore_patterns("src"))
        for link in built.glob("modules/6.12/tree/updates/*"):
            link.unlink()
            link.symlink_to(f"../../{link.name}")
        (cache / "linux-6.12").symlink_to(debian.folder("6.12"))
        done = subprocess.run(
            [prefix / "bin/io8-vm", "--", "sh", "-ec",
             'stty -F /dev/ttyIO80 speed; "$0" 0 status rate;'
             "io8-line 0 status rate",
             prefix / "bin/io8-line"], cwd=self.dir, input="", text=True,
            capture_output=True, timeout=WAIT_TIMEOUT, env=os.environ | {
                "XDG_CACHE_HOME": str(cache.parent), "PYTHONPATH": "",
                "PYTHONDONTWRITEBYTECODE": "1"})
        self.assertEqual((done.returncode, done.stdout, done.stderr),
                         (0, "9600\n" * 3, ""))
        self.assertEqual(common.read_tree(prefix).keys(), before)

    def test_a_relative_prefix_is_refused(self):
        done = make("install", f"DESTDIR={self.dir}/", "PREFIX=usr")
        self.assertIn("PREFIX must be an absolute path", done.stderr)
        self.assertEqual(list(self.dir.iterdir()), [])

    def test_dkms_expects_the_disk_driver_only_where_it_builds(self):
        for config, expected in (
                ("CONFIG_BLOCK=y\nCONFIG_AUXILIARY_BUS=y\n", "io8 io8_h47\n"),
                ("CONFIG_BLOCK=y\n", "io8\n")):
            (self.dir / ".config").write_text(config)
            self.assertEqual(common.run(
                ["bash", "-c", '. ./dkms.conf; echo ${BUILT_MODULE_NAME[*]}'],
                TOP, kernel_source_dir=str(self.dir)), expected)


class QemuTree(RunnerTest):
    def test_one_folder_and_three_lines_however_often(self):
        hooks = {"hw/Kconfig": "source s100/Kconfig",
                 "hw/meson.build": "subdir('s100')",
                 "meson.build": "    'hw/s100',"}
        (self.dir / "hw").mkdir()
        for name in (*hooks, "VERSION"):
            shutil.copy(qemu.debian_source() / name, self.dir / name)
        before = common.read_tree(self.dir)
        for _ in range(2):
            done = make("qemu-tree", f"QEMU_SRC={self.dir}")
            self.assertEqual(done.returncode, 0, done.stderr)
        for name, line in hooks.items():
            lines = (self.dir / name).read_text().splitlines()
            lines.remove(line)
            self.assertEqual(lines, before[name].decode().splitlines())
        self.assertEqual(common.read_tree(self.dir / "hw/s100"),
                         common.read_tree(TOP / "qemu-device"))
        self.assertFalse((self.dir / "hw/s100/bus/s100_regs.h").is_symlink())

    def test_a_later_qemu_is_taken(self):
        (self.dir / "hw").mkdir()
        for name in "hw/Kconfig", "hw/meson.build", "meson.build":
            shutil.copy(qemu.debian_source() / name, self.dir / name)
        (self.dir / "VERSION").write_text("10.2.2\n")
        done = make("qemu-tree", f"QEMU_SRC={self.dir}")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertTrue((self.dir / "hw/s100/compat.h").is_file())

    def test_an_earlier_qemu_is_refused(self):
        (self.dir / "VERSION").write_text("9.2.4\n")
        for target in "qemu-tree", "qemu":
            done = make(target, f"QEMU_SRC={self.dir}")
            self.assertNotEqual(done.returncode, 0)
            self.assertIn("is QEMU 9.2.4; the devices need 10.0 or later",
                          done.stderr)
        self.assertEqual(os.listdir(self.dir), ["VERSION"])

    def test_another_folder_is_left_alone(self):
        for tree, cause in ((self.dir, "not a QEMU source tree"),
                            ("", "QEMU_SRC=DIR")):
            done = make("qemu-tree", f"QEMU_SRC={tree}")
            self.assertNotEqual(done.returncode, 0)
            self.assertIn(cause, done.stderr)
        self.assertEqual(list(self.dir.iterdir()), [])


class KernelTree(RunnerTest):
    def test_one_folder_and_two_lines_however_often(self):
        serial = self.dir / "drivers/tty/serial"
        self.assertIn("is not a kernel's source tree",
                      make("kernel-tree", f"KDIR={self.dir}").stderr)
        common.write_tree(serial, {"Kconfig": b"menu\nendmenu\n",
                                   "Makefile": b"first\n",
                                   "serial_core.c": b""})
        for _ in range(2):
            done = make("kernel-tree", f"KDIR={self.dir}")
            self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(
            (serial / "Kconfig").read_text(),
            'menu\nsource "drivers/tty/serial/io8/Kconfig"\n\nendmenu\n')
        self.assertEqual((serial / "Makefile").read_text(),
                         "first\nobj-$(CONFIG_SERIAL_IO8) += io8/\n")
        self.assertEqual(common.read_tree(serial / "io8"),
                         common.read_tree(TOP / "driver")
                         | {"Kconfig": (TOP / "Kconfig").read_bytes()})

        for symbol in "HAS_IOPORT_MAP", "HAS_IOPORT":
            common.write_tree(self.dir / "lib",
                              {"Kconfig": f"config {symbol}\n".encode()})
            make("kernel-tree", f"KDIR={self.dir}")
            self.assertIn(f"depends on TTY && {symbol}\n",
                          (serial / "io8/Kconfig").read_text())


class Documents(RunnerTest):
    def words(self, pattern, name):
        return set(re.findall(pattern, (TOP / name).read_text()))

    def test_the_abi_file_has_every_sysfs_file(self):
        self.assertEqual(
            self.words(r"What:\t\t/sys/class/tty/ttyIO8<n>/(\w+)\n",
                       "Documentation/ABI/testing/sysfs-tty-io8"),
            self.words(r"\t&dev_attr_(\w+)\.attr,", "driver/tty/sysfs.c"))

    def test_the_man_pages_have_every_option_and_command(self):
        self.assertEqual(
            self.words(r"``(--[a-z-]+)", "Documentation/man/io8-vm.rst"),
            set(re.findall(r"--[a-z-]+", vm("--help").stdout.decode())))
        self.assertLessEqual(
            set(re.findall(r"\n  ([a-z-]+)", HELP)),
            self.words(r"``([a-z-]+)", "Documentation/man/io8-line.rst"))

    def test_everything_has_the_one_version(self):
        for tool in "io8-vm", "io8-line":
            self.assertEqual(common.run([TOP / "tools" / tool, "--version"]),
                             f"{tool} {__version__}\n")
        self.assertRegex((TOP / "debian/changelog").read_text(),
                         rf"\Aio8 \({re.escape(__version__)}\)")
