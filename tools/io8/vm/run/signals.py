# SPDX-License-Identifier: GPL-2.0-or-later
"""The runner's signals, while it has a guest."""

import contextlib
import signal
import socket
import time
from collections.abc import Callable

from io8.errors import STOP_SIGNALS, Stopped
from io8.vm.run import terminal

# Once a run must end, a reader of its output may keep it waiting this long.
STALL_TIME = 2.0
# timeout(1) sends each signal twice, so only a later repeat ends the run.
REPEAT_TIME = 1.0


class Signals(contextlib.ExitStack):
    """A descriptor from which to read the numbers of signals as they come."""

    def __init__(self) -> None:
        super().__init__()
        self.stopped_by = 0
        self._stopped_at = 0.0
        self._taken = False
        self._reader, self._writer = socket.socketpair()

    def __enter__(self) -> "Signals":
        self.enter_context(self._reader)
        self.enter_context(self._writer).setblocking(False)
        signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
        self.callback(signal.set_wakeup_fd, -1)
        self._handle(signal.SIGWINCH, lambda _: None)
        self._handle(signal.SIGALRM, lambda _: terminal.abandon_stalled())
        self.callback(self.unblock_never)
        return self

    def fileno(self) -> int:
        return self._reader.fileno()

    def _handle(self, number: int, handler: Callable[[int], None]) -> None:
        before = signal.signal(number, lambda number, _: handler(number))
        self.callback(signal.signal, number, before)

    def defer_stops(self) -> None:
        """From now on, a signal that would end us waits for take_stop()."""
        for number in STOP_SIGNALS:
            if signal.getsignal(number) != signal.SIG_IGN:
                self._handle(number, self.stop)

    def stop(self, number: int) -> None:
        if not self.stopped_by:
            self.stopped_by, self._stopped_at = number, time.monotonic()
            self.unblock_after(0)
        elif time.monotonic() > self._stopped_at + REPEAT_TIME:
            raise Stopped(number)

    def take_stop(self) -> int:
        """The signal that stops the run, once; otherwise 0."""
        if self._taken or not self.stopped_by:
            return 0
        self._taken = True
        return self.stopped_by

    def unblock_after(self, seconds: float) -> None:
        """The run must end then, even if nobody reads what it prints."""
        signal.setitimer(signal.ITIMER_REAL, seconds + STALL_TIME, STALL_TIME)

    def unblock_never(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
