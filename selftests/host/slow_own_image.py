# SPDX-License-Identifier: GPL-2.0-or-later
"""The commands of own-image.rst, with the wheel and a small image."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from io8 import __version__
from io8.kernels.common import run, write_if_changed
from io8.kernels.image import DEFAULT
from io8.kernels.intree import driver_source
from io8dev.build import apt, driver, wheel
from helpers.bench import BenchTest
from helpers.runner import TOP, WAIT_TIMEOUT, wait_until

PAGE = (TOP / "Documentation/own-image.rst").read_text()
# Each command, with its further lines, and its output.
COMMANDS = re.findall(r"^    \$ (.*\n(?:        .*\n)*)((?:    [^$].*\n)*)",
                      PAGE, re.MULTILINE)
MODULES = ["virtio_pci", "virtio_net", "virtio_blk", "virtio_rng", "io8"]

# The initramfs stands in for a boot loader and a distribution.
INIT = """#!/bin/busybox sh
set -e
/bin/busybox --install -s /bin
mkdir -p /sys /proc /etc/dropbear
mount -t devtmpfs dev /dev; mount -t sysfs sys /sys; mount -t proc proc /proc
for module in /modules/*; do insmod "$module"; done
test "$(head -c4 /dev/vda)" = disk
grep virtio /sys/class/misc/hw_random/rng_current
ip link set eth0 up; ip address add 10.0.2.15/24 dev eth0
echo root:x:0:0::/root:/bin/sh >/etc/passwd
dropbear -R; echo listening; exec sleep 1000
"""


class OwnImage(BenchTest):
    def make_initramfs(self, kernel):
        top = self.dir / "initramfs"
        for name in "busybox", "dropbear":
            program = shutil.which(name, path="/usr/sbin:/usr/bin:/bin")
            write_if_changed(top / "bin" / name, Path(program).read_bytes(),
                             0o755)
            for library in re.findall(r"/(\S+) \(", run(["ldd", program])):
                write_if_changed(top / library,
                                 Path("/", library).read_bytes(), 0o755)
        for n, file in enumerate(kernel.module_files(MODULES)):
            write_if_changed(top / f"modules/{n:02}-{file.name}",
                             file.read_bytes())
        run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", "key"], self.dir)
        write_if_changed(top / "root/.ssh/authorized_keys",
                         (self.dir / "key.pub").read_bytes())
        write_if_changed(top / "init", INIT.encode(), 0o755)
        run(["sh", "-c", "find . | busybox cpio -oH newc -R 0:0 >../initrd"],
            top)

    def test_the_page(self):
        apt.install("own-image")
        run([sys.executable, "-m", "venv", "venv"], self.dir)
        run(["venv/bin/pip", "install", "--no-index", wheel.build()], self.dir,
            PYTHONPATH="")
        kernel = driver.build(DEFAULT)
        self.make_initramfs(kernel)
        (self.dir / "disk.img").write_bytes(b"disk".ljust(1 << 20))
        serial = self.dir / "linux/drivers/tty/serial"
        for name in "Kconfig", "Makefile", "serial_core.c":
            write_if_changed(serial / name, b"endmenu\n")

        port, console = str(self.tcp_port()), self.dir / "console.log"
        how = {"cwd": self.dir, "env": {
            "PATH": f"{self.dir}/venv/bin:{os.defpath}", "HOME": self.dir}}
        for command, output in COMMANDS:
            command = command.replace("2222", port).replace(
                "ssh ", "ssh -F none -i key -o StrictHostKeyChecking=no "
                "-o UserKnownHostsFile=/dev/null ")
            if command.startswith("qemu-system-io8"):
                # Some hosts have a KVM that cannot run Debian's kernel.
                self.spawn(["sh", "-c", "exec " + command.rstrip().replace(
                    "-accel kvm ", "") + ' "$@"', "sh", "-kernel",
                    kernel.boot_file, "-initrd", "initrd", "-no-reboot",
                    "-append", "console=ttyS0 quiet"], stderr=None, **how)
                wait_until(lambda: console.exists() and re.search(
                    "listening|panic", console.read_text()), "the boot")
                self.assertIn("listening", console.read_text())
                continue
            done = subprocess.run(command, shell=True, text=True, input="",
                                  capture_output=True, timeout=WAIT_TIMEOUT,
                                  **how)
            self.assertEqual((done.returncode, done.stdout.split()),
                             (0, output.split()), command + done.stderr)

        self.assertEqual(len(COMMANDS), 7)
        self.assertTrue((self.dir / "port2").is_char_device())
        self.assertTrue((serial / "io8/Kconfig").is_file())
        usr = self.dir / "rootfs/usr"
        self.assertTrue((usr / "lib/udev/rules.d/70-io8.rules").is_file())
        for name in "dkms.conf", *driver_source():
            self.assertTrue((usr / f"src/io8-{__version__}" / name).is_file())
