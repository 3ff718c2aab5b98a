# SPDX-License-Identifier: GPL-2.0-or-later
"""--kernel with the image of an installed kernel."""

import shutil
import subprocess

from io8.kernels import debian, modules
from io8.kernels.image import release_of
from helpers.runner import RunnerTest, vm


class InstalledKernel(RunnerTest):
    def test_it_boots_and_sees_a_module_that_is_added_later(self):
        source = debian.folder("6.1")
        release = release_of(source / "vmlinuz")
        image = self.dir / f"boot/vmlinuz-{release}"
        tree = self.dir / "lib/modules" / release
        for folder in image.parent, tree.parent:
            folder.mkdir(parents=True)
        shutil.copy(source / "vmlinuz", image)
        subprocess.run(["cp", "-as", f"{source}/modules/.", tree], check=True)
        (tree / "build").unlink(missing_ok=True)
        (tree / "build").symlink_to(source / "headers")
        self.addCleanup(shutil.rmtree, ignore_errors=True,
                        path=modules.bootable(modules.target(str(image))
                                              ).modules.parent)

        def boot():
            done = vm("--kernel", image, "--ports", "2", "--", "sh", "-c",
                      "uname -r; ls /dev/ttyIO81; "
                      "modprobe -q slip && echo slip; true")
            self.assertEqual(done.returncode, 0, done.stderr)
            return done.stdout.decode().split()

        slip, = tree.rglob("slip.ko*")
        slip.rename(self.dir / "slip")
        self.assertEqual(boot(), [release, "/dev/ttyIO81"])
        (self.dir / "slip").rename(slip)
        self.assertEqual(boot(), [release, "/dev/ttyIO81", "slip"])
