# SPDX-License-Identifier: GPL-2.0-or-later
"""More of test_usb.py, each at the cost of a guest."""

import socket
import subprocess

import test_usb
from helpers.runner import TOP, RunnerTest, expect, vm
from io8.line.qmp import Monitor, connect


class GuestOn61(test_usb.Guest):
    options = ("--kernel=6.1", "--machine=q35", "--boot")


class Host(RunnerTest):
    def test_the_host_plugs_one_in_that_it_took_out_before_the_start(self):
        qmp, cable = self.dir / "qmp", self.dir / "cable"
        guest = self.start(
            "--board=none", f"--usb=unix:{cable}", f"--qmp={qmp}", "--user",
            "--qemu-arg=-S", "--", "sh", "-c", "echo /dev/ttyU*; read -r go; "
            "exec <>/dev/ttyUSB0; stty raw -echo; echo ready >&0; head -c 5")

        def line(command):
            subprocess.run([TOP / "tools/io8-line", qmp, "usb0", command],
                           check=True)

        line("remove")
        with connect(str(qmp)) as connection:
            Monitor(connection).execute("cont")
        self.assertEqual(guest.stdout.readline(), b"/dev/ttyU*\n")
        line("insert")
        peer = self.enterContext(socket.socket(socket.AF_UNIX))
        peer.connect(str(cable))
        guest.stdin.write(b"\n")
        expect(peer.fileno(), b"ready\n")
        peer.sendall(b"hello")
        self.assertEqual(guest.communicate(), (b"hello", b""))

    def test_fifteen_are_in_order_and_may_share_a_serial_number(self):
        done = vm(*["--usb=none,serial=X"] * 15, "--time=virtual", "--", "sh",
                  "-ec", "for n in $(seq 0 14); do readlink /dev/io8/usb$n; "
                  "done; io8-line usb0 remove; ls /dev/serial/by-id/usb*")
        self.assertEqual(done.stdout.decode().split(), [
            *(f"/dev/ttyUSB{number}" for number in range(15)),
            "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_X-if00-port0"])

    def test_a_link_has_the_name_that_a_new_one_gets(self):
        done = vm("--link=0=/dev/ttyUSB0", "--user", "--time=virtual", "--",
                  "sh", "-ec", "io8-line add usb-ft232r; stty -F /dev/io8/usb0"
                  " 300; io8-line usb0 status rate; readlink /dev/ttyUSB0")
        self.assertEqual(done.stdout, b"usb0 usb0\n300\n/dev/ttyIO80\n")

    def test_a_timeout_shows_who_waits_for_an_adapter(self):
        done = vm("--usb=0", "--timeout=10", "--", "cat", "/dev/ttyUSB0")
        self.assertEqual(done.returncode, 124)
        self.assertRegex(done.stderr, rb"(?s)/dev/ttyUSB0.*\n +usb0 +usb0 ")
