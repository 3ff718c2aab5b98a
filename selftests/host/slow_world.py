# SPDX-License-Identifier: GPL-2.0-or-later
"""More of test_world.py and test_stopping.py, each at the cost of a boot."""

import os
import signal
import termios

import test_root
import test_world
from helpers.runner import VM, WAIT_TIMEOUT, RunnerTest, expect, only_child, vm
from test_stopping import BOARD, ENV, REPORTER


class ProgramsOn61(test_world.Programs):
    kernel = "6.1"


class NotRootOn61(test_world.NotRoot):
    kernel = "6.1"


class Walks(test_world.CallerTest):
    """IO8_SEED=N takes other walks."""

    def test_each_kind_of_caller(self):
        seed = int(os.environ.get("IO8_SEED", 2))
        for self.kernel in ("6.12", "6.1"):
            for caller, *more in ((self.caller, "--user"), (self.caller,),
                                  ([], "--time", "virtual")):
                with self.subTest(kernel=self.kernel, seed=seed):
                    self.walk(seed, 1000, caller, *more)
                seed += 1


class Writable(test_world.Mounts):
    def test_programs_in_tmp(self):
        self.check_programs_in_tmp("--rw", "/")

    def test_all_of_tmp(self):
        done = vm("--board", "none", "--rw", "/tmp", "--", "bash", "-ec",
                  f"cat >{self.dir}/out <<<$(printf %70000s)", env=ENV)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        self.assertEqual((self.dir / "out").stat().st_size, 70001)


class Image(test_root.ImageTest):
    kernel = "6.1"

    def test_absolute_links_and_other_options(self):
        for name in ("lib", "usr", "var/scratch", "config"):
            (self.image / name).mkdir(parents=True, exist_ok=True)
        (self.image / "lib").rename(self.image / "usr/lib")
        for link, target in {"lib": "/usr/lib", "tmp": "/var/scratch",
                             "etc": "/config", "bin/sh": "/bin/busybox",
                             "var/lock": "/run/lock"}.items():
            (self.image / link).symlink_to(target)
        (self.image / "config/group").write_text("dialout:x:18:\n")
        (self.image / "config/hosts").write_text("10.0.0.1 mine\n")
        self.assertEqual(self.run_in_image(
            """busybox --install -s /tmp; PATH=/tmp
            cat input /etc/hosts; touch out/new /tmp/new /var/lock/new
            stat -c %g /dev/ttyIO80; stty -F /dev/ttyUSB0 speed; id -u
            test -e /lib/modules/$(uname -r)/updates/io8.ko""",
            "--user", "--usb", "loopback", "--time", "virtual"),
            ["input", "10.0.0.1", "mine", "127.0.1.1", "io8", "18", "9600",
             str(self.ids[0])])
        self.assertTrue((self.here / "out/new").exists())


class Links(RunnerTest):
    def test_a_link_replaces_no_other_device(self):
        done = vm(*BOARD, "--link", "0=/dev/null")
        self.assertEqual(done.returncode, 125)
        self.assertIn(b"cannot create /dev/null: File exists", done.stderr)


class Stopping(RunnerTest):
    def test_a_signal_on_a_terminal(self):
        terminal = self.terminal()
        before = termios.tcgetattr(terminal.slave)
        guest = self.spawn_on(terminal, VM, *BOARD, "--rw", self.dir, "--",
                              "env", "-C", self.dir, "sh", "-c",
                              "trap : TERM; " + REPORTER % "TERM")
        terminal.expect(b"up")
        guest.terminate()
        self.assertEqual(guest.wait(WAIT_TIMEOUT), -signal.SIGTERM)
        self.assertEqual((self.dir / "report").read_text(), "TERM\n")
        self.assertEqual(termios.tcgetattr(terminal.slave), before)

    def test_a_timeout_ends_a_qemu_that_hangs(self):
        guest = self.start(*BOARD, "--timeout", "5", "--", "sh", "-c",
                           "echo up; sleep 1000", env=ENV)
        expect(guest.stdout.fileno(), b"up\n")
        os.kill(only_child(guest.pid), signal.SIGSTOP)
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 124)
        self.assertEqual(guest.stderr.read().decode().splitlines(), [
            "io8-vm: timed out after 5 s", "  the guest does not answer",
            "  QEMU does not answer"])

    def test_a_timeout_ends_a_guest_that_never_boots(self):
        done = vm(*BOARD, "--timeout", "1", "--qemu-arg=-S")
        self.assertEqual(
            (done.returncode, done.stderr),
            (124, b"io8-vm: timed out before the command could start\n"))
