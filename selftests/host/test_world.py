# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest runs what the host runs, and programs can find its ports."""

import ctypes
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

from helpers import walk
from helpers.runner import TOP, VM, WAIT_TIMEOUT, RunnerTest, vm, wait_until
from io8.errors import Error
from io8.line import qmp, runner
from io8.vm import locate, options
from io8.vm.world import mounts
from io8dev.build import refresh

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
        (self.dir / "rw").mkdir()
        files = self.dir / "ro", self.dir / "rw/file"
        for file in files:
            file.write_text("old\n")
        guest = self.start("--kernel", self.kernel, "--board", "none",
                           "--rw", "rw", cwd=self.dir, env=ENV)
        guest.stdin.write(b"exec 3<ro 4<rw/file 5>>rw/file\n"
                          b"echo $(cat <&3; cat <&4)\n")
        self.assertEqual(guest.stdout.readline(), b"old old\n")
        for file in files:
            file.write_text("new\ntwo\n")
        # Linux 6.12 appends at the size that it last saw; see guest.rst.
        look = b"test -s rw/file; " if self.kernel == "6.12" else b""
        self.assertEqual(
            guest.communicate(look + b"echo end >&5; cat - ro <&3; "
                              b"cat - rw/file <&4", WAIT_TIMEOUT),
            (b"two\nnew\ntwo\ntwo\nend\nnew\ntwo\nend\n", b""))


class Inherited(RunnerTest):
    def test_the_command_is_like_a_child_of_the_caller(self):
        def prepare():
            # make leaves libc's two private signals ignored. Only the raw
            # rt_sigaction() can reset them, and no program can use them.
            for number in 32, 33:
                ctypes.CDLL(None).syscall(13, number, bytes(32), None, 8)
            os.umask(0o027)
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
            resource.setrlimit(resource.RLIMIT_NOFILE, (321, 654))
            resource.setrlimit(resource.RLIMIT_STACK, (5 << 20, 6 << 20))

        # With no locale, Python gives itself an LC_CTYPE.
        how = dict(env={name: ENV[name] for name in ENV if not name.startswith(
            ("LANG", "LC_"))}, preexec_fn=prepare)
        command = ["sed", "-nE", r"/^(Umask|SigIgn|SigBlk|Max)/p;"
                   r"s/.*\b(LC_CTYPE=).*/\1/p", "/proc/self/status",
                   "/proc/self/limits", "/proc/self/environ"]
        child = subprocess.check_output(command, **how)
        self.assertIn(b"Umask:\t0027", child)
        done = vm("--board", "none", "--", *command, **how)
        self.assertEqual((done.stdout.decode(), done.stderr),
                         (child.decode(), b""))


class Mounts(RunnerTest):
    def check_programs_in_tmp(self, *more):
        """Each is found in its own way, and has its files beside it."""
        for name in ("here", "unnamed", "tool/bin", "tool/lib", "searched",
                     "shell", "script", "base/bin", "base/lib/python3", "env"):
            (self.dir / name).mkdir(parents=True)
        shutil.copy("/bin/sh", self.dir / "shell")
        for name, text in {
                "tool/bin/run": f"#!{self.dir}/shell/sh\n"
                                "cat ${0%/*}/../lib/a",
                "tool/lib/a": "tool\n", "searched/found": "echo found",
                "script/a.sh": "echo script", "base/lib/python3/os.py": "",
                "base/bin/python3": "echo base", "env/pyvenv.cfg": ""}.items():
            (self.dir / name).write_text(text)
            (self.dir / name).chmod(0o644 if "." in name else 0o755)
        (self.dir / "link").symlink_to("tool")
        (self.dir / "env/bin").mkdir()
        (self.dir / "env/bin/python3").symlink_to("../../base/bin/python3")
        done = vm("--board", "none", *more, "--", "sh", "-ec",
                  f"{self.dir}/link/bin/run; found; sh ../script/a.sh; "
                  "$VIRTUAL_ENV/bin/python3; test ! -e ../unnamed; "
                  "touch new 2>&- || :", cwd=self.dir / "here", env=ENV | {
                      "PATH": f"{ENV['PATH']}:{self.dir}/searched",
                      "VIRTUAL_ENV": str(self.dir / "env")})
        self.assertEqual((done.returncode, done.stdout, done.stderr),
                         (0, b"tool\nfound\nscript\nbase\n", b""))
        self.assertEqual((self.dir / "here/new").exists(), bool(more))

    def test_programs_in_tmp(self):
        self.check_programs_in_tmp()

    def test_a_writable_virtualenv_hides_no_edit(self):
        site = self.dir / ".venv/lib/python3.99/site-packages"

        def install(text):
            site.mkdir(parents=True)
            (self.dir / ".venv/pyvenv.cfg").touch()
            (site / "a.py").write_text(text)

        def read():
            guest.stdin.write(f"echo $(cat {site}/a.py)\n".encode())
            return guest.stdout.readline()

        install("one")
        guest = self.start("--board", "none", "--rw", ".", cwd=self.dir,
                           env=ENV)
        self.assertEqual(read(), b"one\n")
        (site / "a.py").write_text("two")
        self.assertEqual(read(), b"two\n")
        shutil.rmtree(self.dir / ".venv")
        install("three")
        self.assertEqual(read(), b"three\n")
        self.assertEqual(guest.communicate(b"rm -r .venv", WAIT_TIMEOUT),
                         (b"", b""))
        self.assertEqual(os.listdir(self.dir), [])

    def test_the_callers_directory_is_never_cached(self):
        """A test may not write under /usr, so this one reads the plan."""
        parts = locate.find("6.12", True)
        for here, others in (("/usr/src/app/tests", ["/usr/src/app"]),
                             ("/usr/local/app", []), ("/usr/lib/app", []),
                             ("/etc/app", []), ("/usr", [])):
            with mock.patch("os.getcwd", return_value=here):
                binds = [(step[2].removeprefix(mounts.ROOT), step[1])
                         for step in mounts.host_tree(options.parse([]),
                                                      parts).steps()
                         if step[0] == "mount" and step[3] != "overlay"]
            for path in (here, *others):
                source = [source for place, source in binds
                          if Path(path).is_relative_to(place or "-")][-1]
                self.assertRegex(source, "^/root", path)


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


