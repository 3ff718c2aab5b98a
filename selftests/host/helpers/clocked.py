# SPDX-License-Identifier: GPL-2.0-or-later
"""Helpers for the tests of --time virtual."""

import contextlib
import os
import signal
import subprocess
import threading
from pathlib import Path

from helpers.runner import TOP, VM, expect, only_child

EXCHANGE = "/usr/bin/python3 selftests/host/inside/exchange.py"


class Shell:
    """A guest on virtual time, whose shell is on its stdin and stdout."""

    def __init__(self, *options):
        self.runner = subprocess.Popen(
            [VM, "--time", "virtual", *options, "--", "bash"], bufsize=0,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=TOP)

    def __enter__(self):
        try:
            self.run("true")
        except AssertionError:
            self.__exit__()
            raise
        self.qemu = only_child(self.runner.pid)
        return self

    def __exit__(self, *_):
        with self.runner:
            self.runner.terminate()

    def type(self, line):
        self.runner.stdin.write(f"{line}\n".encode())

    def expect(self, pattern):
        return expect(self.runner.stdout.fileno(), pattern)

    def start(self, command):
        """Return once the shell has read its clock."""
        self.type(f'echo "from $EPOCHREALTIME"; {command}; '
                  'echo "to $EPOCHREALTIME with $?"')
        self._started = float(self.expect(rb"from (\S+)\n")[1])

    def finish(self, status=0):
        """The guest's seconds since start(). The rest goes to output."""
        match = self.expect(rb"(?s)\A(.*)to (\S+) with (\d+)\n")
        self.output = match[1].decode()
        assert int(match[3]) == status, match[0]
        return float(match[2]) - self._started

    def run(self, command, status=0):
        self.start(command)
        return self.finish(status)

    def cpu_time(self):
        """QEMU's, in seconds."""
        stat = Path(f"/proc/{self.qemu}/stat").read_text()
        user, system = stat.rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def main_loop_sleeps(self):
        status = Path(f"/proc/{self.qemu}/status").read_text()
        return int(status.split("\nvoluntary_ctxt_switches:")[1].split()[0])


@contextlib.contextmanager
def stopped(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@contextlib.contextmanager
def stop_and_go(pid):
    """Stop a process for 100 ms, again and again."""
    done = threading.Event()

    def stop_repeatedly():
        while not done.wait(0.15):
            with stopped(pid):
                done.wait(0.1)

    thread = threading.Thread(target=stop_repeatedly)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextlib.contextmanager
def busy_cores():
    with contextlib.ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            spinner = stack.enter_context(subprocess.Popen(
                ["sh", "-c", "while kill -0 $PPID; do :; done"]))
            stack.callback(spinner.kill)
        yield
