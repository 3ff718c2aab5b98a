# SPDX-License-Identifier: GPL-2.0-or-later
"""--time virtual on a hostile host, and many times over."""

import time

import test_time
from helpers.clocked import EXCHANGE, Shell, busy_cores, stop_and_go
from helpers.runner import TOP, VM, RunnerTest, vm

OPTIONS = ("--board", "heath-wh8-47", "--timing", "exact")


class TwoCpus(test_time.Unpaced):
    options = ("--cpus", "2")


class OldKernel(test_time.Unpaced):
    options = ("--kernel", "6.1", "--machine", "q35")


class Hostile(RunnerTest):
    def test_none_of_1000_requests_expires(self):
        guest = self.enterContext(Shell(*OPTIONS))
        with busy_cores(), stop_and_go(guest.qemu):
            for _ in range(5):
                guest.run(f"{EXCHANGE} requests 200")
                expired, _, longest = map(int, guest.output.split())
                self.assertEqual(expired, 0)
                self.assertLess(longest, 55000)

    def test_a_strict_modbus_framer_splits_no_frame(self):
        guest = self.enterContext(Shell())
        with busy_cores(), stop_and_go(guest.qemu):
            guest.run("IO8_EXACT_CLOCK=1 IO8_ROUNDS=5 build/selftests/framing "
                      "-t one_write_is_one_frame 0-25")
        self.assertRegex(guest.output, r"(?m)^ok 1 busy\.one_write\w+$")


class Runs(RunnerTest):
    def test_seeded_noise_does_the_same_in_20_boots(self):
        outputs = set()
        for _ in range(20):
            done = vm("--time", "virtual", *OPTIONS, "--",
                      "sh", "-c", f"{EXCHANGE} noise", cwd=TOP)
            self.assertEqual((done.returncode, done.stderr), (0, b""))
            outputs.add(done.stdout)
        self.assertEqual(len(outputs), 1, outputs)
        *_, framing, overrun, parity, _, _ = outputs.pop().split()
        self.assertEqual((int(framing) > 0, int(overrun), int(parity) > 0),
                         (True, 0, True))

    def test_a_terminal_keeps_the_clock_behind_the_hosts(self):
        terminal = self.terminal()
        self.spawn_on(terminal, VM, "--time", "virtual", *OPTIONS, "--", "sh",
                      "-c", "echo ready; read -r _; sleep 5; echo slept")
        terminal.expect(b"ready")
        start = time.monotonic()
        terminal.type(b"\r")
        terminal.expect(b"slept")
        self.assertGreater(time.monotonic() - start, 5)
