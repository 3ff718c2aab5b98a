# SPDX-License-Identifier: GPL-2.0-or-later
"""The rfc2217: end, against pyserial and against clients that misbehave."""

import concurrent.futures
import contextlib
import random
import re
import socket
from pathlib import Path

import serial

from helpers.bench import (BREAK, CTS, DCD, DSR, DTR, FRAMING, LCR_7E1,
                           LCR_8E1, MS, PARITY, RTS, BenchTest, available)
from helpers.runner import PATIENCE

ALL_BYTES = bytes(range(256))
HELLO = b"\xff\xfb\x00\xff\xfd\x00"     # WILL BINARY, DO BINARY
WILL_COM_PORT, DO_COM_PORT = b"\xff\xfb\x2c", b"\xff\xfd\x2c"


def com(command, *data):
    return bytes([255, 250, 44, command, *data, 255, 240])


class Server(BenchTest):
    def setUp(self):
        super().setUp()
        self.port = self.tcp_port()
        self.machine = self.bench(f"0=rfc2217:{self.port}")
        self.uart = self.machine.uart(0)


class Pyserial(Server):
    def do(self, action, *args, **keywords):
        """Make a call that blocks, while the machine's clock runs."""
        with concurrent.futures.ThreadPoolExecutor() as pool:
            call = pool.submit(action, *args, **keywords)
            while not concurrent.futures.wait([call], 0.002).done:
                self.machine.step(10 * MS)
        return call.result()

    def open(self, **settings):
        # pyserial allows the server 3 s of real time, unless told otherwise.
        client = self.do(serial.serial_for_url,
                         f"rfc2217://127.0.0.1:{self.port}?timeout={PATIENCE}",
                         timeout=PATIENCE, **settings)
        self.addCleanup(client.close)
        self.uart.await_inputs(CTS | DSR | DCD)
        return client

    def test_every_byte_passes_for_one_client_after_another(self):
        for _ in range(2):
            with self.open() as client:
                client.write(ALL_BYTES)
                self.assertEqual(self.uart.receive(256), ALL_BYTES)
                self.uart.send(ALL_BYTES)
                self.assertEqual(self.do(client.read, 256), ALL_BYTES)
            self.uart.await_inputs(CTS)

    def test_the_rate_and_format_are_the_clients_own(self):
        self.uart.setup(1200, LCR_7E1)
        client = self.open(baudrate=1200, bytesize=7, parity="E")
        client.write(b"A")
        self.assertEqual(self.uart.get(), (0x41, 0))
        self.do(setattr, client, "parity", "O")
        client.write(b"A")
        self.assertEqual(self.uart.get(), (0x41, PARITY))

        # At half the rate, 0x70 spaces for ten of the chip's bits.
        self.do(client.apply_settings, {"baudrate": 600, "parity": "E"})
        client.write(b"\x70")
        self.assertEqual(self.uart.get(), (0, BREAK | FRAMING))
        # The chip's frame is over by the client's fifth bit.
        self.uart.send(b"\x00")
        self.assertEqual(self.do(client.read, 1), b"\x78")

    def test_lines_pass_both_ways(self):
        client = self.open()
        for name, level, inputs in (("dtr", False, CTS), ("rts", False, 0),
                                    ("dtr", True, DSR | DCD)):
            self.do(setattr, client, name, level)
            self.assertEqual(self.uart.inputs(), inputs)
        for outputs in (0, RTS, DTR, DTR | RTS):
            self.uart.outputs(outputs)
            wanted = (bool(outputs & RTS), *[bool(outputs & DTR)] * 2, False)
            self.machine.until(
                lambda: (client.cts, client.dsr, client.cd, client.ri)
                == wanted, wanted)

    def test_breaks_pass_both_ways_and_keep_their_place(self):
        client = self.open()
        client.write(b"a")
        self.do(client.send_break, 0.001)
        client.write(b"b")
        self.assertEqual([self.uart.get() for _ in range(3)],
                         [(0x61, 0), (0, BREAK | FRAMING), (0x62, 0)])
        self.uart.send_break()
        self.uart.send(b"c")
        self.assertEqual(self.do(client.read, 1), b"c")
        # pyserial keeps the line state, but has no call that returns it.
        self.assertEqual(client._linestate, 0x10)


