# SPDX-License-Identifier: GPL-2.0-or-later
"""The steps by which a run ends, each with a time limit."""

import signal
import subprocess
import time
from collections.abc import Callable

from io8.vm.run import terminal
from io8.vm.run.report import Report

# Under --timeout the boot gets as long as the command, and at least this.
BOOT_TIME = 60.0
REPORT_TIME = 10.0
KILL_TIME = 2.0         # From SIGKILL until we give up on the guest.
# QEMU may spend 30 s of this waiting for readers on the host; see host.rst.
POWER_OFF_TIME = 40.0
TERMINATE_TIME = 3.0
NEVER = float("inf")


class Ending:
    def __init__(self, qemu: "subprocess.Popen[bytes]", report: Report,
                 send_signal: Callable[[int], None], grace: float) -> None:
        self._qemu = qemu
        self._report = report
        self._send_signal = send_signal
        self._grace = grace
        self._next_step: Callable[[], None] = self.give_up
        self._reporting = False
        self.deadline = NEVER
        self.timed_out = False

    def _after(self, seconds: float, step: Callable[[], None]) -> None:
        """Set the one deadline, in place of the last."""
        self.deadline = time.monotonic() + seconds
        self._next_step = step

    def check(self) -> None:
        if time.monotonic() >= self.deadline:
            self.deadline = NEVER
            self._next_step()

    def limit_boot(self, timeout: float, explain: Callable[[], None]) -> None:
        def time_out() -> None:
            self.timed_out = True
            explain()
            terminal.show("io8-vm: timed out before the command could start")
            self.give_up()

        self._after(max(timeout, BOOT_TIME), time_out)

    def limit_command(self, timeout: float, ask: Callable[[], None]) -> None:
        """When the time is up, ask the guest for its part of the report."""
        def time_out() -> None:
            self.timed_out = self._reporting = True
            terminal.show(f"io8-vm: timed out after {timeout:g} s")
            ask()
            self._after(REPORT_TIME, lambda: self._end_report(answered=False))

        self._after(timeout, time_out)

    def reported(self, line: str) -> None:
        """Take a line of the guest's report. An empty one is the last."""
        if self._reporting and line:
            self._report.add(line)
        elif self._reporting:
            self._end_report(answered=True)

    def _end_report(self, answered: bool) -> None:
        self._reporting = False
        for line in self._report.lines(answered):
            terminal.show(line)
        self.stop(signal.SIGTERM)

    def stop(self, number: int) -> None:
        """Signal the command, and give it time to write its reports."""
        self._send_signal(number)
        self._after(self._grace, self._kill)

    def _kill(self) -> None:
        self._send_signal(signal.SIGKILL)
        self._after(KILL_TIME, self.give_up)

    def command_ended(self) -> None:
        self._reporting = False
        self._after(POWER_OFF_TIME, self.give_up)

    def give_up(self) -> None:
        """Terminate QEMU, and kill it if it does not exit."""
        self._qemu.terminate()
        self._after(TERMINATE_TIME, self._qemu.kill)
