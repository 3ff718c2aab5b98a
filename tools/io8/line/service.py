# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner's side of tools/guest/line.c.

QMP would let the guest write the host's files and run its programs, so the
guest gets the commands of io8-line and nothing else.
"""

import contextlib
import enum
import functools
import itertools
import os
import queue
import socket
import struct
import threading
from collections.abc import Iterator, Mapping
from pathlib import Path

from io8 import __version__
from io8.errors import Error
from io8.line import adapters, client, commands
from io8.line.client import CHANNEL, LONGEST_REPLY, LONGEST_REQUEST, Outcome
from io8.line.main import HELP, wants_help
from io8.line.qmp import Monitor

HEADER = struct.Struct("<II")
MASK = struct.Struct("<I")
# A longer output goes in parts, and the guest asks for each with a REST word.
LONGEST_PART = LONGEST_REPLY - 64
REST = "--rest="
MAX_RESTS = 32


class Message(enum.IntEnum):
    COMMAND = 0
    SETTLE = 1
    HELLO = 2
    ADAPTERS = 3


@contextlib.contextmanager
def _shared_file(writable: list[Path], cwd: str, file: str) -> Iterator[str]:
    """Create a file in a --rw directory, wherever the guest's links lead."""
    path = Path(client.absolute(file, cwd))
    refusal = Error(f"{file}: a guest can record only in a directory that "
                    "was given to io8-vm --rw")
    with contextlib.ExitStack() as stack:
        if not any(map(Path(os.path.realpath(path.parent)).is_relative_to,
                       writable)):
            raise refusal
        folder = os.open(path.parent, os.O_PATH | os.O_DIRECTORY)
        stack.callback(os.close, folder)
        # The name may have led elsewhere by now; the descriptor cannot.
        if not any(map(Path(f"/proc/self/fd/{folder}").readlink()
                       .is_relative_to, writable)):
            raise refusal
        with contextlib.suppress(FileNotFoundError):
            os.unlink(path.name, dir_fd=folder)
        fd = os.open(path.name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666,
                     dir_fd=folder)
        stack.callback(os.close, fd)
        yield f"/proc/{os.getpid()}/fd/{fd}"


class Service:
    """Two sockets for QEMU: the guest's virtio port, and a monitor."""

    def __init__(self, writable: list[Path], links: Mapping[str, str],
                 channel: int | None = None) -> None:
        self._writable = writable
        self._links = links
        self._channel = channel
        self._guest, self.qemu_port = socket.socketpair()
        qmp, self.qemu_monitor = socket.socketpair()
        self._monitor = Monitor(qmp)
        self._monitor_lock = threading.Lock()
        self._send_lock = threading.Lock()
        self._guest_listens = False
        self._settled: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._rests: dict[str, bytes] = {}
        self._serial = itertools.count()

    def start(self) -> None:
        """Serve until QEMU, which has the sockets by now, ends."""
        self.qemu_port.close()
        self.qemu_monitor.close()
        threading.Thread(target=self._serve, daemon=True).start()

    @contextlib.contextmanager
    def monitor(self) -> Iterator[Monitor]:
        """The monitor, for any thread."""
        with self._monitor_lock:
            yield self._monitor

    def run(self, words: list[str], cwd: str = "/") -> str:
        """Carry out a command line of io8-line, and return what it prints."""
        if wants_help(words):
            return HELP
        if words == ["--version"]:
            return f"io8-line {__version__}\n"
        if words and words[0] in self._links:
            words = [self._links[words[0]], *words[1:]]
        elif words and "/" in words[0] and not words[0].startswith("/dev/"):
            raise Error(f"{words[0]}: in a guest, leave the socket out")
        if words[1:2] == ["wire"]:
            words[2:] = [self._links.get(word, word) for word in words[2:]]
        place = functools.partial(_shared_file, self._writable, cwd)
        with self.monitor() as monitor:
            return commands.run(monitor, words, place)

    def settle(self) -> None:
        """Return once the guest's /dev shows every port that came or went."""
        if self._guest_listens:
            self._send(Message.SETTLE, plugged=True)
            self._settled.get()

    def _adapters(self) -> bytes:
        with contextlib.suppress(Error), self.monitor() as monitor:
            return MASK.pack(adapters.inserted(monitor))
        return MASK.pack(0)     # QEMU has ended.

    def _send(self, kind: Message, data: bytes = b"",
              plugged: bool = False) -> None:
        """If plugged, init first waits until Linux has the right adapters."""
        message = HEADER.pack(kind, len(data)) + data
        if plugged:
            mask = self._adapters()
            message = HEADER.pack(Message.ADAPTERS, len(mask)) + mask + message
        with self._send_lock:
            self._guest.sendall(message, socket.MSG_NOSIGNAL)

    def _serve(self) -> None:
        stream = self._guest.makefile("rb")
        with contextlib.suppress(OSError):
            while len(header := stream.read(HEADER.size)) == HEADER.size:
                kind, length = HEADER.unpack(header)
                data = stream.read(min(length, LONGEST_REQUEST))
                if kind == Message.COMMAND and data.startswith(CHANNEL):
                    self._send(kind, self._relay(data.removeprefix(CHANNEL)))
                elif kind == Message.COMMAND:
                    self._command(data)
                elif kind == Message.SETTLE:
                    self._settled.put(None)
                elif kind == Message.ADAPTERS:
                    self._send(kind, self._adapters())
                elif kind == Message.HELLO:
                    self._guest_listens = True

    def _relay(self, packet: bytes) -> bytes:
        """Pass a packet to the program behind --channel, and await its own."""
        with contextlib.suppress(OSError):
            if (self._channel is not None and os.write(self._channel, packet)
                    and (answer := os.read(self._channel, LONGEST_REPLY - 2))):
                return bytes([Outcome.DONE]) + answer
        return bytes([Outcome.FAILED]) + b"nobody answers on the channel"

    def _command(self, request: bytes) -> None:
        cwd, *words = os.fsdecode(request).removesuffix("\0").split("\0")
        outcome, reply = self._answer(words, cwd)
        if outcome == Outcome.DONE and len(reply) > LONGEST_PART:
            word = f"{REST}{next(self._serial)}"
            self._rests[word] = reply[LONGEST_PART:]
            if len(self._rests) > MAX_RESTS:
                del self._rests[next(iter(self._rests))]
            outcome = Outcome.CONTINUED
            reply = word.encode() + b"\0" + reply[:LONGEST_PART]
        self._send(Message.COMMAND,
                   (bytes([outcome]) + reply)[:LONGEST_REPLY - 1],
                   outcome in (Outcome.DONE, Outcome.CONTINUED)
                   and commands.changes_ports(words))

    def _answer(self, words: list[str], cwd: str) -> tuple[Outcome, bytes]:
        if len(words) == 1 and words[0] in self._rests:
            return Outcome.DONE, self._rests.pop(words[0])
        outcome = Outcome.FAILED
        try:
            outcome, text = Outcome.DONE, self.run(words, cwd)
        except commands.Continue as then:
            outcome, text = Outcome.CONTINUED, f"{then}\0"
        except commands.Pending as error:
            outcome, text = Outcome.PENDING, str(error)
        except (Error, ValueError) as error:
            text = str(error)
        except OSError as error:
            text = f"{' '.join(words[-1:])}: {error.strerror}"
        return outcome, os.fsencode(text)
