# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's ends, from the runner's options to a program in the guest."""

import concurrent.futures
import os
import random
import signal

from helpers.bench import BenchTest
from helpers.runner import WAIT_TIMEOUT, expect

HEATH = ("--board", "heath-wh8-47")
RAW = "exec 3<>/dev/ttyIO80; stty raw -echo <&3; "


class Ends(BenchTest):
    def test_a_paste_arrives_whole_and_a_closed_socket_hangs_up(self):
        data = random.Random(1).randbytes(1 << 20)
        server = self.tcp_port()
        guest = self.start(
            *HEATH, "--timing", "turbo", "--wire", f"0=pty:{self.dir}/pty",
            "--wire", f"1=tcp:{server}", "--", "sh", "-c",
            RAW + "echo ready; head -c 1048576 <&3; "
            "stty -clocal -F /dev/ttyIO81; echo ready; exec setsid --wait "
            "sh -c 'exec <>/dev/ttyIO81; echo online >&0; exec sleep 1000'")
        expect(guest.stdout.fileno(), b"ready\n")

        def paste():
            with open(os.open(self.dir / "pty", os.O_WRONLY | os.O_NOCTTY),
                      "wb") as pty:
                pty.write(data)

        with concurrent.futures.ThreadPoolExecutor() as pool:
            pool.submit(paste)
            with open(guest.stdout.fileno(), "rb", closefd=False) as output:
                self.assertSame(output.read(len(data)), data)
        with self.connect(server) as peer:
            expect(peer.fileno(), b"online\r\n")
        self.assertEqual(guest.wait(WAIT_TIMEOUT), 128 + signal.SIGHUP)

    def test_two_guests_are_cabled_over_a_socket(self):
        guests = [self.start(*HEATH, "--wire", f"0={end}:{self.dir}/cable",
                             "--", "sh", "-c",
                             RAW + "stty -clocal <&3; exec 4</dev/ttyIO80; "
                             "echo ready; head -c 256 >&3; "
                             "head -c 256 <&3; read -r _")
                  for end in ("unix-connect", "unix")]
        texts = [bytes(range(256)), bytes(range(256))[::-1]]
        for guest in guests:
            expect(guest.stdout.fileno(), b"ready\n")
        for guest, text in zip(guests, texts):
            guest.stdin.write(text)
        for guest, text in zip(guests, reversed(texts)):
            self.assertEqual(expect(guest.stdout.fileno(), b"(?s).{256}")[0],
                             text)
