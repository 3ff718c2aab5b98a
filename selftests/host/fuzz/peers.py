# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's side of a chardev, which may send anything and read or not."""

import contextlib
import os
import socket
import tty

IAC, SB, SE, COM_PORT = 255, 250, 240, 44


def com_port(command, value):
    """An RFC 2217 command."""
    return (bytes([IAC, SB, COM_PORT, command])
            + value.replace(b"\xff", b"\xff\xff") + bytes([IAC, SE]))


def _token(random):
    match random.randrange(8):
        case 0:
            return bytes([IAC, random.randrange(251, 255), random.choice(
                (0, 1, 3, COM_PORT, COM_PORT, 63, 64, 255))])
        case 1:
            return com_port(1, random.choice(
                (0, 1, 50, 9600, 307200, 4000000, 4000001, 2 ** 32 - 1,
                 random.getrandbits(20))).to_bytes(4))
        case 2:
            return com_port(5, bytes([random.randrange(21)]))
        case 3:
            return com_port(random.randrange(14), bytes([random.randrange(9)]))
        case 4:
            return com_port(random.choice((0, 1, 6, 7, 9, 9, 10, 11, 155)),
                            random.randbytes(random.choice((0, 0, 1, 4, 40))))
        case 5:
            # Unfinished commands, a tty's error marks, XON, XOFF, SYN and CR.
            return bytes(random.choices(
                (IAC, IAC, SB, SE, 243, COM_PORT, 0, 0x11, 0x13, 0x16, 0x0d),
                k=4))
        case _:
            return random.randbytes(random.randrange(1, 9))


def hostile_input(random):
    data = b"".join(_token(random) for _ in range(random.randrange(1, 12)))
    # Now and then, more than any of the model's buffers holds.
    return data * (random.randrange(500) if random.random() < 0.04 else 1)


class Peer:
    """Creates a chardev: a socket, QEMU's pty, a tty or null."""

    def __init__(self, machine, name, kind):
        self.name = name
        self._path = str(machine.dir / name)
        self._kind = kind
        self._fd = None
        data = {}
        if kind == "socket":
            data = {"addr": {"type": "unix", "data": {"path": self._path}},
                    "server": True, "wait": False}
        elif kind == "serial":
            self._fd, slave = os.openpty()
            os.set_blocking(self._fd, False)
            data = {"device": os.ttyname(slave)}
        made = machine.qmp("chardev-add", id=name,
                           backend={"type": kind, "data": data})
        if kind == "serial":
            os.close(slave)
        self._path = made.get("pty", self._path)
        machine.callback(self.close)
        self.connect()

    def _dial(self):
        with socket.socket(socket.AF_UNIX) as client:
            client.setblocking(False)
            return None if client.connect_ex(self._path) else client.detach()

    def intrude(self, data):
        """Call a socket a second time, write and leave."""
        if self._kind == "socket" and (fd := self._dial()) is not None:
            with contextlib.suppress(OSError):
                os.write(fd, data)
            os.close(fd)

    def connect(self):
        """Drop the connection and make another, where that is possible."""
        if self._kind == "socket":
            self.close()
            self._fd = self._dial()
        elif self._kind == "pty":
            self.close()
            self._fd = os.open(self._path,
                               os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
            tty.setraw(self._fd, tty.TCSANOW)

    def close(self):
        if self._fd is not None:
            os.close(self._fd)
        self._fd = None

    def send(self, data):
        """As much as goes without waiting."""
        if self._fd is not None:
            with contextlib.suppress(OSError):
                os.write(self._fd, data)

    def receive(self):
        if self._fd is not None:
            with contextlib.suppress(OSError):
                return os.read(self._fd, 1 << 20)
        return b""
