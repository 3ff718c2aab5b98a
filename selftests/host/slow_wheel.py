# SPDX-License-Identifier: GPL-2.0-or-later
"""make wheel, and the wheel where there is nothing but Python."""

import os
import re
import shutil
import subprocess
import sys
import time
import zipfile

from io8 import __version__
from io8.kernels.common import run
from io8dev.build import wheel
from helpers import debian
from helpers.runner import (TOP, WAIT_TIMEOUT, RunnerTest, only_child,
                            was_resumed)

README = (TOP / "README.md").read_text()

# Debian's pytest and pyserial stand in for those of a package index.
AS_NOBODY = """
get python3-venv python3-pytest python3-serial
for tool in gcc make modprobe; do
    if command -v $tool; then exit 1; fi
done
chmod -R a+rX /files
exec unshare --net setpriv --reuid=65534 --regid=65534 --clear-groups \\
    env -i PATH=/usr/bin HOME=/nonexistent sh -ec '
mkdir /tmp/project
cd /tmp/project
cp /files/test_hello.py .
python3 -m venv --system-site-packages /tmp/venv
. /tmp/venv/bin/activate
start=$(date +%s)
pip -q install --no-index /files/*.whl
python3 -m pytest --io8 -q
echo "took $(($(date +%s) - start)) s"
io8-vm --version
io8-vm --machine q35 --bridge isa --disk none --usb none \\
    --wire 0=tcp-connect:localhost:7001 -- sh -ec "
    stty -F /dev/ttyIO825 speed; io8-line 0 status format; ls /dev/h47d0
    stty -F /dev/ttyUSB0 speed"
'
"""

# What conda's Python lacks, and one that pyenv has built on a bare machine.
LESSER_PYTHON = """
import os, signal, sys
del os.memfd_create, os.pidfd_open, os.copy_file_range
del signal.pidfd_send_signal
sys.modules.update(dict.fromkeys(["_lzma", "_bz2", "_sqlite3", "readline"]))
"""

WAITS = """
import os, time
def test_waits(io8_cable):
    print("up", time.time(), os.urandom(16).hex(),
          open("/proc/sys/kernel/random/boot_id").read(), flush=True)
    input()
"""


def block(language):
    return re.search(f"```{language}\n(.*?)```", README, re.DOTALL)[1]


