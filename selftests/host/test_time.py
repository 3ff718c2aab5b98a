# SPDX-License-Identifier: GPL-2.0-or-later
"""--time virtual. The host's sleeps here are the delays under test."""

import os
import signal
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from helpers.clocked import EXCHANGE, Shell, stop_and_go, stopped
from helpers.runner import TOP, RunnerTest, vm

HEATH = ("--board", "heath-wh8-47")
DELAY = 1.5
NEGLIGIBLE = 0.05


class Unpaced(unittest.TestCase):
    options = ()

    @classmethod
    def setUpClass(cls):
        folder = cls.enterClassContext(tempfile.TemporaryDirectory())
        Path(folder, "disk").write_bytes(bytes(256256))
        cls.guest = cls.enterClassContext(Shell(
            *HEATH, "--timing", "exact", "--disk", f"{folder}/disk",
            *cls.options))

    def test_a_long_sleep_is_cheap(self):
        before, start = self.guest.cpu_time(), time.monotonic()
        sleeps = self.guest.main_loop_sleeps()
        self.assertAlmostEqual(self.guest.run("sleep 600"), 600, delta=0.1)
        self.assertLess(self.guest.cpu_time() - before, 5)
        # The clock leaps thousands of times without the main loop, which gets
        # 40 turns a second and may also sleep on the BQL in each.
        self.assertLess(self.guest.main_loop_sleeps() - sleeps,
                        100 + 160 * (time.monotonic() - start))

    def test_files_take_no_time(self):
        self.guest.run("TIMEFORMAT='%R %U %S'; "
                       "{ time cat Documentation/*.rst >/dev/null; } 2>&1")
        real, user, system = map(float, self.guest.output.split())
        self.assertAlmostEqual(real, user + system, delta=0.005)

    def test_a_disk_image_takes_no_time(self):
        write = ("dd if=/dev/zero of=/dev/h47d0 bs=512 count=8 oflag=direct "
                 "conv=fsync status=none")
        self.guest.run(write)
        times = [self.guest.run(write) for _ in range(5)]
        self.assertLess(max(times), NEGLIGIBLE)

    def test_waiting_for_stdin_takes_no_time_and_no_core(self):
        for command in ("read -r _", "head -n1 | cat"):
            with self.subTest(command):
                self.guest.start(command)
                before = self.guest.cpu_time()
                time.sleep(DELAY)
                used = self.guest.cpu_time() - before
                self.guest.type("late")
                self.assertLess(self.guest.finish(), NEGLIGIBLE)
                self.assertLess(used, DELAY / 4)

    def test_polling_stdin_takes_no_time(self):
        self.guest.start(
            "/usr/bin/python3 -ISc 'import os, select, time\n"
            "poll, epoll = select.poll(), select.epoll()\n"
            "poll.register(0); epoll.register(0)\n"
            "for wait in poll.poll, epoll.poll, "
            "lambda: select.select([0], [], []):\n"
            " os.write(1, b\"ready\"); start = time.monotonic(); wait()\n"
            " print(time.monotonic() - start, flush=True); os.read(0, 9)'")
        for call in "poll", "epoll", "select":
            self.guest.expect(b"ready")
            time.sleep(DELAY / 2)
            self.guest.type("late")
            with self.subTest(call):
                self.assertLess(float(self.guest.expect(rb"(.*)\n")[1]),
                                NEGLIGIBLE)
        self.guest.finish()

    def test_a_timeout_on_stdin_expires_but_not_early(self):
        for command, status in (("read -t 1 _", 128 + signal.SIGALRM),
                                ("timeout 1 cat", 124)):
            with self.subTest(command):
                start = time.monotonic()
                self.assertAlmostEqual(self.guest.run(command, status), 1,
                                       delta=NEGLIGIBLE)
                self.assertGreater(time.monotonic() - start, 0.95)

    def test_a_timeout_on_stdin_is_noticed_after_a_long_time(self):
        for before in ("sleep 300", "for _ in {1..10}; do sleep 30; done"):
            with self.subTest(before):
                self.guest.start(f"{before}; echo ready; read -rt 5 _")
                self.guest.expect(b"ready\n")
                time.sleep(DELAY / 2)
                self.guest.type("# late")
                self.guest.finish()

    def test_a_line_goes_on_while_stdin_is_awaited(self):
        self.guest.start("exec 3<>/dev/ttyIO80 4<>/dev/ttyIO81; "
                         "stty raw -echo <&4; printf %0200d 1 >&3; "
                         "(head -c200 <&4 &); read -r _; exec 3<&- 4<&-")
        self.guest.expect(b"0{199}1")
        self.guest.type("late")
        self.guest.finish()

    def test_a_slow_reader_of_stdout_takes_no_time(self):
        left = 8 << 20
        self.guest.start(f"head -c {left} /dev/zero")
        time.sleep(DELAY)
        while left:
            left -= len(self.guest.runner.stdout.read(left))
        self.assertLess(self.guest.finish(), 0.2)

    def test_io8_line_takes_no_time_even_in_a_busy_guest(self):
        self.guest.start("(while :; do :; done) & "
                         "for _ in {1..5}; do io8-line 0 status rate; done; "
                         "kill $!")
        with stop_and_go(self.guest.runner.pid):
            self.assertLess(self.guest.finish(), 2 * NEGLIGIBLE)
        self.assertRegex(self.guest.output, r"\A(\d+\n){5}\Z")

    def test_no_request_expires_when_qemu_is_stopped(self):
        with stop_and_go(self.guest.qemu):
            self.guest.run(f"{EXCHANGE} requests 20")
        expired, shortest, longest = map(int, self.guest.output.split())
        self.assertEqual(expired, 0)
        # 204 characters of ten bits at 38400 baud.
        self.assertGreaterEqual(shortest, 53125)
        self.assertLess(longest, 55000)


