# SPDX-License-Identifier: GPL-2.0-or-later
"""One run of QEMU: the host's side of tools/guest/relay.c."""

import contextlib
import ctypes
import enum
import errno
import os
import re
import select
import signal
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from io8.errors import Error, Stopped
from io8.line import refusals
from io8.line.service import Service
from io8.vm.run import messages, report, signals, terminal
from io8.vm.run.ending import NEVER, TERMINATE_TIME, Ending
from io8.vm.world.guest import Streams

HEADER = struct.Struct("<BBH")
CHUNK = 32768 - HEADER.size
PR_SET_PDEATHSIG = 1
ESCAPE = b"\x1d" * 3    # Ctrl-] three times.
TICK = 1.0              # Seconds between checks that no descriptor triggers.
# QEMU's output is a start-up error if it exits within this many idle ticks.
HOLD_TICKS = 20
TIMED_OUT = 124         # As timeout(1) has it.


class Frame(enum.IntEnum):
    READY = 0
    DATA = 1
    TAKEN = 2
    WINDOW = 3
    CLOSE = 4
    EXIT = 5
    PLAN = 6
    CLOCK = 7
    SIGNAL = 8
    REPORT = 9


@dataclass(frozen=True)
class Job:
    plan: bytes
    streams: Streams
    timeout: float | None
    grace: float            # From the command's signal to SIGKILL.
    follows_host: bool      # The guest's clock keeps up with the host's.
    resumed: bool           # It asked for its plan before it was saved.


class NotResumed(Error):
    """QEMU refused the saved guest, so nothing has run."""


@contextlib.contextmanager
def running(argv: list[str], fds: list[int]
            ) -> Iterator["subprocess.Popen[bytes]"]:
    """Run QEMU, and make sure that it exits when the runner does."""
    parent = os.getpid()
    prctl = ctypes.CDLL(None).prctl

    def end_with_parent() -> None:
        # SIGTERM lets QEMU remove its sockets and links.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
        if os.getppid() != parent:
            os._exit(1)

    with subprocess.Popen(argv, stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          pass_fds=fds, start_new_session=True,
                          preexec_fn=end_with_parent) as qemu:
        try:
            yield qemu
        finally:
            qemu.terminate()
            try:
                qemu.wait(TERMINATE_TIME)
            except subprocess.TimeoutExpired:
                qemu.kill()


def _read(fd: int) -> bytes:
    try:
        return os.read(fd, CHUNK)
    except BlockingIOError:
        raise
    except OSError:     # A reset socket or a hung-up terminal has ended too.
        return b""


def _time_of_day() -> bytes:
    return struct.pack("<q", time.time_ns())


