# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest runs what the host runs, and programs can find its ports."""

import os
import subprocess
import time
from unittest import mock

from helpers.runner import TOP, VM, WAIT_TIMEOUT, RunnerTest, vm, wait_until
from io8.errors import Error
from io8.line import qmp, runner
from io8.vm import locate

LINE = str(TOP / "tools/io8-line")
# Few directories, since each that is searched in vain is slow in a guest.
ENV = os.environ | {"PATH": "/usr/bin:/bin"}


class Programs(RunnerTest):
    kernel = "6.12"

    def test_inside(self):
        done = vm("--kernel", self.kernel, "--rw", self.dir,
                  "--bridge", "pci,addr=9", "--board", "heath-wh8-47",
                  "--bridge", "isa", "--board", "scp-multiport,channels=2",
                  "--link", "ttyIO81=/dev/ttyUSB0", "--link", "1=/dev/a b/c,d",
                  "--link", "2=/dev/ttyS0", "--", "/usr/bin/python3", "-m",
                  "unittest", "inside.world", cwd=TOP / "selftests/host",
                  env=ENV | {"SHARED": str(self.dir)})
        self.assertEqual(done.returncode, 0, done.stderr.decode())
        self.assertRegex(done.stderr, rb"Ran [1-9]\d* tests .*\n\nOK\n")
        self.assertEqual((self.dir / "mapped").read_bytes(), b"Map Write")

    def test_changes_on_the_host_show_in_an_open_file(self):
        file = self.dir / "file"
        file.write_text("old\n")
        guest = self.start("--kernel", self.kernel, "--board", "none",
                           "--rw", ".", cwd=self.dir, env=ENV)
        guest.stdin.write(b"exec 3<file 4>>file; cat <&3\n")
        self.assertEqual(guest.stdout.readline(), b"old\n")
        file.write_text("new\nmore\n")
        self.assertEqual(
            guest.communicate(b"echo end >&4; cat - file <&3", WAIT_TIMEOUT),
            (b"more\nend\nnew\nmore\nend\n", b""))


class Date(RunnerTest):
    def test_it_is_never_behind_and_makes_up_for_a_pause(self):
        guest = self.start("--board", "none", "--qmp", self.dir / "qmp", "--",
                           "sh", "-c", 'while read -r x; do $x +%s%N; done',
                           env=ENV)

        def lead(command="date"):
            before = time.time_ns()
            guest.stdin.write(f"{command}\n".encode())
            return (int(guest.stdout.readline()) - before) / 1e9

        def pause():
            monitor.execute("stop")
            time.sleep(1.5)     # The length of the pause, not a wait.
            monitor.execute("cont")

        monitor = qmp.Monitor(self.enterContext(
            runner.await_qmp(str(self.dir / "qmp"))))
        lead()
        began = time.monotonic()
        self.assertTrue(0 <= lead() <= time.monotonic() - began + 0.3)
        pause()
        wait_until(lambda: lead() >= 0, "the date to catch up")

        lead("date -s @1000000000")
        pause()
        wait_until(lambda: lead() + time.time() > 1000000001, "the date")
        self.assertLess(lead() + time.time(), 1000000000 + WAIT_TIMEOUT)


