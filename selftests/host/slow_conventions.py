# SPDX-License-Identifier: GPL-2.0-or-later
"""The udev rules and serial-getty@, under the host's udev and systemd."""

import socket

from io8dev.build import apt
from helpers.runner import TOP, RunnerTest, expect

REPORT = """
stat -c '%n %G %a' /dev/ttyIO80 /dev/ttyIO85 /dev/ttyS0
find /dev/serial -type l -printf '%p %l\\n' | sort
udevadm info /dev/ttyIO80 /dev/ttyS0 | grep ID_MM | sort
echo end
read -r line
"""

EXPECTED = """\
/dev/ttyIO80 dialout 660
/dev/ttyIO85 dialout 660
/dev/ttyS0 root 600
{1}heath-wh8-47-ttyIO80 ../../ttyIO80
{1}heath-wh8-47-ttyIO81 ../../ttyIO81
{1}heath-wh8-47-ttyIO84 ../../ttyIO84
{1}heath-wh8-47-ttyIO85 ../../ttyIO85
{1}scp-multiport-ttyIO82 ../../ttyIO82
{1}scp-multiport-ttyIO83 ../../ttyIO83
{0}pci-0000:00:09.0-slot0-heath-wh8-47-port0 ../../ttyIO80
{0}pci-0000:00:09.0-slot0-heath-wh8-47-port1 ../../ttyIO81
{0}pci-0000:00:09.0-slot1-scp-multiport-port0 ../../ttyIO82
{0}pci-0000:00:09.0-slot1-scp-multiport-port1 ../../ttyIO83
{0}platform-io8-isa.0-slot0-heath-wh8-47-port0 ../../ttyIO84
{0}platform-io8-isa.0-slot0-heath-wh8-47-port1 ../../ttyIO85
E: ID_MM_DEVICE_IGNORE=1
E: ID_MM_PORT_IGNORE=1
""".format("/dev/serial/by-path/", "/dev/serial/by-id/io8-")


class Conventions(RunnerTest):
    maxDiff = None

    def test_names_and_a_login(self):
        apt.install("systemd")
        listener = self.enterContext(socket.socket(socket.AF_UNIX))
        listener.bind(str(self.dir / "line"))
        listener.listen()
        guest = self.start(
            "--bridge", "pci,addr=9", "--board", "heath-wh8-47",
            "--board", "scp-multiport,channels=2",
            "--bridge", "isa", "--board", "heath-wh8-47",
            "--wire", f"0=unix-connect:{self.dir}/line", "--",
            "selftests/under_systemd.sh", "sh", "-ec", REPORT,
            cwd=TOP, stderr=None)
        self.assertEqual(
            expect(guest.stdout.fileno(), rb"(?s)(.*)end\n")[1].decode(),
            EXPECTED)

        line = self.enterContext(listener.accept()[0])
        expect(line.fileno(), rb" login: ")
        line.sendall(b"tester\r")
        expect(line.fileno(), rb"\n\$ ")
        line.sendall(b"id -un; tty; exit\r")
        expect(line.fileno(), rb"tester\r\n/dev/ttyIO80\r\n")
        # Only systemd can have started a second getty.
        expect(line.fileno(), rb" login: ")
        guest.communicate(b"\n")
        self.assertEqual(guest.returncode, 0)