class Session:
    def __init__(self, qemu: "subprocess.Popen[bytes]", job: Job,
                 control: socket.socket, service: Service,
                 console: messages.Console,
                 output: messages.QemuOutput) -> None:
        self._qemu = qemu
        self._job = job
        self._streams = job.streams
        self._service = service
        self._control = control
        self._console = console
        self._output = output
        self._cleanup = contextlib.ExitStack()
        self._received = b""
        self._typed = b""
        self._started = False
        self._wants_input = False
        self._input = b""
        self._input_ended = False
        self._status: int | None = None
        self._taint = 0
        self._idle_ticks = 0
        self._clock_due = NEVER
        self._ending = Ending(qemu, report.Report(service), self._send_signal,
                              job.grace)
        self._signals = signals.Signals()
        self._readers: dict[int, Callable[[bytes], None]] = {}

    def run(self, console_fd: int) -> int:
        """Relay until QEMU ends, and return the command's exit status."""
        assert self._qemu.stdout
        ending = {self._control.fileno(), console_fd,
                  self._qemu.stdout.fileno()}
        self._readers = {self._control.fileno(): self._from_guest,
                         console_fd: self._console.feed,
                         self._qemu.stdout.fileno(): self._output.feed}
        with self._cleanup:
            self._cleanup.enter_context(self._signals)
            self._readers[self._signals.fileno()] = self._from_signals
            if self._job.timeout:
                self._ending.limit_boot(self._job.timeout, self._show_buffered)
            if self._job.resumed:
                self._send_plan()
            while ending & self._readers.keys():
                self._poll()
        return self._result(self._qemu.wait())

    def _reads_stdin(self) -> bool:
        if self._input_ended or terminal.in_background():
            return False
        # The escape must work while a hung guest takes no input.
        return self._wants_input or (
            self._streams.terminal and self._started
            and self._status is None and len(self._input) < CHUNK)

    def _poll(self) -> None:
        readers = dict(self._readers)
        if self._reads_stdin():
            readers[0] = self._from_stdin
        poll = select.poll()
        for fd in readers:
            poll.register(fd, select.POLLIN)
        wait = min(self._ending.deadline, self._clock_due) - time.monotonic()
        ready = poll.poll(max(min(wait, TICK), 0) * 1000)
        for fd, _ in ready:
            with contextlib.suppress(BlockingIOError):
                data = _read(fd)
                readers[fd](data)
                if not data:
                    self._readers.pop(fd, None)
        self._idle_ticks = 0 if ready else self._idle_ticks + 1
        if self._idle_ticks >= HOLD_TICKS:
            self._output.release()
        if not ready and self._output.kvm_complained:
            self._check_kvm()
        if time.monotonic() >= self._clock_due:
            # Send one frame at a time, or a paused guest would block us.
            self._clock_due = NEVER
            self._send(Frame.CLOCK, data=_time_of_day())
        self._ending.check()

    def _check_kvm(self) -> None:
        """After a KVM error, QEMU pauses the guest instead of exiting."""
        with self._service.monitor() as monitor:
            status = monitor.execute("query-status")["status"]
        if status == "internal-error":
            self._output.release()
            raise Error("this host's KVM cannot run the guest; "
                        "try --accel tcg")

    def _show_buffered(self) -> None:
        self._output.release()
        self._console.show_recent()

    def _from_signals(self, numbers: bytes) -> None:
        if signal.SIGWINCH in numbers and self._streams.terminal:
            self._send_window()
        if (number := self._signals.take_stop()) and self._status is None:
            self._ending.stop(number)
        elif number:
            self._ending.give_up()

    def _send(self, kind: Frame, fd: int = 0, data: bytes = b"") -> None:
        # If QEMU has gone, the next read says so.
        with contextlib.suppress(ConnectionError):
            self._control.sendall(HEADER.pack(kind, fd, len(data)) + data)

    def _send_signal(self, number: int) -> None:
        self._send(Frame.SIGNAL, data=bytes([number]))

    def _send_window(self) -> None:
        with contextlib.suppress(OSError):
            self._send(Frame.WINDOW, data=terminal.window_size())

    def _from_stdin(self, data: bytes) -> None:
        if self._streams.terminal:
            if not data:
                self._input_ended = True
                self._wants_input = False
                self._signals.stop(signal.SIGHUP)
                self._from_signals(b"")
                return
            self._typed = self._typed[-len(ESCAPE):] + data
            if ESCAPE in self._typed:
                raise Stopped(signal.SIGINT)
        self._input += data
        self._input_ended = not data
        self._send_input()

    def _send_input(self) -> None:
        """Send one piece at a time, so that other frames never queue."""
        if self._wants_input and (self._input or self._input_ended):
            self._wants_input = False
            self._send(Frame.DATA, 0, self._input[:CHUNK])
            self._input = self._input[CHUNK:]

    def _from_guest(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= HEADER.size:
            kind, fd, length = HEADER.unpack_from(self._received)
            end = HEADER.size + length
            if len(self._received) < end:
                break
            payload = self._received[HEADER.size:end]
            self._received = self._received[end:]
            self._handle(kind, fd, payload)

    def _handle(self, kind: int, fd: int, payload: bytes) -> None:
        if kind == Frame.PLAN:
            self._send_plan()
        elif kind == Frame.READY:
            self._start()
        elif kind == Frame.CLOCK:
            self._clock_due = time.monotonic() + TICK
        elif kind == Frame.REPORT:
            self._ending.reported(payload.decode(errors="replace"))
        elif kind == Frame.TAKEN:
            self._wants_input = True
            self._send_input()
        elif kind == Frame.DATA and fd in (1, 2):
            self._write(fd, payload)
        elif kind == Frame.EXIT and re.fullmatch(rb"\d+ \d+", payload):
            self._status, self._taint = map(int, payload.split())
            self._finish()
        else:
            raise Error("the guest's control channel is garbled")

    def _write(self, fd: int, data: bytes) -> None:
        try:
            terminal.write_all(fd, data)
        except BrokenPipeError:
            self._send(Frame.CLOSE, fd)
        except OSError as error:
            # A terminal that has hung up; its SIGHUP stops the command.
            if error.errno != errno.EIO or not self._streams.terminal:
                raise Error(f"{'stdout' if fd == 1 else 'stderr'}: "
                            f"{error.strerror}") from None

    def _send_plan(self) -> None:
        plan = self._job.plan
        for start in range(0, len(plan), CHUNK):
            self._send(Frame.PLAN, data=plan[start:start + CHUNK])
        self._send(Frame.PLAN)

    def _start(self) -> None:
        """Answer a guest that has booted, or booted again."""
        self._output.release()
        if not self._started and not self._ending.timed_out:
            if self._streams.terminal:
                self._cleanup.enter_context(terminal.raw())
            self._signals.defer_stops()
            if self._job.timeout:
                self._ending.limit_command(self._job.timeout,
                                           lambda: self._send(Frame.REPORT))
                self._signals.unblock_after(self._job.timeout)
        if self._streams.terminal:
            self._send_window()
        self._started = self._wants_input = True
        self._send(Frame.READY, data=_time_of_day())
        if self._job.follows_host:
            self._clock_due = time.monotonic() + TICK
        self._send_input()

    def _report_refusals(self) -> None:
        # If QEMU has gone, its status says more than this error would.
        with (contextlib.suppress(Error, OSError),
              self._service.monitor() as monitor):
            for line in refusals.report(monitor):
                terminal.show(f"io8-vm: {line}")

    def _finish(self) -> None:
        """The command has ended. QEMU runs on until we answer."""
        self._report_refusals()
        self._wants_input = False
        if not self._ending.timed_out and not self._signals.stopped_by:
            self._signals.unblock_never()
        self._ending.command_ended()
        self._send(Frame.EXIT)

    def _result(self, qemu_status: int) -> int:
        if self._signals.stopped_by:
            raise Stopped(self._signals.stopped_by)
        if self._ending.timed_out and qemu_status == -signal.SIGKILL:
            return TIMED_OUT
        if qemu_status < 0:
            self._output.release()
            raise Error(f"QEMU died: {signal.strsignal(-qemu_status)}")
        if qemu_status:
            text = self._output.take_error()
            if self._job.resumed and "load of migration failed" in text:
                raise NotResumed(text)
            raise Error(text or f"QEMU failed with status {qemu_status}")
        self._output.release()
        if self._console.faulted:
            raise Error("the guest's kernel reported the fault above")
        if self._taint & messages.BAD_TAINT:
            raise Error("the guest's kernel reported a fault while its "
                        f"console was quiet (taint {self._taint:#x})")
        if self._ending.timed_out:
            return TIMED_OUT
        if self._status is None:
            self._console.show_recent()
            raise Error("the guest " + (
                f"could not start: {self._console.init_error}"
                if self._console.init_error
                else "stopped before the command ended"))
        return self._status
