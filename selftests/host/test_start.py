# SPDX-License-Identifier: GPL-2.0-or-later
"""When a saved guest or a cached file is used, and that it does no harm."""

import dataclasses
import errno
import os
import shutil
import socket
import tempfile
import time
from pathlib import Path
from unittest import mock

from helpers.runner import WAIT_TIMEOUT, RunnerTest, was_resumed
from io8.manifest import CACHE
from io8.vm import locate, options
from io8.vm.run import cache, saved

TCG = ("--accel", "tcg")
# With no seed, Linux has next to no entropy until somebody waits for it.
SCRIPT = """echo up; read x; date +%s; stat -c %Y /tmp
    grep -qx 256 /proc/sys/kernel/random/entropy_avail
    od -An -N16 -tx8 /dev/urandom; cat /proc/sys/kernel/random/boot_id
    cat /sys/class/tty/ttyIO80/board; echo text >file"""


class Runs(RunnerTest):
    def launch(self, board, *more):
        folder = Path(tempfile.mkdtemp(dir=self.dir))
        return folder, self.start(
            *TCG, "--board", board, "--rw", ".", *more, "--", "sh", "-ec",
            SCRIPT, cwd=folder, env=os.environ | {
                "XDG_CACHE_HOME": str(self.dir), "PATH": "/usr/bin:/bin"})

    def finish(self, folder, guest):
        """Whether it was resumed, and the lines that it printed."""
        self.assertEqual(guest.stdout.readline(), b"up\n")
        resumed = was_resumed(guest.pid)
        out, err = guest.communicate(b"\n", WAIT_TIMEOUT)
        self.assertEqual((guest.returncode, err), (0, b""))
        self.assertEqual((folder / "file").read_text(), "text\n")
        return resumed, out.decode().splitlines()

    def test_one_saved_guest_serves_many_runs(self):
        locate.find("6.12", True)
        (self.dir / "io8").mkdir()
        (self.dir / "io8/linux-6.12").symlink_to(CACHE / "linux-6.12")
        resumed, first = self.finish(*self.launch("ssm-io8"))
        self.assertTrue(resumed)
        file, = (self.dir / "io8/saved").iterdir()
        inode = file.stat().st_ino

        began = int(time.time())
        guests = {"ims-480": self.launch("ims-480", "--timing", "turbo"),
                  "compupro-if3": self.launch("compupro-if3", "--qmp", "qmp",
                                              "--wire", "0=pty:link")}
        random = first[2:4]
        for board, guest in guests.items():
            resumed, (date, stamp, *fresh, found) = self.finish(*guest)
            self.assertEqual((resumed, found), (True, board))
            self.assertTrue(began <= int(stamp) <= int(date) < time.time() + 1)
            random += fresh
        self.assertEqual(len(set(random)), 6)
        self.assertEqual([one.stat().st_ino for one in file.parent.iterdir()],
                         [inode])

        # The checksum is right, so it is left to QEMU to refuse this one.
        with tempfile.TemporaryFile(buffering=0) as stream:
            stream.write(b"no guest")
            cache.store(file, stream)
        resumed, lines = self.finish(*self.launch("ims-480", "--qmp", "qmp"))
        self.assertEqual((resumed, lines[-1]), (False, "ims-480"))
        self.assertFalse(file.exists())
        self.assertRegex((self.dir / "io8/saved.log").read_text(),
                         "QEMU refused the saved guest: .*migration failed")


class Files(RunnerTest):
    def test_only_software_that_cannot_be_written_is_cached(self):
        here = self.dir / "here"
        for name in (".venv", "a b", "script", "active", "out/venv", "unused",
                     "../named", "../unseen"):
            (here / name / "bin").mkdir(parents=True)
            (here / name / "pyvenv.cfg").touch()
        (here / "base/lib/python3.99").mkdir(parents=True)
        (here / "base/lib/python3.99/os.py").touch()
        (here / ".venv/bin/python3").symlink_to(here / "base/bin/python3")
        (here / "input").write_text("old\n")
        guest = self.start(
            "--board", "none", "--rw", "out", "--", "sh", "-ec",
            """cat input; read x; cat input; : script/bin/x ../named/bin/x
            touch out/venv/bin/new; test ! -e ../unseen
            grep ^cached /proc/mounts | cut -d' ' -f2""", "a b/bin/x",
            cwd=here, env={**os.environ, "VIRTUAL_ENV": f"{here}/active",
                           "PATH": f"/usr/bin:/bin:{here}/out/venv/bin"})
        self.assertEqual(guest.stdout.readline(), b"old\n")
        (here / "input").write_text("new\n")
        out, err = guest.communicate(b"\n", WAIT_TIMEOUT)
        self.assertEqual((guest.returncode, err), (0, b""))
        text, *cached = out.decode().split()
        self.assertEqual(text, "new")
        # A host with no /lib/modules has parts of /usr mounted a second time.
        cached = [path for path in cached if not path.startswith("/usr/lib/")]
        self.assertEqual(cached, ["/etc", *(f"{here}/{name}" for name in (
            ".venv", r"a\040b", "active", "base", "script")),
            f"{self.dir}/named", "/usr"])
        self.assertTrue((here / "out/venv/bin/new").exists())


