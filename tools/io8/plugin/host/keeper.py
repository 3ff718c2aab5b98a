# SPDX-License-Identifier: GPL-2.0-or-later
"""The process that keeps a guest between runs; lease.py is its client.

A run connects and sends a Claim. The keeper answers BUSY or WAIT at once.
After WAIT it sends the spool's name with the guest's descriptors, or else it
exits to make room for a new guest. The run then sends signals' numbers, and
DONE if the guest can be used again. If the guest ends first, the keeper sends
its status, and keeps the spool until the run has hung up.
"""

import contextlib
import os
import pickle
import queue
import select
import signal
import socket
import struct
import sys
import threading
import time
from dataclasses import dataclass

from io8.errors import run_tool
from io8.plugin import channel
from io8.plugin.host.runner import TIMED_OUT, Launch, Runner

BUSY, WAIT, DONE = b"busy", b"wait", b"done"
LONGEST_PACKET = 8192
# After a run the guest tidies up and imports, which may take this long.
TIDY_TIMEOUT = 20.0
ANSWER_TIMEOUT = 5.0
# io8-vm ends QEMU by force at a second signal that comes this much later.
SIGNAL_PAUSE = 1.5


@dataclass(frozen=True)
class Claim:
    fingerprint: bytes
    idle_time: float
    timeout: float | None


def own_peer(connection: socket.socket) -> int | None:
    """The other end's process, unless it is another user's."""
    pid, uid, _ = struct.unpack("iII", connection.getsockopt(
        socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII")))
    return int(pid) if uid == os.geteuid() else None


def _readable(timeout: float | None, *files: socket.socket
              ) -> list[socket.socket]:
    return select.select(files, [], [], timeout)[0]


class Keeper:
    def __init__(self, listener: socket.socket, runner: Runner) -> None:
        self._listener = listener
        self._runner = runner
        self._busy = threading.Lock()
        # None stands for the guest's end.
        self._claims: queue.SimpleQueue[tuple[socket.socket, Claim] | None] = (
            queue.SimpleQueue())
        self._ended, self._end_writer = socket.socketpair()
        for task in self._accept, self._await_end:
            threading.Thread(target=task, daemon=True).start()

    def _await_end(self) -> None:
        self._runner.wait()
        self._end_writer.close()
        self._claims.put(None)

    def _accept(self) -> None:
        while True:
            with contextlib.suppress(OSError, EOFError), (
                    self._listener.accept()[0]) as client:
                if own_peer(client) is None:
                    continue
                claim = pickle.loads(client.recv(LONGEST_PACKET))
                free = self._busy.acquire(blocking=False)
                try:
                    client.send(WAIT if free else BUSY)
                finally:
                    if free:
                        self._claims.put((client.dup(), claim))

    def _wake(self) -> bool:
        """An idle worker has a request waiting, and follows it by another."""
        guest = self._runner.channel
        return bool(_readable(TIDY_TIMEOUT, guest)
                    and channel.Server(guest, lambda _: None).serve()
                    and _readable(ANSWER_TIMEOUT, guest)
                    and guest.recv(1, socket.MSG_PEEK))

    def _lend(self, client: socket.socket, timeout: float | None) -> bool:
        """Return whether the guest has come back fit for another run."""
        runner = self._runner
        socket.send_fds(client, [os.fsencode(runner.spool)],
                        [runner.channel.fileno(), *runner.outputs])
        deadline = timeout and time.monotonic() + timeout
        timed_out = False
        while True:
            ready = _readable(deadline and max(deadline - time.monotonic(), 0),
                              client, self._ended)
            if self._ended in ready:
                client.send(b"%d" % (TIMED_OUT if timed_out
                                     else runner.wait()))
                while client.recv(LONGEST_PACKET):
                    pass
                return False
            if not ready:
                runner.send_signal(signal.SIGTERM)
                deadline, timed_out = None, True
            elif (packet := client.recv(LONGEST_PACKET)).isdigit():
                runner.send_signal(int(packet))
            else:
                return packet == DONE and not timed_out

    def serve(self) -> None:
        first: Claim | None = None
        idle_time = TIDY_TIMEOUT
        with contextlib.suppress(queue.Empty, OSError):
            while visit := self._claims.get(timeout=idle_time):
                # A client that is turned away learns of it by our exit.
                self._client, claim = visit
                if first and not (claim.fingerprint == first.fingerprint
                                  and self._wake()):
                    return
                first, idle_time = first or claim, claim.idle_time
                if not self._lend(self._client, claim.timeout):
                    return
                self._busy.release()
                self._client.close()

    def end_guest(self) -> None:
        """SIGKILL to io8-vm would leave a QEMU that has hung."""
        self._runner.channel.close()
        for pause in SIGNAL_PAUSE, SIGNAL_PAUSE, ANSWER_TIMEOUT:
            if _readable(pause, self._ended):
                return
            self._runner.send_signal(signal.SIGTERM)


def _keep() -> int:
    launch: Launch = pickle.load(sys.stdin.buffer)
    listener = socket.socket(fileno=int(sys.argv[1]))
    listener.listen()   # From now on SO_PEERCRED names this process.
    with Runner(launch) as runner:
        keeper = Keeper(listener, runner)
        try:
            keeper.serve()
        finally:
            keeper.end_guest()
    os._exit(0)


def main() -> None:
    """Fork, so that the pytest that started us has no child to wait for."""
    if not os.fork():
        run_tool(_keep)
    os._exit(0)
