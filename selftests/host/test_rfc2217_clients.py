# SPDX-License-Identifier: GPL-2.0-or-later
"""The rfc2217: end, against ser2net's gensio client and C-Kermit."""

import random
import subprocess

from helpers.bench import (BREAK, CTS, DCD, DSR, FRAMING, LCR_7E1, LCR_8E1,
                           PARITY, BenchTest)
from helpers.runner import WAIT_TIMEOUT, expect

ALL_BYTES = bytes(range(256))


class Client(BenchTest):
    def setUp(self):
        super().setUp()
        self.port = self.tcp_port()

    def serve(self, *settings):
        self.machine = self.bench(f"0=rfc2217:{self.port}")
        self.uart = self.machine.uart(0, *settings)


class Gensio(Client):
    def open_client(self, *options):
        client = self.spawn(["gensiot", *options,
                             f"telnet(rfc2217),tcp,127.0.0.1,{self.port}"])
        self.uart.await_inputs(CTS | DSR | DCD)
        return client

    def test_every_byte_passes(self):
        self.serve()
        client = self.open_client()
        client.stdin.write(ALL_BYTES + b"\r\0")
        self.assertEqual(self.uart.receive(258), ALL_BYTES + b"\r\0")
        self.uart.send(ALL_BYTES)
        self.assertEqual(self.machine.read(client.stdout.fileno(), 256),
                         ALL_BYTES)
        client.stdin.close()
        self.uart.await_inputs(CTS)

    def test_settings_queries_and_a_break(self):
        self.serve(4800, LCR_7E1)
        client = self.open_client("--escchar", str(ord("~")))
        # It has the answer to its offer of RFC 2217 by the time it shows this.
        client.stdin.write(b"x")
        self.uart.send(self.uart.receive(1))
        self.assertEqual(self.machine.read(client.stdout.fileno(), 1), b"x")
        client.stdin.write(b"~s4800\r~o~7~1~d")
        expect(client.stdout.fileno(), rb"(?s)QEMU io8.*Speed: 4800O71")
        client.stdin.write(b"A")
        self.assertEqual(self.uart.get(), (ord("A"), PARITY))
        client.stdin.write(b"~b")
        self.assertEqual(self.uart.get(), (0, BREAK | FRAMING))


class Kermit(Client):
    def open_client(self, *commands):
        """Any command that fails makes the exit status 1."""
        script = self.dir / "script"
        script.write_text("".join(
            f"{command}\nif failure exit 1\n" for command in
            (f"set host 127.0.0.1 {self.port} /telnet", *commands, "exit 0")))
        return self.spawn(["kermit", script, "-Y", "-B"], cwd=self.dir,
                          stdout=subprocess.DEVNULL)

    def test_settings_carrier_a_break_and_a_hang_up(self):
        self.serve(4800, LCR_8E1)
        client = self.open_client(
            "set speed 4800", "set parity hardware odd", "output A",
            "set parity hardware even", f"wait {WAIT_TIMEOUT} cd dsr cts",
            r"output B\B", f"input {WAIT_TIMEOUT} bye", "hangup")
        self.assertEqual([self.uart.get() for _ in range(3)],
                         [(0x41, PARITY), (0x42, 0), (0, BREAK | FRAMING)])
        self.uart.send(b"bye")
        self.machine.until(lambda: client.poll() is not None, "its end")
        self.assertEqual(client.returncode, 0)
        self.uart.await_inputs(CTS)

    def test_a_file_goes_to_a_kermit_in_the_guest_and_back(self):
        data = random.Random(1).randbytes(16384) + b"\r\0\r\n\xff\xff"
        (self.dir / "out").write_bytes(data)
        guest = self.start(
            "--board", "heath-wh8-47", "--timing", "turbo", "--wire",
            f"0=rfc2217:{self.port}", "--", "sh", "-c",
            "cd $(mktemp -d); exec kermit -Y -B -C 'set carrier-watch off,"
            "set line /dev/ttyIO80,set speed 19200,run echo ready,server'")
        expect(guest.stdout.fileno(), b"ready")
        client = self.open_client("set speed 19200", "send /binary out",
                                  "get /binary out back", "finish")
        self.assertEqual(client.wait(WAIT_TIMEOUT), 0)
        self.assertSame((self.dir / "back").read_bytes(), data)