class Choice(RunnerTest):
    """The guest that would be saved is a few bytes here."""

    def setUp(self):
        super().setUp()
        self.parts = locate.find("6.12", True)
        self.enterContext(mock.patch.object(cache, "FOLDER", self.dir / "s"))
        self.boot = self.enterContext(mock.patch.object(
            saved.SavedGuest, "_boot_and_save",
            side_effect=lambda fd, _: os.write(fd, b"guest")))

    def choose(self, *words):
        self.boot.reset_mock()
        image = saved.SavedGuest(options.parse([*TCG, *words]), self.parts
                                 ).open()
        if not image:
            return "boot"
        with image.file as file:
            self.assertEqual(os.pread(file.fileno(), 5, 0), b"guest")
        return "save" if self.boot.called else "resume"

    def test_a_fault_in_the_boot_is_noted_whole(self):
        console, kernel, control, init = (
            self.enterContext(end)
            for _ in range(2) for end in socket.socketpair())
        report = "-----[ cut here ]-----\n" + "a line of the trace\n" * 50
        kernel.sendall(report.encode())
        init.sendall(saved.HEADER.pack(saved.Frame.PLAN, 0, 0))
        self.boot.side_effect = lambda *_: saved._await_init(console, control)
        self.assertEqual(self.choose(), "boot")
        self.assertIn(f"did not boot cleanly\n{report}",
                      cache.last_trouble().read_text())

    def test_options(self):
        (self.dir / "image").touch()
        self.assertEqual(self.choose(), "save")
        for outcome, cases in {
                "resume": ("--board none", "--ports 8", "--wire 0=tcp:1",
                           "--timing exact", "--link 0=/dev/x", "--disk none"),
                "save": ("--cpus 2", "--memory 1G", "--machine q35",
                         "--time virtual", "--bridge isa", "--rw /",
                         "--bridge pci,addr=9", "--bridge pci --bridge pci"),
                "boot": ("--boot", "--verbose", "--append x", "--qemu-arg -S",
                         "--memory 9G", f"--disk {self.dir}/image")}.items():
            for case in cases:
                with self.subTest(case):
                    self.assertEqual(self.choose(*case.split()), outcome)

    def test_a_part_that_changes_but_keeps_its_size_and_date(self):
        for name in "init", "qemu":
            copy = self.dir / name
            copy.write_bytes(b"old")
            self.parts = dataclasses.replace(self.parts, **{name: copy})
            self.assertEqual(self.choose(), "save")
            self.assertEqual(self.choose(), "resume")
            (self.dir / "new").write_bytes(b"new")
            shutil.copystat(copy, self.dir / "new")
            (self.dir / "new").replace(copy)
            self.assertEqual(self.choose(), "save")

    def test_a_damaged_or_foreign_file_is_replaced(self):
        self.choose("--cpus", "2")
        other, = cache.FOLDER.iterdir()
        self.choose()
        file, = set(cache.FOLDER.iterdir()) - {other}
        whole = file.read_bytes()
        for name, damage in {
                "changed": lambda: file.write_bytes(b"G" + whole[1:]),
                "short": lambda: file.write_bytes(whole[:-1]),
                "empty": lambda: file.write_bytes(b""),
                "another's": lambda: other.replace(file),
                "open to all": lambda: file.chmod(0o666),
                "a FIFO": lambda: (file.unlink(), os.mkfifo(file))}.items():
            with self.subTest(name):
                damage()
                self.assertEqual([self.choose(), self.choose()],
                                 ["save", "resume"])

    def test_a_cache_that_cannot_be_written(self):
        cache.FOLDER.touch()
        self.assertEqual(self.choose(), "boot")
        self.boot.assert_not_called()

    def test_a_full_disk_leaves_nothing(self):
        with mock.patch.object(cache, "_checksum",
                               side_effect=OSError(errno.ENOSPC, "full")):
            self.assertEqual(self.choose(), "save")
        self.assertEqual(list(cache.FOLDER.iterdir()), [])

    def test_the_least_recently_used_goes(self):
        for cpus in "12":
            before = set(cache.FOLDER.glob("*"))
            self.choose("--cpus", cpus)
            file, = set(cache.FOLDER.iterdir()) - before
            os.utime(file, (int(cpus), int(cpus)))
        with mock.patch.object(cache, "MAX_BYTES", 2), \
                mock.patch.object(cache, "_disk_usage", return_value=1):
            self.assertEqual([self.choose("--cpus", cpus) for cpus in "1312"],
                             ["resume", "save", "resume", "save"])
        self.assertEqual(len(list(cache.FOLDER.iterdir())), 2)
