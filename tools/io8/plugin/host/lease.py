# SPDX-License-Identifier: GPL-2.0-or-later
"""pytest --io8-keep: borrow a guest from its keeper, or start one."""

import contextlib
import errno
import hashlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from io8.plugin.host import keeper
from io8.plugin.host.keeper import Claim
from io8.plugin.host.runner import GUEST_FAILED, Launch

# This many runs in one directory can each have a kept guest at once.
MAX_SLOTS = 256
MAX_TRIES = 20
RETRY_TIME = 0.05
START = ("import sys; sys.path[:] = sys.argv[2:]; "
         "from io8.plugin.host.keeper import main; main()")


class Lease(contextlib.ExitStack):
    """It stands in for a Runner."""

    def __init__(self, connection: socket.socket, spool: bytes, fds: list[int]
                 ) -> None:
        super().__init__()
        self._connection = self.enter_context(connection)
        self.spool = Path(os.fsdecode(spool))
        self.channel = self.enter_context(socket.socket(fileno=fds[0]))
        self.outputs = fds[1:]
        for fd in self.outputs:
            self.callback(os.close, fd)

    def send_signal(self, number: int) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(b"%d" % number)

    def wait(self) -> int:
        """Return once the keeper has gone, and the spool with it."""
        status = GUEST_FAILED
        with contextlib.suppress(OSError, ValueError):
            status = int(self._connection.recv(keeper.LONGEST_PACKET))
            self._connection.shutdown(socket.SHUT_WR)
            self._connection.settimeout(keeper.ANSWER_TIMEOUT)
            self._connection.recv(keeper.LONGEST_PACKET)
        return status

    def give_back(self) -> None:
        """Return once the next run would find the guest free."""
        with contextlib.suppress(OSError):
            self._connection.settimeout(keeper.ANSWER_TIMEOUT)
            self._connection.send(keeper.DONE)
            self._connection.recv(keeper.LONGEST_PACKET)


def _start_keeper(address: str, launch: Launch) -> None:
    """Do nothing if the address has one. An abstract one leaves no file."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        try:
            listener.bind(address)
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                return
            raise
        with subprocess.Popen(
                [sys.executable, "-c", START, str(listener.fileno()),
                 *launch.path],
                env=launch.environment, pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE, stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL, start_new_session=True) as process:
            process.communicate(pickle.dumps(launch))


def _claim(address: str, claim: Claim) -> Lease | None:
    """None if the slot is taken, and an OSError if it is worth another try."""
    with contextlib.ExitStack() as stack:
        connection = stack.enter_context(
            socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        connection.settimeout(keeper.ANSWER_TIMEOUT)
        connection.connect(address)
        if (pid := keeper.own_peer(connection)) is None:
            return None
        try:
            connection.send(pickle.dumps(claim))
            if connection.recv(keeper.LONGEST_PACKET) == keeper.BUSY:
                return None
            connection.settimeout(2 * keeper.TIDY_TIMEOUT)
            spool, fds, _, _ = socket.recv_fds(connection,
                                               keeper.LONGEST_PACKET, 3)
        except TimeoutError:
            if not pid:     # It is in another PID namespace.
                return None
            os.kill(pid, signal.SIGKILL)
            raise
        if not fds:
            raise ConnectionResetError
        for fd in fds:
            os.set_inheritable(fd, False)
        connection.settimeout(None)
        stack.pop_all()
    return Lease(connection, spool, fds)


def take(launch: Launch, claim: Claim) -> Lease:
    place = hashlib.sha256(os.fsencode(launch.cwd)).hexdigest()[:32]
    for slot in range(MAX_SLOTS):
        address = f"\0io8-keep/{os.geteuid()}/{place}/{slot}"
        for _ in range(MAX_TRIES):
            _start_keeper(address, launch)
            try:
                if lease := _claim(address, claim):
                    return lease
                break
            except OSError:
                time.sleep(RETRY_TIME)
        else:
            break
    raise OSError("no guest can be kept; try without --io8-keep")