class Repeats(RunnerTest):
    def shell(self, script, *options):
        done = vm("--time", "virtual", "--ports", "2", *options, "--", "bash",
                  "-ec", script, input=None, stdin=subprocess.DEVNULL, cwd=TOP)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return done.stdout.decode().split()

    def test_the_fastest_rates_never_overrun(self):
        self.assertEqual(self.shell(
            f"{EXCHANGE} bursts 3000000; {EXCHANGE} bursts 4000000",
            "--timing", "exact"), ["20", "20"])

    def test_the_boot_is_over_and_every_run_starts_alike(self):
        script = """
            read -r source </sys/devices/system/clocksource/*0/current_*
            read -r stat </proc/self/stat; set -- $stat
            echo $source $(cat /proc/[0-9]*/comm | grep -c cryptomgr || :)
            echo ${22} ${28}; grep -m1 ' nsecs$' /proc/timer_list"""
        first, second = self.shell(script), self.shell(script)
        self.assertEqual(first[:2], ["tsc", "0"])
        # These are the shell's time of start and the address of its stack.
        self.assertEqual(first[2:4], second[2:4])
        self.assertAlmostEqual(int(first[-2]), int(second[-2]), delta=2000)


class Paced(RunnerTest):
    def test_a_host_cable_keeps_the_clock_behind_the_hosts(self):
        guest = self.enterContext(
            Shell(*HEATH, "--wire", f"0=pty:{self.dir}/pty"))
        pty = os.open(self.dir / "pty", os.O_RDWR | os.O_NOCTTY)
        self.addCleanup(os.close, pty)

        # The clock must not catch up after QEMU has been stopped.
        with stopped(guest.qemu):
            time.sleep(DELAY)
        before, start = guest.cpu_time(), time.monotonic()
        slept = guest.run("sleep 2")
        self.assertGreater(time.monotonic() - start, slept - 0.004)
        self.assertLess(guest.cpu_time() - before, 1)

        guest.start("exec 3<>/dev/ttyIO80; stty raw -echo <&3; echo ready; "
                    "timeout 200 head -c4 <&3")
        guest.expect(b"ready\n")
        time.sleep(DELAY / 2)
        os.write(pty, b"late")
        guest.finish()
        self.assertEqual(guest.output, "late")