class NotRoot(RunnerTest):
    """The caller is an ordinary user, even if the tests are run by root."""

    kernel = "6.12"

    def setUp(self):
        super().setUp()
        locate.find(self.kernel, True)
        self.ids = os.getuid() or 4321, os.getgid() or 4322
        # It may read the checkout and the cache, wherever they are.
        self.caller = [] if os.getuid() else [
            "setpriv", "--reuid=4321", "--regid=4322", "--groups=4323",
            "--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
        os.chown(self.dir, *self.ids)

    def shell(self, script, *runner):
        done = subprocess.run(
            [*self.caller, *runner, "sh", "-ec", script], cwd=self.dir,
            env=ENV | {"GIT_CONFIG_GLOBAL": os.devnull}, input="", text=True,
            capture_output=True, timeout=WAIT_TIMEOUT)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout.splitlines()

    def test_root_in_the_guest_owns_the_callers_files(self):
        self.shell("""git init -q -b main; echo text >file
            git -c user.name=a -c user.email=a@example.org commit -qm a \\
                --allow-empty
            git tag v1; tar cf a.tar --owner=77 --group=78 file; rm file""")
        self.assertEqual(self.shell(
            """id -u; env -i git describe --tags; tar xf a.tar
            cp -a /etc/passwd /bin/sh .; install -o 0 -g 0 file installed
            stat -c %u:%g file /etc/passwd; git add file""",
            VM, "--kernel", self.kernel, "--board", "none", "--rw", ".", "--"),
            ["0", "v1", "0:0", "0:0"])
        for name in ("file", "passwd", "sh", "installed"):
            info = (self.dir / name).lstat()
            self.assertEqual((info.st_uid, info.st_gid), self.ids)

    def test_user(self):
        (self.dir / "image").write_bytes(bytes(256256))
        ids = "%d:%d" % self.ids
        groups, = self.shell("id -G")
        *lines, inside = self.shell(
            """echo $(id -u):$(id -g); touch new /tmp/new /var/lock/new
            stat -c %u:%g new; stty -F /dev/ttyUSB0 speed >/dev/stdout
            : </dev/stdin >/dev/stderr; io8-line 0 status rate
            head -c 5 /dev/h47d0 | wc -c; id -Gn 2>&- | grep -ow dialout
            id -G""", VM, "--kernel", self.kernel, "--board", "heath-wh8-47",
            "--disk-ro", "image", "--link", "0=/dev/ttyUSB0", "--user",
            "--timeout", str(WAIT_TIMEOUT), "--rw", ".", "--")
        self.assertEqual(lines, [ids, ids, "9600", "9600", "5", "dialout"])
        self.assertLessEqual(set(groups.split()), set(inside.split()))


class FromTheHost(RunnerTest):
    def test_io8_line_may_start_first_and_sees_a_hot_plug(self):
        tool = self.spawn([LINE, self.dir / "qmp", "1", "status", "far-end"])
        guest = self.start("--board", "heath-wh8-47", "--qmp",
                           self.dir / "qmp", env=ENV)
        self.assertEqual(tool.communicate(timeout=WAIT_TIMEOUT),
                         (b"board0.0\n", b""))
        guest.stdin.write(b"io8-line status | wc -l\n")
        self.assertEqual(guest.stdout.readline(), b"3\n")
        with qmp.connect(str(self.dir / "qmp")) as link:
            monitor = qmp.Monitor(link)
            monitor.execute("device_add", driver="ims-480", bus="bridge0.0")
        guest.stdin.write(b"io8-line status | wc -l\n")
        self.assertEqual(guest.stdout.readline(), b"7\n")

    def test_io8_line_waits_as_long_as_a_runner_is_coming(self):
        path = str(self.dir / "qmp")
        with mock.patch.object(runner, "START_TIME", 0):
            with self.assertRaisesRegex(Error, "qmp: No such file"):
                runner.await_qmp(path)
            runner.announce(path, lambda: None)
            refusals = [qmp.NobodyListens()] * 3
            with mock.patch.object(qmp, "connect",
                                   side_effect=[*refusals, "connected"]):
                self.assertEqual(runner.await_qmp(path), "connected")

    def test_a_recording_names_its_file_and_the_cause_of_a_failure(self):
        guest = self.start("--board", "heath-wh8-47", "--rw", ".",
                           "--qmp", "qmp", cwd=self.dir, env=ENV)
        for port in "01":
            subprocess.run([LINE, "qmp", port, "record", "/dev/full"],
                           cwd=self.dir, check=True, timeout=WAIT_TIMEOUT)
        out, err = guest.communicate(b"""
            io8-line 0 record off; echo $?
            io8-line 0 record a.vcd; io8-line 0 status record""", WAIT_TIMEOUT)
        self.assertEqual(out.decode(), f"1\n{self.dir}/a.vcd\n")
        # The second recording fails when QEMU ends.
        self.assertRegex(err, rb"\A(.*'/dev/full': No space left.*\n){2}\Z")


class Options(RunnerTest):
    def test_bad_values_get_one_line(self):
        for words, cause in (
                (["--link", "0"], "expected N=/dev/NAME"),
                (["--link", "0=ttyUSB0"], "expected N=/dev/NAME"),
                (["--link", "0=/dev/../etc/x"], "expected N=/dev/NAME"),
                (["--link", "26=/dev/x"], "there is no port 26"),
                (["--link", "0=/dev/ttyIO899"], "needs the name"),
                (["--link", "0=/dev/serial"], "needs the name"),
                (["--link", "0=/dev/" + "x" * 256], "too long"),
                (["--link", "0=/dev/x", "--link", "1=/dev/x/y"], "taken"),
                *((["--timeout", text], "a number of seconds")
                  for text in ("0", "nan", "inf", "1m", ""))):
            with self.subTest(words):
                self.assertRefused(vm("--dry-run", *words), cause)
