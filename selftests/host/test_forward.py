# SPDX-License-Identifier: GPL-2.0-or-later
"""--forward, between bash in a guest and servers of the test's own."""

import concurrent.futures
import random
import socket
import time

from helpers.bench import BenchTest
from helpers.clocked import Shell
from helpers.runner import WAIT_TIMEOUT, vm


def read_all(connection):
    with connection.makefile("rb") as file:
        return file.read()


class ForwardTest(BenchTest):
    def listen(self):
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        server.settimeout(WAIT_TIMEOUT)
        return server, server.getsockname()[1]

    def accept(self, server):
        connection = self.enterContext(server.accept()[0])
        connection.settimeout(WAIT_TIMEOUT)
        return connection


class Forward(ForwardTest):
    def test_connections_on_virtual_time(self):
        (server, port), (_, other) = self.listen(), self.listen()
        closed = self.tcp_port()
        shell = self.enterContext(Shell(
            "--board", "none", "--forward", str(port),
            "--forward", str(closed)))
        tcp = "/dev/tcp/127.0.0.1"

        # The guest's clock does not leap while it waits for a slow answer.
        began = time.monotonic()
        shell.start(f"exec 3<>{tcp}/{port}; read -rt 9 -u3 line; echo $line")
        stalled = self.accept(server)
        time.sleep(2)
        stalled.sendall(b"late\n")
        self.assertLess(shell.finish(), time.monotonic() - began + 0.01)
        self.assertEqual(shell.output, "late\n")

        # While that connection is not read, another echoes until its end.
        stalled.setblocking(False)
        stalled.send(bytes(1 << 22))
        data = random.Random(0).randbytes(300000)
        shell.start(f"cat <>{tcp}/{port} >&0")
        with concurrent.futures.ThreadPoolExecutor() as pool:
            connection = self.accept(server)
            echo = pool.submit(read_all, connection)
            connection.sendall(data)
            connection.shutdown(socket.SHUT_WR)
            self.assertSame(echo.result(), data)
        shell.finish()

        # The server learns of a client that closes with data unread.
        shell.run("exec 3<&-")
        stalled.settimeout(WAIT_TIMEOUT)
        with self.assertRaises(ConnectionError):
            while True:
                stalled.sendall(bytes(4096))

        shell.run(f"cat 2>&1 <{tcp}/{closed}", status=1)
        self.assertIn("Connection reset", shell.output)
        shell.run(f"cat 2>&1 <{tcp}/{other}", status=1)
        self.assertIn("Connection refused", shell.output)

    def test_mistakes(self):
        for text in "0", "65536", "http", "localhost:80":
            self.assertRefused(vm("--forward", text), "a TCP port from 1")