class CallerTest(RunnerTest):
    """The caller is an ordinary user, even if the tests are run by root."""

    kernel = "6.12"

    def setUp(self):
        super().setUp()
        refresh.for_runner()    # That user may not build.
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

    def walk(self, seed, steps, caller, *more):
        locate.find(self.kernel, True)
        top = self.dir / f"walk{seed}"
        subprocess.run([*caller, "mkdir", "-p", *(
            top / side / area for side in ("host", "guest")
            for area in ("rw", "ro"))], check=True)
        walked = walk.Walk(
            seed, top, self.spawn([*caller, *walk.PROGRAM], cwd=top / "host"),
            self.spawn([*caller, VM, "--kernel", self.kernel, "--rw", "rw",
                        "--board", "none", *more, "--", *walk.PROGRAM],
                       cwd=top / "guest", env=ENV))
        walked.run(steps)
        self.assertLessEqual({"pread", "pwrite", "mmap", "truncate", "rename"},
                             walked.succeeded)
        self.assertEqual(walked.guest.communicate(timeout=WAIT_TIMEOUT),
                         (b"", b""))


class NotRoot(CallerTest):
    def test_file_calls_do_what_they_do_on_the_host(self):
        self.walk(1, 600, self.caller, "--user", "--time", "virtual")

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

    def test_a_call_needs_no_more_permission_than_on_the_host(self):
        for name, mode in ("unreadable", 0o311), ("unsearchable", 0o600):
            (self.dir / name).mkdir()
            (self.dir / name / "file").write_text("text\n")
            (self.dir / name).chmod(mode)
        (foreign := self.dir / "foreign").write_text("text\n")
        foreign.chmod(0o666)
        self.dir.chmod(0o755)
        if not os.getuid():
            # The usual caller may read everything, so be root with no rights.
            self.caller = ["setpriv", "--bounding-set=-all"]
            os.chown(foreign, *self.ids)
        script = """cat unreadable/file; stat -fc %l unreadable
            echo unsearchable/*; truncate -s 2 foreign; wc -c <foreign"""
        self.assertEqual(
            self.shell(script, VM, "--board", "none", "--rw", ".", "--"),
            ["text", "255", "unsearchable/file", "2"])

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
                (["--rw", "/dev"], "the guest has its own /dev"),
                (["--rw", "/dev/fd"], "the guest has its own /proc"),
                (["--rw", "/tmp/../sys/class"], "the guest has its own /sys"),
                *((["--timeout", text], "a number of seconds")
                  for text in ("0", "nan", "inf", "1m", ""))):
            with self.subTest(words):
                self.assertRefused(vm("--dry-run", *words), cause)

    def test_a_deleted_working_directory(self):
        gone = self.dir / "gone"
        gone.mkdir()
        self.assertRefused(vm("--rw", ".", cwd=gone, preexec_fn=gone.rmdir),
                           "the working directory has been deleted")
