# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner with a booted guest. Boots are slow, so each tests much."""

import os
import random
import re
import select
import signal
import subprocess
import termios
from pathlib import Path

from helpers.runner import (TOP, VM, WAIT_TIMEOUT, RunnerTest, expect,
                            only_child, vm)

PROMPT = rb"io8:[^\r\n]*# "
IO8 = ("--board", "ssm-io8")


class Streams(RunnerTest):
    def test_bytes_arguments_and_status_pass_through(self):
        data = random.Random(1).randbytes(1 << 20)
        words = [b"two words", b"", b"'\"\\,$x", b"a\nb", b"\xff", b"--"]
        done = vm("--", "sh", "-c", 'cat; printf "[%s]" "$@" "$IO8_X" >&2; '
                  "sleep 1000 & exit 42", "sh", *words,
                  input=data, env=os.environ | {"IO8_X": "x y"})
        self.assertEqual(done.stderr, b"".join(b"[%s]" % word
                                               for word in words + [b"x y"]))
        self.assertEqual(done.returncode, 42)
        self.assertTrue(done.stdout == data, "stdout differs from stdin")

    def test_a_closed_stdout_raises_sigpipe(self):
        guest = self.start("--", "yes")
        expect(guest.stdout.fileno(), b"y\n")
        guest.stdout.close()
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 128 + signal.SIGPIPE)
        self.assertEqual(guest.stderr.read(), b"")

    def test_missing_command_under_icount(self):
        done = vm("--qemu-arg=-icount", "--qemu-arg=shift=2,sleep=off",
                  "--", "no-such-command")
        self.assertEqual(
            (done.returncode, done.stdout, done.stderr),
            (127, b"",
             b"io8-vm: no-such-command: No such file or directory\n"))

    def test_hello(self):
        done = vm("--board", "ssm-io8", "--", "sh", "-c",
                  "exec 3</dev/ttyIO81; stty -echo <&3; "
                  "echo hello >/dev/ttyIO80; head -n1 <&3")
        self.assertEqual((done.returncode, done.stdout, done.stderr),
                         (0, b"hello\n", b""))


class World(RunnerTest):
    def test_a_file_that_is_watched_while_written_stays_whole(self):
        done = vm("--board", "none", "--rw", ".", cwd=self.dir, input=b"""
            (for i in $(seq 300); do echo $i; done >f) &
            while kill -0 $! 2>&-; do [ -s f ]; done; wait
            """)
        self.assertEqual(done.returncode, 0)
        self.assertEqual((self.dir / "f").read_text().split(),
                         [str(n) for n in range(1, 301)])

    def test_what_the_guest_sees(self):
        here, shared = self.dir / "a b,c", self.dir / "d e,f"
        here.mkdir()
        shared.mkdir()
        (here / "file").write_text("from the host\n")
        done = vm("--kernel", "6.1", "--machine", "q35", "--cpus", "2",
                  "--rw", str(shared), "--append", "token=1", cwd=here,
                  input=b"""set -e
            pwd; cat file; uname -r | cut -d. -f1,2; nproc
            grep -o Q35 /sys/class/dmi/id/product_name
            grep -o token=1 /proc/cmdline
            for f in new /etc/new /usr/new; do touch $f 2>&- || echo $f; done
            touch /tmp/x /run/x /var/lock/x /dev/shm/x ../private
            echo from the guest >'../d e,f/file'
            modprobe ppp_async; ls /dev/ppp /dev/pts/ptmx
            unshare --net true; cat /sys/class/net/lo/flags
            stat -f -c %T /sys/kernel/debug >/dev/stdout
            rmmod io8; modprobe io8; ls /dev/ttyIO825
            """)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        self.assertEqual(done.stdout.decode().splitlines(), [
            str(here), "from the host", "6.1", "2", "Q35", "token=1", "new",
            "/etc/new", "/usr/new", "/dev/ppp", "/dev/pts/ptmx", "0x9",
            "debugfs", "/dev/ttyIO825"])
        self.assertEqual((shared / "file").read_text(), "from the guest\n")
        self.assertEqual(sorted(self.dir.iterdir()), [here, shared])

    def test_ports_have_the_drivers_numbers(self):
        done = vm("--bridge", "isa", "--board", "ims-480",
                  "--bridge", "pci", "--board", "heath-wh8-47",
                  "--bridge", "isa", "--board", "scp-multiport,slot=5",
                  "--board", "compupro-if3", "--board", "ssm-io8,slot=0",
                  "--wire", "1=6", "--", "sh", "-ec",
                  "cat /sys/class/tty/ttyIO8[126]/board; exec 3</dev/ttyIO86;"
                  "stty -echo <&3; echo across >/dev/ttyIO81; head -n1 <&3")
        self.assertEqual((done.returncode, done.stdout + done.stderr),
                         (0, b"heath-wh8-47\nims-480\nssm-io8\nacross\n"))

    def test_two_guests_at_once_share_a_cable(self):
        script = ("exec 3<>/dev/ttyIO80; stty -echo -clocal <&3; "
                  ": </dev/ttyIO80; echo open; read x; echo $0 >&3; "
                  "head -n1 <&3; read x")
        guests = [self.start(*IO8, "--wire", f"0={end}:s,1", "--",
                             "sh", "-c", script, end, cwd=self.dir)
                  for end in ("unix-connect", "unix")]
        for guest in guests:
            expect(guest.stdout.fileno(), b"open\n")
        for guest in guests:
            guest.stdin.write(b"\n")
        for guest, line in zip(guests, (b"unix\n", b"unix-connect\n")):
            self.assertEqual(guest.stdout.readline(), line)
        for guest in guests:
            self.assertEqual(guest.communicate(b"\n", WAIT_TIMEOUT),
                             (b"", b""))
        self.assertEqual(list(self.dir.iterdir()), [])