class Wheel(RunnerTest):
    @classmethod
    def setUpClass(cls):
        cls.wheel = wheel.build()

    def in_debian(self, release):
        files = self.dir / "files"
        files.mkdir()
        shutil.copy(self.wheel, files)
        (files / "test_hello.py").write_text(block("python"))
        (self.dir / "root").mkdir()
        output = debian.inside(release, AS_NOBODY, files, self.dir / "root")
        self.assertRegex(output, r"\n1 passed in .*\ntook \d+ s\n"
                         f"io8-vm {__version__}\n9600\n8N1\n/dev/h47d0\n"
                         "9600\n$")
        print(f"# {release}:", re.search("took .*", output)[0])

    def virtualenv(self):
        """It sees Debian's pytest and pyserial."""
        run([sys.executable, "-m", "venv", "--system-site-packages", "venv"],
            self.dir)

    def install(self):
        self.virtualenv()
        run(["venv/bin/pip", "install", "--no-index", self.wheel], self.dir,
            PYTHONPATH="")
        packages, = self.dir.glob("venv/lib/*/site-packages")
        return packages

    def visit(self):
        """Whether pytest resumed a guest, and what the test saw in it."""
        pytest = self.spawn(
            [self.dir / "venv/bin/python", "-m", "pytest", "--io8", "-qs"],
            cwd=self.dir / "project", text=True, stderr=None,
            env=os.environ | {"PYTHONPATH": "",
                              "XDG_CACHE_HOME": self.dir / "cache"})
        seen = pytest.stdout.readline().split()
        self.assertEqual(seen[:1], ["up"])
        resumed = was_resumed(only_child(pytest.pid))
        self.assertIn("1 passed", pytest.communicate("\n", WAIT_TIMEOUT)[0])
        return resumed, seen[1:]

    def test_the_first_pytest_run_resumes_the_wheels_guest(self):
        guest, = (self.install() / "io8/parts/saved").iterdir()
        (self.dir / "project").mkdir()
        (self.dir / "project/test_waits.py").write_text(WAITS)
        random = set()
        for _ in range(2):
            began = time.time()
            resumed, (date, *fresh) = self.visit()
            self.assertTrue(resumed)
            self.assertGreater(float(date), began)
            random.update(fresh)
        self.assertEqual(len(random), 4)
        self.assertEqual(list(self.dir.glob("cache/io8/saved/*")), [])

        os.truncate(guest, guest.stat().st_size // 2)
        self.assertFalse(self.visit()[0])

    def test_debian_12(self):
        self.in_debian("bookworm")

    def test_debian_13(self):
        self.in_debian("trixie")

    def test_every_binary_is_static_and_has_its_source_named(self):
        self.assertLess(self.wheel.stat().st_size, 50e6)
        with zipfile.ZipFile(self.wheel) as archive:
            archive.extractall(self.dir)
        info, = self.dir.glob("*.dist-info")
        sources = (info / "SOURCES.txt").read_text()
        places = tuple(re.findall(r"\n\n(\S+)\n    ", sources))
        parts = self.dir / "io8/parts"
        binaries = [str(file.relative_to(parts)) for file in parts.rglob("*")
                    if file.is_file() and not file.match("modules.*")
                    and b"\0" in file.read_bytes()]
        self.assertIn("linux/vmlinux.pvh", binaries)
        for name in binaries:
            self.assertTrue(name.startswith(places), name)
        for name, version in re.findall(r"    (\S+)=(?:\d+:)?(\S+)", sources):
            self.assertTrue(
                (info / f"licenses/{name}_{version}.copyright").exists())
        for name in "qemu-system-io8", "io8-init":
            self.assertNotRegex(run(["readelf", "-ld", parts / name]),
                                "INTERP|NEEDED")

    def test_the_last_steps_of_the_readmes_job(self):
        """Those before need GitHub and Docker."""
        shutil.copytree(self.wheel.parent, self.dir / "io8/build/wheel")
        (self.dir / "tests").mkdir()
        (self.dir / "tests/test_hello.py").write_text(block("python"))
        self.virtualenv()
        steps = re.findall(r"- run: (.*)", block("yaml"))
        self.assertIn("1 passed", run(
            ["sh", "-ec", "\n".join([". venv/bin/activate", *steps])],
            self.dir, PIP_NO_INDEX="1", PYTHONPATH=""))
        self.assertTrue((self.dir / "report.xml").exists())

    def test_a_python_without_its_optional_parts(self):
        packages = self.install()
        (packages / "lesser.py").write_text(LESSER_PYTHON)
        (packages / "lesser.pth").write_text("import lesser\n")
        (self.dir / "test_hello.py").write_text(block("python") + """
def test_it_is_lesser():
    import os
    assert not hasattr(os, "memfd_create")
""")
        # Debian's pytest-cov is in sight, and does need SQLite. The wheel has
        # no guest of this size, so one has to be saved.
        self.assertIn("2 passed", run(
            ["venv/bin/python", "-m", "pytest", "-p", "no:pytest_cov", "--io8",
             "--io8-vm=--memory=384M", "test_hello.py"],
            self.dir, PYTHONPATH="", XDG_CACHE_HOME=str(self.dir / "cache")))
        self.assertEqual(len(list(self.dir.glob("cache/io8/saved/*"))), 1)

    def test_pip_builds_it_from_git(self):
        run([sys.executable, "-m", "venv", "venv"], self.dir)
        run(["venv/bin/pip", "install", "--no-index", f"git+file://{TOP}"],
            self.dir, PYTHONPATH="")
        self.assertEqual(run(["venv/bin/io8-vm", "--", "stty", "-F",
                              "/dev/ttyIO80", "speed"], self.dir,
                             PYTHONPATH=""), "9600\n")


class Elsewhere(RunnerTest):
    def test_without_apt_the_message_says_what_to_do(self):
        for command in (["tools/io8-build", "wheel"],
                        ["tools/io8-vm", "--", "true"]):
            done = subprocess.run(
                command, cwd=TOP, text=True, capture_output=True,
                env=os.environ | {"PATH": "", "XDG_CACHE_HOME": self.dir})
            self.assertIn("pip install the wheel of a release", done.stderr)
            self.assertNotEqual(done.returncode, 0)
