# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm --arch arm64. The other kselftests run there from runs.toml."""

import time

from io8.arch import ARM64
from io8dev.build import sysroot
from io8dev.check.suites import ROOT_PACKAGES
from helpers.guest import GuestTest
from helpers.runner import (BOTH_UARTS, WAIT_TIMEOUT, RunnerTest, expect, vm,
                            was_resumed)

PRELUDE = """
busybox --install -s /bin
# Send a line from one tty to another, and print what arrives.
pass() {
    while [ ! -e $1 ] || [ ! -e $2 ]; do sleep 0.1; done
    exec 3<$2 4>$1; stty raw -echo <&3; stty raw -echo <&4
    ${3:-}; echo hello >&4; head -n1 <&3; exec 3<&- 4>&-
}
"""


def arm64(*packages):
    return ["--arch", "arm64", "--root", sysroot.unpack(ARM64, packages)]


def script(text):
    return [*arm64("busybox-static"), "--", "busybox", "sh", "-ec",
            PRELUDE + text]


class BusyBox(RunnerTest):
    def words(self, text, *options):
        done = vm(*options, *script(text), cwd=self.dir)
        self.assertEqual((done.returncode, done.stderr), (0, b""))
        return done.stdout.decode().split()

    def test_the_five_boards_and_a_fault(self):
        self.assertEqual(self.words("""
            uname -m
            for port in 0 8 16 20 22; do
                pass /dev/ttyIO8$port /dev/ttyIO8$((port + 1)) \\
                    "io8-line $((port + 1)) drop 1 after=1"
            done
            echo out >file""", "--rw", "."), ["aarch64", *["hllo"] * 5])
        self.assertEqual((self.dir / "file").read_text(), "out\n")

    def test_an_adapter_and_a_raspberry_pis_port_on_two_cpus(self):
        self.assertEqual(self.words(
            "nproc; pass /dev/ttyAMA0 /dev/ttyUSB0", "--ports=1", "--usb=0",
            "--link=0=/dev/ttyAMA0", "--cpus=2"), ["2", "hello"])

    def test_adapters_and_bridges_are_plugged_in_while_it_runs(self):
        """The first bridge is full, and there is no USB controller."""
        self.assertEqual(self.words("""
            io8-line add usb-ft232r >/dev/null
            io8-line add heath-wh8-47 >/dev/null
            pass /dev/ttyUSB0 /dev/ttyIO833 "io8-line usb0 wire 33"
            """, "--ports=32", "--time=virtual"), ["hello"])

    def test_virtual_time_leaps(self):
        before, after = self.words("date +%s; sleep 36000; date +%s",
                                   "--time=virtual")
        self.assertEqual((int(after) - int(before)) // 10, 3600)

    def test_virtual_time_waits_for_stdin_in_a_resumed_guest(self):
        self.words("", "--time=virtual")
        guest = self.start("--time=virtual", *script(
            "echo up; read -t 200 word; echo $word"))
        expect(guest.stdout.fileno(), b"up\n")
        self.assertTrue(was_resumed(guest.pid))
        time.sleep(2)   # A leap over the timeout would take much less.
        self.assertEqual(guest.communicate(b"late\n", WAIT_TIMEOUT),
                         (b"late\n", b""))

    def test_a_timeout_names_the_call(self):
        done = vm("--timeout=10", *script("cat /dev/ttyIO81"))
        self.assertEqual(done.returncode, 124)
        self.assertRegex(done.stderr.decode(),
                         r"blocked in sendfile\(pipe:.*, /dev/ttyIO81\)")

    def test_kvm_is_refused(self):
        self.assertRefused(vm("--accel=kvm", *script("")), "is not arm64")


class Kselftests(GuestTest):
    def test_removal_and_a_lying_bridge(self):
        """The root bus cannot unplug a bridge."""
        self.run_programs([*arm64(*ROOT_PACKAGES), *BOTH_UARTS],
                          "removal -V unplug 0-25", "liar 0-25",
                          folder="build/selftests-arm64")