class Faults(RunnerTest):
    def warning_module(self):
        (self.dir / "Kbuild").write_text("obj-m := warn.o\n")
        (self.dir / "warn.c").write_text("""#include <linux/module.h>
            static int start(void) { WARN(1, "on purpose"); return 0; }
            module_init(start);
            MODULE_LICENSE("GPL");""")
        cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        subprocess.run(["make", "-C", f"{cache}/io8/linux-6.12/headers",
                        f"M={self.dir}", "CONFIG_DEBUG_INFO_BTF_MODULES="],
                       check=True, capture_output=True)

    def test_a_warning_fails_a_command_that_succeeds(self):
        self.warning_module()
        loud, quiet = (
            self.start("--", "sh", "-c", f"{first}; insmod warn.ko; echo on",
                       cwd=self.dir) for first in ("true", "dmesg -n 1"))
        for guest, report in ((loud, rb"(?s)on purpose.*WARNING:.*Call Trace"),
                              (quiet, b"console was quiet")):
            out, err = guest.communicate(timeout=WAIT_TIMEOUT)
            self.assertEqual((guest.returncode, out), (125, b"on\n"))
            self.assertRegex(err, report)

    def test_a_panic_is_shown(self):
        done = vm("--", "sh", "-c", "echo c >/proc/sysrq-trigger",
                  kernel_faults=True)
        self.assertEqual(done.returncode, 125)
        self.assertIn(b"Kernel panic - not syncing: sysrq", done.stderr)

    def test_signals_leave_nothing_behind(self):
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
            with self.subTest(number.name):
                # QEMU says this with its chardevs open and its CPUs stopped.
                guest = self.start(
                    "--wire", "0=pty:link", "--qmp", "qmp", "--qemu-arg=-S",
                    "--qemu-arg=-trace", "--qemu-arg=cpu_reset",
                    cwd=self.dir)
                expect(guest.stderr.fileno(), b"reset")
                self.assertTrue((self.dir / "link").is_char_device())
                self.assertTrue((self.dir / "qmp").is_socket())
                qemu = os.pidfd_open(only_child(guest.pid))
                self.addCleanup(os.close, qemu)
                guest.send_signal(number)
                self.assertEqual(guest.wait(WAIT_TIMEOUT), -number)
                self.assertTrue(select.select([qemu], [], [], WAIT_TIMEOUT)[0])
                self.assertEqual(list(self.dir.iterdir()), [])


class Interactive(RunnerTest):
    def test_shell(self):
        terminal = self.terminal()
        terminal.resize(31, 99)
        before = termios.tcgetattr(terminal.slave)
        guest = self.spawn_on(terminal, VM, *IO8)

        def enter(keys, pattern):
            terminal.type(keys)
            terminal.expect(pattern)

        terminal.expect(PROMPT)
        enter(b"stty size\r", b"31 99\r\n")
        enter(b"sh -c 'trap \"stty size\" WINCH; echo $((6*7)); "
              b"while :; do sleep 1 & wait; done'\r", b"42\r\n")
        terminal.resize(40, 120)
        terminal.expect(b"40 120\r\n")
        enter(b"\x1a", b"(?s)Stopped.*" + PROMPT)
        enter(b"kill -9 %1; wait -f %1; sh -c 'echo $((6*8)); exec cat'\r",
              b"48\r\n")
        enter(b"\x03", PROMPT)
        terminal.type(b"exit $?\r")
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 130)
        self.assertEqual(termios.tcgetattr(terminal.slave), before)

    def test_escape_from_a_command_that_ignores_keys(self):
        terminal = self.terminal()
        guest = self.spawn_on(terminal, VM, *IO8, "--", "sh", "-c",
                              "stty raw; tty; sleep 1000")
        terminal.expect(b"/dev/pts/0")
        terminal.type(b"\x03\x1d\x1d\x1d")
        self.assertEqual(guest.wait(WAIT_TIMEOUT), -signal.SIGINT)


class Demo(RunnerTest):
    def test_make_run(self):
        done = subprocess.run(["make", "-s", "-C", TOP, "run"], input="",
                              capture_output=True, text=True,
                              timeout=WAIT_TIMEOUT)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        rows = [line.split() for line in done.stdout.splitlines()]
        self.assertEqual(rows[1], "ttyIO80 ssm-io8 8251A 0 9600 ttyIO81"
                         .split())
        self.assertEqual(rows[26], "ttyIO825 scp-multiport 8251A 3 9600 "
                         "ttyIO824".split())
        self.assertEqual(
            re.findall(r"(?m)^ttyIO8(\d+) +-> ttyIO8(\d+) +'Hello.*'$",
                       done.stdout),
            [(str(port), str(port + 1)) for port in range(0, 26, 2)])

    def test_make_run_on_a_terminal_gives_a_shell(self):
        terminal = self.terminal()
        make = self.spawn_on(terminal, "make", "-s", "-C", TOP, "run",
                             "VM=--board heath-wh8-47")
        terminal.expect(b"'Hello from channel 0 of the heath-wh8-47'")
        terminal.expect(PROMPT)
        terminal.type(b"false; exit\r")
        self.assertEqual(make.wait(WAIT_TIMEOUT), 0)
