# SPDX-License-Identifier: GPL-2.0-or-later
"""io8-vm --usb, and a guest for inside/usb.py."""

from helpers.runner import TOP, RunnerTest, vm

HARDWARE = ["--ports=2", "--usb=0", "--usb=usb2,serial=a b/c", "--usb=usb1",
            "--usb=rs485:plant", "--wire=1=rs485:plant",
            "--link=usb0=/dev/meter"]


class Guest(RunnerTest):
    options = ()

    def test_inside(self):
        done = vm(*HARDWARE, *self.options, "--time=virtual", "--",
                  "/usr/bin/python3", "-m", "unittest", "inside.usb",
                  cwd=TOP / "selftests/host")
        self.assertEqual(done.returncode, 0, done.stderr.decode())
        self.assertRegex(done.stderr, rb"Ran [1-9]\d* tests .*\n\nOK\n")


class Options(RunnerTest):
    def test_a_guest_with_no_adapter_has_no_controller(self):
        self.assertNotIn(b"xhci", vm("--dry-run").stdout)
        self.assertIn(b"xhci", vm("--dry-run", "--usb", "none").stdout)

    def test_refusals(self):
        for args, cause in {
            "--usb modem": "--usb modem: the end must be",
            "--usb usb0": "use loopback",
            "--usb usb1": "there is no usb1",
            "--wire 0=usb0": "there is no usb0",
            "--usb 0 --usb 0": "port 0 is already wired to usb0",
            "--usb 0 --wire usb0=1": "port usb0 is already wired to 1",
            "--usb 0,serial=": "a serial number is 1 to 64",
            "--usb 0,serial=a,b": "with no comma",
            "--usb none " * 16: "room for 15 adapters",
            "--usb 0 --link 1=/dev/ttyUSB0": "the guest needs the name",
        }.items():
            with self.subTest(args[:60]):
                self.assertRefused(vm(*args.split()), cause)
