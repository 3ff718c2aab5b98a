# SPDX-License-Identifier: GPL-2.0-or-later
"""console=ttyIO80 with the driver as a module, on each chip in turn."""

from helpers.bench import LINE, BenchTest
from helpers.runner import WAIT_TIMEOUT, expect

BOARDS = ("ssm-io8", "compupro-if3", "ims-480", "ims-480,chip=16550a")
FIRST_PORTS = (0, 8, 16, 20)
TELNET_BREAK = b"\xff\xf3"


class Console(BenchTest):
    def shell(self, command):
        self.guest.stdin.write(f"{command}; echo status $?\n".encode())
        self.assertEqual(expect(self.guest.stdout.fileno(), b".*\n")[0],
                         b"status 0\n", command)

    def line(self, *words):
        tool = self.spawn([LINE, self.dir / "qmp", *map(str, words)])
        self.assertEqual(tool.communicate(timeout=WAIT_TIMEOUT), (b"", b""))

    def on_each_chip(self, check, *options):
        options = ["--append", "console=ttyIO80,9600n8", "--qmp",
                   self.dir / "qmp", *options]
        servers = [self.tcp_port() for _ in BOARDS]
        for board, port, server in zip(BOARDS, FIRST_PORTS, servers):
            options += ["--bridge", "pci", "--board", board,
                        "--wire", f"{port}=rfc2217:{server}"]
        self.guest = self.start(*options, "--", "sh")
        self.shell("cd /sys/bus/pci/drivers/io8; set -- 0000:*; "
                   "echo on >/proc/sys/kernel/printk_devkmsg; "
                   "echo $2 >unbind; echo $3 >unbind; echo $4 >unbind")
        for index, board in enumerate(BOARDS):
            with self.subTest(board):
                # The only bridge that is bound has port 0.
                if index:
                    self.shell("echo $1 >unbind; shift; echo $1 >bind")
                check(FIRST_PORTS[index], self.call(servers[index]))
        self.guest.stdin.close()
        self.assertEqual(self.guest.wait(WAIT_TIMEOUT), 0)

    def call(self, server):
        far = self.connect(server)
        expect(far.fileno(), b"\xff\xfd\x00")
        # Its own rate and format, 9600 8N1, so that a wrong one would show.
        far.sendall(b"\xff\xfa\x2c\x01\0\0\x25\x80\xff\xf0"
                    b"\xff\xfa\x2c\x02\x08\xff\xf0"
                    b"\xff\xfa\x2c\x03\x01\xff\xf0")
        expect(far.fileno(), b"\x67\x01\xff\xf0")
        return far

    def test_messages_sysrq_and_cts(self):
        self.on_each_chip(self.check)

    def test_sysrq_behind_unread_input(self):
        def check(port, far):
            self.shell("exec 3<>/dev/ttyIO80; stty raw -echo <&3")
            far.sendall(b"x" * 30000 + TELNET_BREAK + b"h")
            expect(far.fileno(), rb"sysrq: HELP : loglevel[^\n]*\n")
            self.shell("test $(head -c 30000 <&3 | tr -cd x | wc -c) = 30000")
            self.shell("exec 3<&-")

        self.on_each_chip(check, "--timing", "turbo")

    def check(self, port, far):
        self.shell("echo '<2>while closed' >/dev/kmsg")
        expect(far.fileno(), rb"\] while closed\r\n")

        self.shell("exec 3<>/dev/ttyIO80; echo '<2>while open' >/dev/kmsg; "
                   "echo from the tty >&3")
        expect(far.fileno(), rb"\] while open\r\nfrom the tty\r\n")
        far.sendall(TELNET_BREAK + b"hplain\r")
        expect(far.fileno(), rb"sysrq: HELP : loglevel[^\n]*\n")
        self.shell('read -r word <&3; exec 3<&-; test "$word" = plain')

        self.line(0, "force", "cts", "off")
        self.shell("for i in 1 2 3 4 5 6 7 8; do echo '<2>no CTS' >/dev/kmsg; "
                   "done")
        self.line(0, "force", "cts", "auto")
        self.shell("echo '<2>CTS again' >/dev/kmsg")
        seen = expect(far.fileno(), rb"\] CTS again\r\n").string
        # Only the 8250 and the 16550A send without CTS.
        self.assertEqual(seen.count(b"no CTS"), 8 if port >= 16 else 0)
