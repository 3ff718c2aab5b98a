# SPDX-License-Identifier: GPL-2.0-or-later
"""Output that a program on the host has yet to read when QEMU exits."""

import contextlib
import os
import select
import socket
import subprocess
import sys
import termios
import time

from helpers.bench import MS, BenchTest, available
from helpers.runner import VM, WAIT_TIMEOUT, expect, wait_until

RFC2217_HELLO = b"\xff\xfb\x00\xff\xfd\x00"
SUSPEND, RESUME = b"\xff\xfa\x2c\x08\xff\xf0", b"\xff\xfa\x2c\x09\xff\xf0"
# With CAP_SYS_ADMIN, a process ignores TIOCEXCL.
UNPRIVILEGED = [] if os.getuid() else ["setpriv", "--bounding-set=-sys_admin"]
EXCLUSIVE = """import fcntl, os, sys, termios
fcntl.ioctl(os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY), termios.TIOCEXCL)"""


def read_slowly(fd):
    data = b""
    with contextlib.suppress(OSError):
        while (select.select([fd], [], [], WAIT_TIMEOUT)[0]
               and (more := os.read(fd, 500))):
            data += more
            time.sleep(0.02)
    return data


class Exit(BenchTest):
    def open_pty(self):
        fd = os.open(self.dir / "pty", os.O_RDWR | os.O_NOCTTY)
        self.addCleanup(os.close, fd)
        return fd

    def attach(self, end):
        self.machine = self.bench(f"0={end}", timing="turbo")
        self.uart = self.machine.uart(0)

    def send(self, count, gap=0):
        self.machine.until(lambda: self.machine.get(0, "dcd"), "DCD")
        data = bytes(n % 251 for n in range(count))
        for byte in data:
            self.machine.outb(self.uart.base, byte)
            if gap:
                self.machine.step(gap)
        self.assertEqual(self.machine.get(0, "tx-chars"), count)
        return data

    def quit(self):
        """Every reader here is late by 0.2 s."""
        self.machine.monitor.execute("quit")
        time.sleep(0.2)

    def stderr(self):
        errors = self.machine.qemu.communicate(timeout=WAIT_TIMEOUT)[1]
        self.assertEqual(self.machine.qemu.returncode, 0)
        return errors.decode()

    def assertDelivered(self, fd, data):
        self.assertSame(read_slowly(fd), data)
        self.assertEqual(self.stderr(), "")

    def test_pty(self):
        self.attach(f"pty:{self.dir}/pty")
        fd = self.open_pty()
        data = self.send(10000)
        self.quit()
        self.assertDelivered(fd, data)

    def test_a_full_unix_socket(self):
        self.attach(f"unix:{self.dir}/socket")
        peer = self.connect(self.dir / "socket")
        data = self.send(1000, gap=5 * MS)  # A socket takes few small writes.
        self.quit()
        self.assertDelivered(peer.fileno(), data)

    def test_tcp_with_unread_input(self):
        self.attach(f"tcp:{(port := self.tcp_port())}")
        peer = self.enterContext(socket.socket())
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        peer.connect(("127.0.0.1", port))
        peer.sendall(bytes(10000))
        data = self.send(5000)
        self.quit()
        self.assertDelivered(peer.fileno(), data)

    def test_a_full_host_tty(self):
        tty = self.terminal()
        self.attach(f"serial:{os.ttyname(tty.slave)}")
        termios.tcflow(tty.slave, termios.TCOOFF)
        data = self.send(1000)
        self.quit()
        termios.tcflow(tty.slave, termios.TCOON)
        self.assertEqual(self.stderr(), "")
        self.assertSame(available(tty.master), data)

    def test_an_rfc2217_client_that_resumes(self):
        self.attach(f"rfc2217:{(port := self.tcp_port())}")
        peer = self.connect(port)
        self.assertEqual(self.machine.read(peer.fileno(), 6), RFC2217_HELLO)
        peer.sendall(SUSPEND + b"s")
        self.assertEqual(self.uart.receive(1), b"s")
        data = self.send(100)
        self.quit()
        peer.sendall(RESUME)
        self.assertDelivered(peer.fileno(), data)

    def test_a_reader_that_never_reads_gets_a_warning(self):
        self.attach(f"pty:{self.dir}/pty")
        self.open_pty()
        self.send(5000)
        self.quit()
        self.assertRegex(self.stderr(),
                         r"\A.*'port0': dropped 5000 bytes of output .*\n\Z")

    def test_a_guest_and_clients_that_are_not_root(self):
        link = self.dir / "pty"
        guest = self.spawn([
            *UNPRIVILEGED, VM, "--board", "ims-480", "--wire", f"0=pty:{link}",
            "--", "sh", "-c", "read -r _; echo up; read -r _; echo ready; "
            "read -r _; echo hello >/dev/ttyIO80; echo sent"])
        wait_until(link.exists, "the link")
        client = [*UNPRIVILEGED, sys.executable, "-c", EXCLUSIVE, link]
        for reply in b"up\n", b"ready\n":
            subprocess.run(client, check=True)
            # The round trip lets QEMU see this client go before the next.
            guest.stdin.write(b"\n")
            expect(guest.stdout.fileno(), reply)
        fd = self.open_pty()
        guest.stdin.write(b"\n")
        expect(guest.stdout.fileno(), b"sent\n")
        time.sleep(1)
        self.assertEqual(read_slowly(fd), b"hello\r\n")
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 0)
