# SPDX-License-Identifier: GPL-2.0-or-later
"""The ends that are plain streams of bytes: pty:, unix: and tcp:."""

import contextlib
import fcntl
import os
import random
import socket
import termios

from helpers.bench import (BREAK, CTS, DCD, DSR, FRAMING, MS, BenchTest,
                           available)
from helpers.runner import WAIT_TIMEOUT
from io8.errors import Error

ALL_BYTES = bytes(range(256))
CONNECTED = CTS | DSR | DCD
TIOCGEXCL = 0x80045440


class Stream:
    """What holds for every such end. A subclass gives end() and open_end()."""

    paste = 1 << 16

    def attach(self, port, **how):
        self.machine = self.bench(f"{port}={self.end()}", **how)
        return self.machine

    def open_client(self, port):
        peer = self.open_end()
        os.set_blocking(peer.fileno(), False)
        self.machine.until(lambda: self.machine.get(port, "dcd"), "DCD",
                           10 * MS)
        return peer

    def feed(self, peer, data):
        """Write as much as fits, and return the rest."""
        with contextlib.suppress(BlockingIOError):
            return data[os.write(peer.fileno(), data):]
        return data

    def test_every_byte_passes_for_one_client_after_another(self):
        uart = self.attach(0).uart(0, 115200)
        for _ in range(2):
            with self.open_client(0) as peer:
                os.write(peer.fileno(), ALL_BYTES)
                self.assertEqual(uart.receive(256), ALL_BYTES)
                uart.send(ALL_BYTES)
                self.assertEqual(self.machine.read(peer.fileno(), 256),
                                 ALL_BYTES)
            uart.await_inputs(self.idle_inputs)

    def test_a_paste_arrives_whole_at_the_pace_of_the_line(self):
        machine = self.attach(4)
        machine.echo(4)
        peer = self.open_client(4)
        data = random.Random(1).randbytes(self.paste)
        left, back, began = memoryview(data), bytearray(), machine.now

        def pump():
            nonlocal left
            left = self.feed(peer, left)
            back.extend(available(peer.fileno()))
            # 9600 8N1 is 960 characters a second.
            self.assertLessEqual(len(back), (machine.now - began) * 960 / 1e9)
            return len(back) >= len(data)

        machine.until(pump, "the echo", 900 * MS)
        self.assertSame(bytes(back), data)

    def test_a_stalled_reader_holds_its_transmitter_alone(self):
        machine = self.attach(4)
        machine.echo(4)
        peer = self.open_client(4)
        data = random.Random(2).randbytes(1 << 21)
        left = memoryview(data)

        def held():
            """Both of the chip's registers are full, and stay so."""
            nonlocal left
            left = self.feed(peer, left)
            before = machine.get(4, "tx-chars")
            machine.step(10 * MS)
            return (machine.get(4, "rx-chars") > before
                    == machine.get(4, "tx-chars"))

        machine.until(held, "a held transmitter", 900 * MS)
        sent = machine.get(4, "tx-chars")
        sender, receiver = machine.uart(0), machine.uart(1)
        sender.send(b"ok")
        self.assertEqual(receiver.receive(2), b"ok")
        more = sent + 10000
        self.assertSame(machine.read(peer.fileno(), more, 900 * MS)[:more],
                        data[:more])

    def test_no_reader_blocks_nothing_and_leaves_nothing(self):
        uart = self.attach(0, timing="turbo").uart(0)
        for _ in range(5000):
            self.machine.outb(uart.base, ord("x"))
        self.assertEqual(self.machine.get(0, "tx-chars"), 5000)
        self.machine.step(4 * MS)   # The last batch is written by then.
        peer = self.open_client(0)
        uart.send(b"new")
        self.assertEqual(self.machine.read(peer.fileno(), 3), b"new")

    def test_the_byte_after_a_break_is_not_lost(self):
        uart = self.attach(0).uart(0)
        peer = self.open_client(0)
        uart.send(b"a")
        uart.send_break()
        uart.send(b"b")
        self.assertEqual(self.machine.read(peer.fileno(), 2), b"ab")
        self.machine.line(0, "break")
        os.write(peer.fileno(), b"c")
        self.assertEqual([uart.get(), uart.get()],
                         [(0, BREAK | FRAMING), (ord("c"), 0)])

    def test_clients_that_write_and_leave_all_get_through(self):
        uart = self.attach(0, timing="turbo").uart(0)
        # The first is more than the model takes in while the chip is full.
        texts = [b"a" * 2100, b"second", b"third"]
        for text in texts:
            with self.open_end() as peer:
                os.write(peer.fileno(), text)
            for _ in range(20):
                self.machine.step(MS)
        uart.frame = 10 * MS
        self.assertSame(uart.receive(2111), b"".join(texts))


