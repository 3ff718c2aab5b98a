# SPDX-License-Identifier: GPL-2.0-or-later
"""Programs that expect an ordinary system. See test_world.py."""

import glob
import grp
import mmap
import os
import socket
import stat
import subprocess
import tempfile
import time
from pathlib import Path

from serial.tools.list_ports import comports

from helpers.inside import InsideTest, device
from helpers.runner import expect, wait_until

SHARED = Path(os.environ["SHARED"])
DIALOUT = grp.getgrnam("dialout").gr_gid
PCI = "/dev/serial/by-path/pci-0000:00:09.0-slot0-heath-wh8-47"
ISA = "/dev/serial/by-path/platform-io8-isa.0-slot0-scp-multiport"
BY_ID = "/dev/serial/by-id/io8"
LINKS = {
    0: [f"{PCI}-port0", f"{BY_ID}-heath-wh8-47-ttyIO80"],
    1: [f"{PCI}-port1", f"{BY_ID}-heath-wh8-47-ttyIO81", "/dev/ttyUSB0",
        "/dev/a b/c,d"],
    2: [f"{ISA}-port0", f"{BY_ID}-scp-multiport-ttyIO82", "/dev/ttyS0"],
    3: [f"{ISA}-port1", f"{BY_ID}-scp-multiport-ttyIO83"],
}


class Files(InsideTest):
    def test_a_new_file_is_not_from_the_future(self):
        for number in range(20):
            (SHARED / "stamp").write_text(str(number))
            self.assertLessEqual((SHARED / "stamp").stat().st_mtime_ns,
                                 time.time_ns())

    def test_a_shared_mapping_agrees_with_read_and_write(self):
        with open(SHARED / "mapped", "w+b", buffering=0) as file:
            file.write(b"map write")
            with mmap.mmap(file.fileno(), 0) as mapped:
                mapped[0:1] = b"M"
                mapped.flush()
                os.pwrite(file.fileno(), b"W", 4)
            self.assertEqual(os.pread(file.fileno(), 99, 0), b"Map Write")

    def test_a_descriptor_outlives_its_name(self):
        (SHARED / "new").write_text("new")
        with (open(SHARED / "state", "w+b", buffering=0) as old,
              tempfile.TemporaryFile(dir=SHARED, buffering=0) as unlinked):
            (SHARED / "new").rename(SHARED / "state")
            for file in (old, unlinked):
                file.write(b"old text")
                file.truncate(3)
                os.fchmod(file.fileno(), 0o400)
                info = os.fstat(file.fileno())
                self.assertEqual((info.st_size, info.st_mode, info.st_nlink),
                                 (3, stat.S_IFREG | 0o400, 0))
        self.assertEqual((SHARED / "state").read_text(), "new")
        self.assertTrue((SHARED / "state").stat().st_mode & stat.S_IWUSR)

    def test_appends_from_two_writers_all_arrive(self):
        with (open(SHARED / "log", "ab", buffering=0) as one,
              open(SHARED / "log", "ab", buffering=0) as two):
            for file, text in ((one, b"a"), (two, b"bb"), (one, b"c")):
                file.write(text)
        self.assertEqual((SHARED / "log").read_bytes(), b"abbc")

    def test_sqlite_shares_a_write_ahead_log(self):
        first = self.spawn(["sqlite3", SHARED / "db"])
        first.stdin.write(b"pragma journal_mode=wal; create table t(a);"
                          b"insert into t values(1); select 'made';\n")
        self.assertEqual(first.stdout.readline(), b"wal\n")
        self.assertEqual(first.stdout.readline(), b"made\n")
        self.output("sqlite3", SHARED / "db", "insert into t values(2)")
        self.assertEqual(
            first.communicate(b"select sum(a) from t; pragma quick_check;\n"),
            (b"3\nok\n", b""))


