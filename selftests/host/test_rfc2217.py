# SPDX-License-Identifier: GPL-2.0-or-later
"""The rfc2217: end, against pyserial and against clients that misbehave."""

import concurrent.futures
import contextlib
import random
import re
import socket
from pathlib import Path

import serial

from fuzz.machine import Machine
from fuzz.state import State
from helpers.bench import (BREAK, CTS, DCD, DSR, DTR, FRAMING, LCR_7E1,
                           LCR_8E1, LCR_8N1, MS, PARITY, READY, RTS, Bench,
                           BenchTest, Uart, available)
from helpers.runner import WAIT_TIMEOUT

ALL_BYTES = bytes(range(256))
HELLO = b"\xff\xfb\x00\xff\xfd\x00"     # WILL BINARY, DO BINARY
WILL_COM_PORT, DO_COM_PORT = b"\xff\xfb\x2c", b"\xff\xfd\x2c"
WONT_BINARY, DONT_BINARY = b"\xff\xfc\x00", b"\xff\xfe\x00"
MIB = 1 << 20
LCR_8O1 = 0x0b


def com(command, *data):
    return bytes([255, 250, 44, command, *data, 255, 240])


class Server(BenchTest):
    def setUp(self):
        super().setUp()
        self.port = self.tcp_port()
        self.machine = self.bench(f"0=rfc2217:{self.port}")
        self.uart = self.machine.uart(0)

    def receive_until(self, condition, ns=10 * MS):
        """Read the chip until condition holds for all that it has given."""
        received = bytearray()
        self.machine.until(
            lambda: received.extend(byte for byte, _ in self.uart.waiting())
            or condition(received), "the data", ns)
        return bytes(received)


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
                         f"rfc2217://127.0.0.1:{self.port}"
                         f"?timeout={WAIT_TIMEOUT}",
                         timeout=WAIT_TIMEOUT, **settings)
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

    def test_commands_act_at_once_behind_a_backlog(self):
        client = self.open()
        # With the clock stopped, none of it can have gone.
        client.write(b"\xff" * MIB)
        client.dtr = False
        self.assertEqual(self.uart.inputs(), CTS)
        client.rts = False
        self.assertEqual(self.uart.inputs(), 0)
        client.reset_output_buffer()
        client.write(b"new")
        self.assertEqual(self.uart.receive(4), b"\xffnew")

    def test_a_client_that_leaves_held_data_lets_the_next_one_in(self):
        data = random.Random(1).randbytes(2500)
        self.uart.outputs(DTR)
        with self.open(rtscts=True) as client:
            client.write(data[:1100])
        self.assertSame(self.uart.receive(1100), data[:1100])
        self.uart.await_inputs(CTS)

        # Nor does the purge with which the next one starts cost it any.
        with self.open(rtscts=True) as client:
            client.write(data)
        self.open().write(b"next")
        self.assertSame(self.uart.receive(2504), data + b"next")


class RawClient(Server):
    def setUp(self):
        super().setUp()
        self.open_client()

    def open_client(self):
        self.peer = self.connect(self.port)
        self.expect(HELLO)
        self.exchange(WILL_COM_PORT, DO_COM_PORT + com(107, 0xb0))

    def expect(self, reply):
        self.assertEqual(self.machine.read(self.peer.fileno(), len(reply)),
                         reply)

    def exchange(self, request, reply):
        self.peer.sendall(request)
        self.expect(reply)

    def resident_kib(self):
        status = Path(f"/proc/{self.machine.qemu.pid}/status").read_text()
        return int(re.search(r"RssAnon:\s*(\d+)", status)[1])

    def flood(self, unit):
        """Send until the server takes no more. Returns the bytes sent."""
        self.peer.setblocking(False)
        self.peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
        refusals = sent = 0
        while refusals < 200:
            try:
                sent += self.peer.send((unit * 10000)[sent % len(unit):])
                refusals = 0
            except BlockingIOError:
                refusals += 1
            self.assertLess(sent, 64 * MIB)
            self.machine.step(MS)
        return sent


