# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm --root runs a command in the user's own root file system."""

import os
import re
import shutil
import subprocess

from helpers.runner import VM, WAIT_TIMEOUT, vm
from test_world import ENV, CallerTest


class ImageTest(CallerTest):
    def setUp(self):
        super().setUp()
        self.image = self.dir / "an image,a:b"
        self.here = self.dir / "here"
        for folder in self.image / "bin", self.here / "out":
            folder.mkdir(parents=True)
            os.chown(folder, *self.ids)
        # Debian's busybox and busybox-static exclude each other; either does.
        libraries = subprocess.run(["ldd", "/bin/busybox"], text=True,
                                   capture_output=True).stdout
        for file in "/bin/busybox", *re.findall(r"(/\S+) \(0x", libraries):
            (self.image / file[1:]).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, self.image / file[1:])
        (self.here / "input").write_text("input\n")

    def listing(self):
        return [(path, path.lstat().st_ctime_ns)
                for path in (self.image, *self.image.rglob("*"))]

    def run_in_image(self, script, *options):
        before = self.listing()
        done = subprocess.run(
            [*self.caller, VM, "--kernel", self.kernel, "--root", self.image,
             "--board", "heath-wh8-47", "--rw", "out", *options],
            input="set -e\n" + script, cwd=self.here, env=ENV, text=True,
            capture_output=True, timeout=WAIT_TIMEOUT)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual(self.listing(), before)
        return done.stdout.split()


class BusyBox(ImageTest):
    def test_it_needs_nothing_else(self):
        words = self.run_in_image("""
            busybox --install -s /bin; test ! -e /usr/bin/python3
            cat input; echo output >out/file
            exec 3</dev/ttyIO81; stty -echo <&3; io8-line 1 drop 1
            echo hello >/dev/ttyIO80; head -n1 <&3; exec 3<&-
            rmmod io8; modprobe io8; grep -o ^io8 /proc/modules
            grep -o localhost /etc/hosts""")
        self.assertEqual(words, ["input", "ello", "io8", "localhost"])
        self.assertEqual((self.here / "out/file").read_text(), "output\n")

    def test_bad_values_get_one_line(self):
        for words, cause in (([self.here / "input"], "not a directory"),
                             ([""], "No such file"),
                             ([self.image, "--rw", "/"], "would hide")):
            self.assertRefused(vm("--dry-run", "--root", *words), cause)

    def test_what_arm64_lacks_gets_one_line(self):
        arm64 = ["--arch", "arm64", "--root", self.image]
        for words, cause in ((["--arch", "aarch64"], "needs --root DIR"),
                             (["--arch", "mips"], "x86-64 and arm64"),
                             (["--machine", "virt"], "takes pc or q35"),
                             ([*arm64, "--machine", "q35"], "takes virt"),
                             ([*arm64, "--bridge", "isa"], "no ISA bus"),
                             ([*arm64, "--kernel", "debug"], "none for arm64"),
                             ([*arm64, "--kernel", "/bin/busybox"],
                              "not an arm64 kernel image")):
            self.assertRefused(vm("--dry-run", *words), cause)

    def test_a_root_of_another_architecture_is_named(self):
        self.assertRefused(vm("--arch", "arm64", "--root", self.image),
                           "give --arch x86-64")
        with open(self.image / "bin/busybox", "r+b") as program:
            os.pwrite(program.fileno(), bytes([183]), 18)   # EM_AARCH64
        self.assertRefused(vm("--root", self.image), "give --arch arm64")

    def test_a_command_that_cannot_start_says_what_it_lacks(self):
        script, program = self.here / "script", self.image / "bin/program"
        script.write_text("#!/bin/bash\n")
        script.chmod(0o755)
        shutil.copy(shutil.which("true"), program)
        shutil.copy(program, arm := self.here / "arm")
        with open(arm, "r+b") as file:
            os.pwrite(file.fileno(), bytes([183]), 18)      # EM_AARCH64
        for folder in self.image.glob("lib*"):
            shutil.rmtree(folder)
        for command, status, text in (
                ("./script", 127, "has no /bin/bash to run it"),
                ("program", 127, "has no /lib64/ld-linux-x86-64.so.2 to run"),
                ("./arm", 126, "is for arm64, so it needs --arch arm64")):
            done = vm("--root", self.image, "--board=none", "--", command,
                      cwd=self.here)
            self.assertIn(text, done.stderr.decode())
            self.assertEqual(done.returncode, status)