class Names(InsideTest):
    def assertPorts(self, *present):
        for port, links in LINKS.items():
            for link in links:
                self.assertEqual(os.path.lexists(link) and
                                 os.path.realpath(link),
                                 port in present and device(port), link)
        self.assertEqual(len(glob.glob("/dev/serial/*/*")), 2 * len(present))
        for port in present:
            info = os.stat(device(port))
            self.assertEqual((info.st_gid, stat.S_IMODE(info.st_mode)),
                             (DIALOUT, 0o660))

    def test_links_follow_a_bridge_that_goes_and_comes(self):
        self.assertPorts(0, 1, 2, 3)
        driver = Path("/sys/bus/pci/drivers/io8")
        for action, present in (("unbind", [2, 3]), ("bind", [0, 1, 2, 3])):
            (driver / action).write_text("0000:00:09.0")
            self.output("io8-line", "3", "status", "rate")
            self.assertPorts(*present)

    def test_links_follow_remove_and_insert(self):
        for action, present in (("remove", [0, 2, 3]),
                                ("insert", [0, 1, 2, 3])):
            self.output("io8-line", "/dev/ttyUSB0", action)
            self.assertPorts(*present)

    def test_pyserial_lists_a_link(self):
        self.assertIn("/dev/ttyUSB0", [port.device for port in comports()])

    def test_io8_line_takes_every_name(self):
        for name in ("1", "ttyIO81", "/dev/ttyIO81", "/dev/ttyUSB0"):
            self.assertEqual(self.output("io8-line", name, "status",
                                         "far-end"), "board0.0\n")


class Programs(InsideTest):
    def test_io8_line_has_help_and_errors(self):
        self.assertIn("usage: io8-line", self.output("io8-line", "--help"))
        for words, cause in (([], "expected a port"), (["4", "pull"], "no po"),
                             (["/tmp/qmp", "status"], "leave the socket out"),
                             (["0", "x" * 20000], "too long")):
            done = subprocess.run(["io8-line", *words], capture_output=True,
                                  text=True)
            self.assertEqual((done.returncode, done.stdout), (1, ""))
            self.assertRegex(done.stderr, rf"\Aio8-line: .*{cause}.*\n\Z")

    def test_tio_and_udev_list_the_ports(self):
        self.assertEqual(sorted(self.output("tio", "--list-devices").split()),
                         sorted(links[1] for links in LINKS.values()))
        self.assertIn("\nN: ttyUSB0\n",
                      self.output("udevadm", "info", "/sys/class/tty/ttyIO81"))

    def test_a_member_of_dialout(self):
        # Its streams are the command's own, which init made.
        subprocess.run(
            ["sh", "-ec", "stty -F /dev/ttyIO80; io8-line 0 status rate; "
             ": >/dev/stdout >/dev/stderr"], check=True, cwd="/",
            user=4321, group=4321, extra_groups=[DIALOUT])

    def test_cu(self):
        far = self.open(1)
        terminal = self.terminal()
        cu = self.spawn_on(terminal, "cu", "-l", device(0))
        terminal.expect(b"Connected")
        far.write(b"hello")
        terminal.expect(b"hello")
        terminal.type(b"~.\r")
        self.assertEqual(cu.wait(), 0)

    def test_addresses_resolve(self):
        for family, name in ((socket.AF_INET, "127.0.0.1"),
                             (socket.AF_INET6, "::1"), (0, "::1"),
                             (0, "localhost"), (0, socket.gethostname())):
            family, *_, address = socket.getaddrinfo(
                name, 0, family, flags=socket.AI_ADDRCONFIG)[0]
            socket.create_server(address, family=family).close()

    def test_ser2net(self):
        far = self.open(1)
        self.spawn(["ser2net", "-n", "-Y", "connection: &a", "-Y",
                    "  accepter: tcp,127.0.0.1,2000", "-Y",
                    f"  connector: serialdev,{device(0)},9600n81,local"])
        client = self.enterContext(socket.socket())
        wait_until(lambda: not client.connect_ex(("127.0.0.1", 2000)),
                   "ser2net")
        client.sendall(b"hello")
        expect(far.fileno(), b"hello")