class Wire(RawClient):
    """The bytes on the socket, as RFC 854 and RFC 2217 give them."""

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

    def suspend(self):
        """The byte after the command shows that it has been read."""
        self.peer.sendall(com(8) + b"s")
        self.assertEqual(self.uart.receive(1), b"s")

    def test_a_suspension_holds_replies_and_notifications_too(self):
        self.suspend()
        self.uart.send(b"a")
        self.uart.outputs(DTR)
        self.peer.sendall(com(2, 0) * 1000 + b"b")
        self.assertEqual(self.uart.receive(1), b"b")
        self.machine.step(100 * MS)
        self.assertEqual(available(self.peer.fileno()), b"")
        self.exchange(com(9), b"a" + com(107, 0xa1) + com(102, 8) * 1000)

    def test_a_suspension_holds_nothing_from_before_it(self):
        # With the clock stopped, the second reply waits for the next batch.
        self.peer.settimeout(WAIT_TIMEOUT)
        self.peer.sendall(com(2, 0) + com(3, 0) + com(8) + com(4, 0))
        replies = com(102, 8) + com(103, 1)
        with self.peer.makefile("rb", buffering=0) as stream:
            self.assertEqual(b"".join(stream.read(1) for _ in replies),
                             replies)
        self.machine.step(100 * MS)
        self.assertEqual(available(self.peer.fileno()), b"")
        self.exchange(com(9), com(104, 1))

    def test_too_many_replies_end_a_suspension(self):
        self.suspend()
        self.exchange(com(0) * 20000, com(100, *b"QEMU io8") * 20000)

    def test_a_purge_drops_the_chips_data_and_keeps_commands(self):
        self.suspend()
        self.uart.send(b"old\xff")
        self.peer.sendall(com(10, 0xff, 0xff) + b"b")
        self.assertEqual(self.uart.receive(1), b"b")
        self.uart.send(b"\xff\xf0")
        self.exchange(com(12, 1) + com(9), com(110, 0xff, 0xff) + com(112, 1))
        self.uart.send(b"new")
        self.expect(b"new")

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

    def test_without_binary_a_lone_cr_has_a_nul_after_it(self):
        self.peer.sendall(b"\r\0")
        self.assertEqual(self.uart.receive(2), b"\r\0")
        self.exchange(WONT_BINARY + b"a\r", DONT_BINARY)
        self.peer.sendall(b"\0b\r\n\0\r\0\0\r\xff\xff\0c")
        self.assertEqual(self.uart.receive(12), b"a\rb\r\n\0\r\0\r\xff\0c")

        # Each direction is negotiated on its own.
        self.uart.send(b"\ra")
        self.expect(b"\ra")
        self.exchange(DONT_BINARY, WONT_BINARY)
        self.uart.send(b"\ra\r\n\r\0")
        self.expect(b"\r\0a\r\n\r\0\0")

    def test_a_client_that_leaves_with_rts_off_does_not_hold_the_chip(self):
        self.exchange(b"unread" + com(5, 12), com(105, 12))
        self.assertEqual(self.uart.inputs(), DSR | DCD)
        self.peer.close()
        self.uart.await_inputs(CTS | DSR | DCD)

    def test_a_query_does_not_give_the_last_clients_setting(self):
        self.exchange(com(2, 7) + b"unread", com(102, 7))
        self.peer.close()
        self.open_client()
        self.exchange(com(2, 0), com(102, 8))

    def assertStillServes(self):
        sender, receiver = self.machine.uart(2), self.machine.uart(3)
        sender.send(b"ok")
        self.assertEqual(receiver.receive(2), b"ok")

    def test_endless_requests_from_a_client_that_never_reads_are_bounded(self):
        before = self.resident_kib()
        self.flood(com(0))
        self.assertLess(self.resident_kib() - before, 1024)
        self.assertStillServes()
        self.peer.close()
        self.uart.await_inputs(CTS)
        self.open_client()

    def test_random_commands_leave_the_next_client_a_fresh_start(self):
        rng = random.Random(1)
        self.peer.sendall(b"".join(
            com(rng.randrange(14), *rng.choices(
                [0, 1, 2, 3, 5, 6, 8, 9, 240, 250, 255], k=rng.randrange(6)))
            for _ in range(2000)))
        self.assertStillServes()
        self.peer.shutdown(socket.SHUT_WR)
        self.peer.setblocking(False)

        def closed():
            self.uart.waiting()
            with contextlib.suppress(BlockingIOError):
                return not self.peer.recv(1 << 20)

        self.machine.until(closed, "the end", 1000 * MS)
        self.peer = self.connect(self.port)
        self.peer.sendall(b"fresh")
        self.receive_until(lambda data: data.endswith(b"fresh"), 1000 * MS)
        self.assertEqual(self.uart.inputs(), CTS | DSR | DCD)


