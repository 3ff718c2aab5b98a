# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's half of --forward; tools/guest/forward.c is the guest's.

All connections share one virtio port. Each has at most one DATA frame on its
way in each direction, so a stalled one never holds up the others.
"""

import contextlib
import enum
import queue
import socket
import struct
import threading
from collections.abc import Callable, Collection

ADDRESS = "127.0.0.1"
HEADER = struct.Struct("<HHI")      # Type, length and connection.
CHUNK = 32768 - HEADER.size
MAX_CONNECTIONS = 600               # The guest's limit, and some that linger.


class Frame(enum.IntEnum):
    HELLO = 0       # The guest has booted, so all connections are void.
    OPEN = 1        # The guest has accepted one. The data is the TCP port.
    DATA = 2
    ACK = 3         # The socket has taken the last DATA.
    END = 4         # No more DATA follows in this direction.
    RESET = 5


class _Connection:
    """A socket, with one thread that writes to it and one that reads it."""

    def __init__(self, port: int,
                 send: Callable[[Frame, bytes], None]) -> None:
        self.port = port
        self.undelivered = False
        self._send = send
        self._socket = socket.socket()
        self._to_write: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._acks = threading.Semaphore(0)
        self._was_reset = False

    def handle(self, kind: int, data: bytes) -> None:
        """Take a frame from the guest. This never blocks."""
        if kind == Frame.ACK:
            self._acks.release()
        elif kind == Frame.END or (kind == Frame.DATA
                                   and not self.undelivered):
            self.undelivered = bool(data)
            self._to_write.put(data)
        else:
            self._abort()

    def _abort(self) -> None:
        """Wake both threads, and make the close send a reset."""
        self._was_reset = True
        with contextlib.suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER,
                                    struct.pack("ii", 1, 0))
            self._socket.shutdown(socket.SHUT_RD)
        self._to_write.put(b"")
        self._acks.release()

    def _read(self) -> None:
        try:
            while (data := self._socket.recv(CHUNK)) and not self._was_reset:
                self._send(Frame.DATA, data)
                self._acks.acquire()
            if not self._was_reset:
                self._send(Frame.END, b"")
        except OSError:
            self._abort()

    def _write(self) -> bool:
        try:
            while data := self._to_write.get():
                self._socket.sendall(data)
                self.undelivered = False
                self._send(Frame.ACK, b"")
            if not self._was_reset:
                self._socket.shutdown(socket.SHUT_WR)
        except OSError:
            return False
        return True

    def _discard_until_read(self, reader: threading.Thread) -> None:
        """Acknowledge lost data, or two failed sides would wait for ever."""
        while reader.is_alive():
            if self.undelivered:
                self.undelivered = False
                self._send(Frame.ACK, b"")
            reader.join(0.05)

    def run(self) -> None:
        """Raise OSError if nothing listens on the port."""
        with self._socket:
            self._socket.connect((ADDRESS, self.port))
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            reader = threading.Thread(target=self._read, daemon=True)
            reader.start()
            # A reset must follow whatever the server has sent.
            if not (written := self._write()):
                self._discard_until_read(reader)
            reader.join()
        if self._was_reset or not written:
            self._send(Frame.RESET, b"")


class Forwarder:
    def __init__(self, ports: Collection[int],
                 show: Callable[[str], None]) -> None:
        self._ports = ports
        self._show = show
        self._guest, self.qemu_port = socket.socketpair()
        self._send_lock = threading.Lock()
        self._connections: dict[int, _Connection] = {}
        self._reported: set[int] = set()

    def start(self) -> None:
        """Serve until QEMU, which has its socket by now, ends."""
        self.qemu_port.close()
        threading.Thread(target=self._serve, daemon=True).start()

    def __enter__(self) -> "Forwarder":
        return self

    def __exit__(self, *_: object) -> None:
        for port in sorted({connection.port for connection
                            in list(self._connections.values())
                            if connection.undelivered}):
            self._show(f"io8-vm: --forward {port}: dropped data that the "
                       "server did not read in time")

    def _send(self, kind: Frame, number: int, data: bytes = b"") -> None:
        with self._send_lock, contextlib.suppress(OSError):
            self._guest.sendall(HEADER.pack(kind, len(data), number) + data)

    def _serve(self) -> None:
        """Never write here, as the guest may be blocked in a write too."""
        with contextlib.suppress(OSError), self._guest.makefile("rb") as file:
            while len(header := file.read(HEADER.size)) == HEADER.size:
                kind, length, number = HEADER.unpack(header)
                data = file.read(length)
                if kind == Frame.HELLO:
                    while self._connections:
                        self._connections.popitem()[1].handle(Frame.RESET, b"")
                elif connection := self._connections.get(number):
                    connection.handle(kind, data)
                elif kind == Frame.OPEN:
                    self._open(number, int.from_bytes(data, "little"))

    def _open(self, number: int, port: int) -> None:
        def send(kind: Frame, data: bytes = b"") -> None:
            if self._connections.get(number) is connection:
                self._send(kind, number, data)

        def run() -> None:
            try:
                connection.run()
            except OSError as error:
                if port not in self._reported:
                    self._reported.add(port)
                    self._show(f"io8-vm: --forward {port}: {error.strerror} "
                               "(at the host's 127.0.0.1)")
                send(Frame.RESET)
            if self._connections.get(number) is connection:
                del self._connections[number]

        if port in self._ports and len(self._connections) < MAX_CONNECTIONS:
            connection = self._connections[number] = _Connection(port, send)
            threading.Thread(target=run, daemon=True).start()
        else:
            threading.Thread(target=self._send, args=(Frame.RESET, number),
                             daemon=True).start()