class Wire(Server):
    """The bytes on the socket, as RFC 854 and RFC 2217 give them."""

    def setUp(self):
        super().setUp()
        self.call()

    def call(self):
        self.peer = self.connect(self.port)
        self.expect(HELLO)
        self.exchange(WILL_COM_PORT, DO_COM_PORT + com(107, 0xb0))

    def expect(self, reply):
        self.assertEqual(self.machine.read(self.peer.fileno(), len(reply)),
                         reply)

    def exchange(self, request, reply):
        self.peer.sendall(request)
        self.expect(reply)

    def test_queries_and_bad_values_get_the_current_setting(self):
        self.uart.setup(4800, LCR_7E1)
        for request, reply in (
                (com(1, 0, 0, 0, 0), com(101, 0, 0, 0x12, 0xc0)),
                (com(1, 127, 0, 0, 0), com(101, 0, 0, 0x12, 0xc0)),
                (com(1, 0, 0, 1, 255, 255), com(101, 0, 0, 1, 255, 255)),
                (com(2, 9), com(102, 7)), (com(3, 6), com(103, 3)),
                (com(4, 4), com(104, 1)), (com(4, 3), com(104, 3)),
                (com(5, 7), com(105, 8)), (com(5, 4), com(105, 6)),
                (com(0), com(100, *b"QEMU io8"))):
            self.exchange(request, reply)

    def test_errors_and_lines_are_notified_as_masked(self):
        self.uart.setup(9600, LCR_8E1)
        self.exchange(com(3, 2), com(103, 2))
        self.uart.send(b"a")
        self.expect(com(106, 0x04) + b"a")
        self.uart.outputs(DTR)
        self.expect(com(107, 0xa1))
        self.exchange(com(10, 0) + com(11, 0), com(110, 0) + com(111, 0))
        self.uart.outputs(0)
        self.uart.send(b"b")
        self.expect(b"b")

    def test_hardware_flow_control_holds_data_that_a_purge_drops(self):
        self.uart.outputs(DTR)
        self.expect(com(107, 0xa1))
        self.exchange(com(5, 3), com(105, 3))
        self.exchange(b"old" + com(5, 0), com(105, 3))
        self.machine.step(100 * MS)
        self.exchange(com(12, 2) + b"new", com(112, 2))
        self.assertEqual(self.uart.waiting(), [])
        self.uart.outputs(DTR | RTS)
        self.assertEqual(self.uart.receive(3), b"new")

    def test_flow_control_holds_data_that_shares_its_packet(self):
        self.uart.outputs(DTR)
        self.expect(com(107, 0xa1))
        self.exchange(com(5, 3) + b"held" + com(5, 11), com(105, 3)
                      + com(105, 11))
        self.machine.step(100 * MS)
        self.assertEqual(self.uart.waiting(), [])

    def test_a_client_that_leaves_takes_its_flow_control_along(self):
        self.uart.outputs(DTR)
        self.expect(com(107, 0xa1))
        self.exchange(com(5, 3) + com(8), com(105, 3))
        self.peer.sendall(b"bye")
        self.peer.close()
        self.assertEqual(self.uart.receive(3), b"bye")
        self.uart.await_inputs(CTS)
        self.uart.send(b"to nobody")

    def test_negotiation_does_not_loop(self):
        # Agreement gets no answer, and a refusal of a refusal none either.
        self.exchange((b"\xff\xfd\x00\xff\xfb\x00" + WILL_COM_PORT) * 100
                      + b"\xff\xfb\x63\xff\xfc\x63\xff\xfe\x63" + com(2, 0),
                      b"\xff\xfe\x63" + com(102, 8))

    def test_malformed_commands_are_dropped_and_the_data_kept(self):
        self.peer.sendall(b"1".join([
            b"", com(1, 1), com(2), com(2, 5, 5), com(99, 1), b"\xff\xf0",
            b"\xff\xfa\xff\xf0", b"\xff\xfa\x2c\x02\xff\xf1", b"\xff\x01",
            com(2, *bytes(1 << 20)), b"\xfe"]))
        self.assertEqual(self.uart.receive(11), b"1" * 10 + b"\xfe")
        self.assertEqual(available(self.peer.fileno()), b"")

    def resident_kib(self):
        status = Path(f"/proc/{self.machine.qemu.pid}/status").read_text()
        return int(re.search(r"RssAnon:\s*(\d+)", status)[1])

    def assertUnharmed(self):
        sender, receiver = self.machine.uart(2), self.machine.uart(3)
        sender.send(b"ok")
        self.assertEqual(receiver.receive(2), b"ok")

    def test_endless_requests_from_a_client_that_never_reads_are_bounded(self):
        before = self.resident_kib()
        self.peer.setblocking(False)
        self.peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
        refusals = sent = 0
        while refusals < 200:
            try:
                sent += self.peer.send(com(0) * 10000)
                refusals = 0
            except BlockingIOError:
                refusals += 1
            self.assertLess(sent, 64 << 20)
            self.machine.step(MS)
        self.assertLess(self.resident_kib() - before, 1024)
        self.assertUnharmed()
        self.peer.close()
        self.uart.await_inputs(CTS)
        self.call()

    def test_random_commands_leave_the_next_client_a_fresh_start(self):
        rng = random.Random(1)
        self.peer.sendall(b"".join(
            com(rng.randrange(14), *rng.choices(
                [0, 1, 2, 3, 5, 6, 8, 9, 240, 250, 255], k=rng.randrange(6)))
            for _ in range(2000)))
        self.assertUnharmed()
        self.peer.shutdown(socket.SHUT_WR)
        self.peer.setblocking(False)

        def closed():
            self.uart.waiting()
            with contextlib.suppress(BlockingIOError):
                return not self.peer.recv(1 << 20)

        self.machine.until(closed, "the end", 1000 * MS)
        self.peer = self.connect(self.port)
        self.peer.sendall(b"fresh")
        heard = bytearray()
        self.machine.until(
            lambda: heard.extend(byte for byte, _ in self.uart.waiting())
            or heard.endswith(b"fresh"), "the new client", 1000 * MS)
        self.assertEqual(self.uart.inputs(), CTS | DSR | DCD)
