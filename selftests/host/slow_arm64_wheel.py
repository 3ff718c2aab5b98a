# SPDX-License-Identifier: GPL-2.0-or-later
"""make wheel ARCH=arm64, and that wheel in an emulated arm64 Debian."""

import re
import shutil
import subprocess
import sys
import zipfile

from io8.arch import ARM64
from io8.kernels.common import run
from io8dev.build import sysroot, wheel
from helpers.runner import TOP, VM, RunnerTest

DEBIAN = ("base-files", "coreutils", "dash", "python3-pytest",
          "python3-serial", "python3-venv")
# Debian's pytest and pyserial stand in for those of a package index.
SCRIPT = """
export PATH=/usr/bin:/bin HOME=/tmp
unset PYTHONPATH XDG_CACHE_HOME
uname -m
# Otherwise the plugin would use this guest's ports, and start no guest.
rm /dev/io8/line
mkdir /tmp/project
cp test_hello.py /tmp/project
python3 -m venv --system-site-packages --without-pip /tmp/venv
. /tmp/venv/bin/activate
python3 "$(echo /usr/share/python-wheels/pip-*.whl)/pip" -q install \\
    --no-index *.whl
cd /tmp/project
python3 -m pytest --io8 -q
# The wheel's guest was resumed, or one would have been saved.
test ! -e ~/.cache/io8/saved
io8-vm --arch x86-64 --root /tmp/project 2>&1 || echo $?
"""


class Wheel(RunnerTest):
    @classmethod
    def setUpClass(cls):
        cls.wheel = wheel.build(ARM64)

    def test_the_readmes_test(self):
        root = self.dir / "debian"
        shutil.copytree(sysroot.unpack(ARM64, DEBIAN), root, symlinks=True)
        # Installing the packages would do this, but slowly.
        run([sys.executable, "-m", "compileall", "-qs", root, "-p", "/",
             *root.glob("usr/lib/python3*")])
        here = self.dir / "here"
        here.mkdir()
        shutil.copy(self.wheel, here)
        (here / "test_hello.py").write_text(re.search(
            "```python\n(.*?)```", (TOP / "README.md").read_text(), re.S)[1])
        done = subprocess.run(
            [VM, "--arch=arm64", "--root", root, "--board=none", "--memory=3G",
             "--", "sh", "-ec", SCRIPT], cwd=here, text=True,
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT)
        self.assertRegex(done.stdout, r"(?s)\Aaarch64\n.*\n1 passed in .*\n"
                         "io8-vm: --arch x86-64: this io8 has only arm64 .*\n"
                         "125\n$")

    def test_its_programs_are_static_and_have_their_sources_named(self):
        with zipfile.ZipFile(self.wheel) as archive:
            archive.extractall(self.dir)
        for name in "qemu-system-io8", "io8-init":
            text = run(["readelf", "-hld", self.dir / "io8/parts" / name])
            self.assertIn("AArch64", text)
            self.assertNotRegex(text, "INTERP|NEEDED")
        listing, = self.dir.glob("*.dist-info/SOURCES.txt")
        self.assertLessEqual(
            {"qemu", "glibc", "glib2.0", "device-tree-compiler", "libslirp"},
            set(re.findall(r"    (\S+)=", listing.read_text())))