class Socket(Stream):
    idle_inputs = CTS

    def open_end(self):
        return self.connect(self.address)

    def test_carrier_follows_the_connection_and_outlasts_the_data(self):
        uart = self.attach(0).uart(0)
        self.assertEqual(uart.inputs(), CTS)
        with self.open_client(0) as peer:
            peer.sendall(b"goodbye")
        for byte in b"goodbye":
            self.assertEqual((uart.inputs(), uart.get()),
                             (CONNECTED, (byte, 0)))
        uart.await_inputs(CTS)

    def test_a_new_client_gets_nothing_meant_for_the_last(self):
        uart = self.attach(0, timing="turbo").uart(0)
        with self.open_client(0):
            uart.send(b"unread")
        uart.await_inputs(CTS)
        uart.send(b"unheard")
        peer = self.open_client(0)
        uart.send(b"new")
        self.assertEqual(self.machine.read(peer.fileno(), 3), b"new")

    def assertSecondClientRefused(self):
        with self.open_end() as second, contextlib.suppress(ConnectionError):
            second.settimeout(WAIT_TIMEOUT)
            second.sendall(b"intruder")
            self.assertEqual(second.recv(1), b"")

    def test_a_second_client_is_refused_and_its_data_dropped(self):
        uart = self.attach(0, timing="turbo").uart(0)
        with self.open_client(0) as first:
            self.assertSecondClientRefused()
            # The same while the first is held back, and the machine stopped.
            first.sendall(b"a" * 4000)
            self.assertSecondClientRefused()
            self.machine.monitor.execute("stop")
            self.assertSecondClientRefused()
            self.machine.monitor.execute("cont")
            uart.send(b"ok")
            self.assertEqual(self.machine.read(first.fileno(), 2), b"ok")
        self.assertSame(uart.receive(4000), b"a" * 4000)
        uart.await_inputs(CTS)
        self.open_client(0).sendall(b"third")
        self.assertEqual(uart.receive(5), b"third")

    def test_a_hang_up_behind_unread_data_lets_the_next_client_in(self):
        machine = self.attach(0)
        machine.uart(0, 115200).close()
        with self.open_client(0) as first:
            left = memoryview(bytes(1 << 19))
            # As much as the kernel takes, while the clock stands still.
            while len(left) > len(left := self.feed(first, left)):
                pass
        self.open_end().sendall(b"next")
        sent = (1 << 19) - len(left) + 4
        machine.until(lambda: machine.get(0, "rx-chars") == sent,
                      f"{sent} bytes", 900 * MS)

    def test_the_socket_outlives_its_board(self):
        machine = self.attach(0)
        with self.open_client(0):
            machine.monitor.execute("device_del", id="board0")
            second = self.open_end()

        def replugged():
            """QEMU frees the old board, and with it the chardev, later."""
            with contextlib.suppress(Error):
                machine.monitor.execute(
                    "device_add", driver="ims-480", id="board0", clock=1843200,
                    chardev0="port0")
                return True

        machine.until(replugged, "a free chardev")
        uart = machine.uart(0)
        second.sendall(b"second")
        self.assertEqual(uart.receive(6), b"second")
        self.assertSecondClientRefused()


class Pty(Stream, BenchTest):
    idle_inputs = CONNECTED

    def end(self):
        return f"pty:{self.dir}/pty"

    def open_end(self):
        fd = os.open(self.dir / "pty", os.O_RDWR | os.O_NOCTTY)
        return self.enterContext(open(fd, "r+b", buffering=0))

    def test_only_the_last_close_ends_exclusive_use(self):
        def exclusive(peer):
            self.machine.monitor.execute("query-status")
            return any(fcntl.ioctl(peer, TIOCGEXCL, bytes(4)))

        self.attach(0)
        first, second = self.open_end(), self.open_end()
        fcntl.ioctl(first, termios.TIOCEXCL)
        second.close()
        self.assertTrue(exclusive(first))
        first.close()
        self.machine.monitor.execute("query-status")
        self.assertFalse(exclusive(self.open_end()))

    def test_a_stalled_reader_that_leaves_frees_the_transmitter(self):
        machine = self.attach(0, timing="turbo")
        uart = machine.uart(0)
        with self.open_end():
            while uart.try_put(0):
                for _ in range(500):
                    machine.outb(uart.base, 0)
        uart.send(b"to nobody")


class Unix(Socket, BenchTest):
    def end(self):
        self.address = self.dir / "socket"
        return f"unix:{self.address}"


class Tcp(Socket, BenchTest):
    def end(self):
        return f"tcp:{self.address}"

    def attach(self, port, **how):
        # Left alone, the kernel would buffer megabytes before a stall shows.
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 16384)
        self.address = listener.getsockname()[1]
        return super().attach(port, listener=listener, **how)


class Outgoing(BenchTest):
    def test_tcp_connect_reconnects(self):
        listener = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        machine = self.bench(f"0=tcp-connect:{listener.getsockname()[1]}")
        uart = machine.uart(0)
        for text in (b"one", b"two"):
            with listener.accept()[0] as peer:
                peer.sendall(text)
            self.assertEqual(uart.receive(3), text)