class Backlog(RawClient):
    """A client that is far ahead of the line."""

    def hold(self):
        """Stop the client's data by its own flow control."""
        self.uart.outputs(DTR)
        self.expect(com(107, 0xa1))
        self.exchange(com(5, 3), com(105, 3))

    def test_breaks_and_settings_keep_their_place_through_a_purge(self):
        data = random.Random(1).randbytes(2200).replace(b"\xff", b"")
        self.hold()
        self.exchange(bytes(3000) + com(3, 2) + bytes(MIB) + com(12, 2)
                      + data + b"\xff\xf3a" + com(3, 3) + b"b",
                      com(103, 2) + com(112, 2) + com(103, 3))
        self.uart.setup(9600, LCR_8O1)
        self.uart.outputs(DTR | RTS)
        self.assertSame(self.uart.receive(len(data)), data)
        self.assertEqual([self.uart.get() for _ in range(3)],
                         [(0, BREAK | FRAMING | PARITY), (0x61, 0),
                          (0x62, PARITY)])

    def test_more_than_it_holds_arrives_whole(self):
        self.port = self.tcp_port()
        self.machine = self.bench(f"4=rfc2217:{self.port}")
        self.machine.echo(4)
        self.open_client()
        data = random.Random(2).randbytes(5 * MIB // 2)
        data = data.replace(b"\xff", b"\xff\xff")
        with concurrent.futures.ThreadPoolExecutor() as pool:
            pool.submit(self.peer.sendall, data)
            self.assertSame(self.machine.read(self.peer.fileno(), len(data),
                                              900 * MS), data)

    def test_memory_is_bounded(self):
        for unit in b"data", b"x\xff\xf3":
            self.setUp()
            self.hold()
            before = self.resident_kib()
            self.flood(unit)
            self.assertLess(self.resident_kib() - before, 6 * 1024)

    def test_a_hang_up_behind_a_full_backlog_is_noticed(self):
        self.hold()
        self.flood(b"data")
        available(self.peer.fileno())
        self.peer.close()
        self.machine.until(lambda: self.uart.status() & READY, "data",
                           100 * MS)

    def test_the_next_client_can_purge_all_but_30_seconds_of_it(self):
        self.hold()
        self.flood(b"data")
        self.peer.close()
        self.peer = self.connect(self.port)
        self.expect(HELLO)
        self.exchange(com(12, 2), com(112, 2))
        self.uart.close()
        self.machine.until(lambda: not self.machine.get(0, "dcd"),
                           "a hang-up", 50 * MS)
        # Those in the model's own buffer, and those that had gone, are extra.
        self.assertIn(self.machine.get(0, "rx-chars") - 30 * 960,
                      range(2048, 2052))


class SnapshotMachine(Machine):
    """The fuzzer's machine, which has snapshots, with what Uart needs."""

    until, read = Bench.until, Bench.read

    def outb(self, port, value):
        self.out(port, value)
        self.flush()

    def step(self, ns):
        super().step(ns)
        self.flush()


class Snapshots(RawClient):
    """What a client has set is its own, whatever a snapshot says."""

    def setUp(self):
        self.port = self.tcp_port()
        self.machine = self.enterContext(SnapshotMachine(
            "-chardev", f"socket,id=c,host=127.0.0.1,port={self.port},"
            "server=on,wait=off,nodelay=on",
            "-device", "s100-isa,timing=turbo",
            "-device", "ims-480,clock=1843200,chardev0=c,protocol0=rfc2217"))
        self.uart = Uart(self.machine, 0x1040, 9600, LCR_8N1)

    def set(self, rate, parity):
        value = rate.to_bytes(4)
        self.exchange(com(1, *value) + com(3, parity),
                      com(101, *value) + com(103, parity))

    def save(self):
        saved = self.enterContext(State(self.machine))
        return lambda: self.assertTrue(saved.load(saved.stream))

    def assertExchangesData(self, rate, lcr):
        self.uart.setup(rate, lcr)
        self.peer.sendall(b"ping")
        self.assertEqual(self.uart.receive(4), b"ping")
        self.uart.send(b"pong")
        self.expect(b"pong")

    def test_settings_changed_since(self):
        self.open_client()
        self.set(1200, 2)
        load = self.save()
        self.set(4800, 3)
        load()
        self.assertExchangesData(4800, LCR_8E1)

    def test_a_client_that_came_since(self):
        load = self.save()
        self.open_client()
        self.set(4800, 3)
        load()
        self.assertExchangesData(4800, LCR_8E1)

    def test_a_client_that_follows_the_chip_after_one_that_did_not(self):
        self.open_client()
        self.set(1200, 2)
        self.exchange(com(5, 5), com(105, 5))
        load = self.save()
        self.peer.close()
        self.open_client()
        load()
        self.assertEqual(self.uart.get()[1] & BREAK, BREAK)
        self.assertExchangesData(9600, LCR_8N1)

    def test_settings_that_were_waiting_behind_data(self):
        self.open_client()
        self.peer.sendall(b"unread")
        self.set(1200, 2)
        load = self.save()
        self.set(9600, 1)
        load()
        self.assertEqual(self.uart.receive(6), b"unread")
        self.assertExchangesData(9600, LCR_8N1)

    def test_a_client_that_left_since(self):
        self.open_client()
        self.set(1200, 2)
        load = self.save()
        self.peer.close()
        self.uart.await_inputs(CTS)
        load()
        self.uart.await_inputs(CTS)
        self.open_client()
        self.assertExchangesData(9600, LCR_8N1)

    def test_a_backlog_outlasts_the_load(self):
        self.open_client()
        data = random.Random(1).randbytes(2200).replace(b"\xff", b"")
        self.exchange(data + com(2, 0), com(102, 8))
        self.save()()
        self.assertSame(self.uart.receive(len(data)), data)

    def test_replies_that_were_waiting_for_the_client_to_read(self):
        self.open_client()
        load = self.save()
        reply = com(100, *b"QEMU io8")
        count = self.flood(com(0)) // len(com(0))
        load()
        self.assertSame(self.machine.read(self.peer.fileno(),
                                          count * len(reply)), count * reply)
