# SPDX-License-Identifier: GPL-2.0-or-later
"""A QEMU with no guest, driven through qtest and QMP and watched for harm."""

import contextlib
import json
import os
import select
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from helpers.runner import TOP, WAIT_TIMEOUT

QEMU = os.environ.get("IO8_QEMU", TOP / "build/qemu-system-x86_64")
MACHINE = "pc-i440fx-10.0"
# Processor time for one batch of commands, so a busy host is not a hang.
HANG_SECONDS = 30
BATCH = 1000

SANITIZERS = {
    # A small quarantine, or freed memory would look like growth.
    # GLib has no frame pointers, so a fast unwind hides whose a leak is.
    "ASAN_OPTIONS": "quarantine_size_mb=4:handle_abort=1:"
                    "fast_unwind_on_malloc=0:malloc_context_size=10",
    "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
}


class Harm(AssertionError):
    """QEMU crashed, hung, grew, or did something else that it must not."""


class Machine(contextlib.ExitStack):
    def __init__(self, *args, **sockets):
        """Each of the sockets becomes a chardev of that name."""
        super().__init__()
        self.dir = Path(self.enter_context(
            tempfile.TemporaryDirectory(dir="/tmp")))
        self.log = self.dir / "log"
        self.operations = 0
        self._queued = []
        self._events = set()
        self._messages = []
        self._qtest, qtest = map(self.enter_context, socket.socketpair())
        self._qmp, qmp = map(self.enter_context, socket.socketpair())
        sockets |= {"qtest": qtest, "qmp": qmp}
        chardevs = [word for name, end in sockets.items() for word in (
            "-chardev", f"socket,id={name},fd={end.fileno()}")]
        with qtest, qmp, self.log.open("ab") as log:
            self._child = self.enter_context(subprocess.Popen(
                [QEMU, "-M", f"{MACHINE},pit=off,hpet=off", "-m", "2",
                 "-nodefaults", "-display", "none", "-accel", "qtest",
                 *chardevs, "-object", "qtest,id=qtest,chardev=qtest,log=none",
                 "-qmp", "chardev:qmp", *args],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                pass_fds=[end.fileno() for end in sockets.values()],
                env=os.environ | SANITIZERS))
        self.callback(self._child.kill)
        self.qmp("qmp_capabilities")

    def harm(self, what):
        lines = self.log.read_text(errors="replace").splitlines()
        first = next((i for i, line in enumerate(lines)
                      if "Sanitizer" in line or "runtime error" in line), 0)
        shown = lines[max(first - 3, 0):][:80] if first else lines[-20:]
        return Harm("\n".join([f"QEMU {what}", *shown]))

    def _stat(self, field):
        """A field of /proc/PID/stat, by its number in proc(5)."""
        text = Path(f"/proc/{self._child.pid}/stat").read_text()
        return int(text.rpartition(")")[2].split()[field - 3])

    def cpu_seconds(self):
        return (self._stat(14) + self._stat(15)) / os.sysconf("SC_CLK_TCK")

    def resident_bytes(self):
        return self._stat(24) * os.sysconf("SC_PAGESIZE")

    def _exchange(self, peer, request, lines):
        """Send, and read at least this many whole lines."""
        answer = b""
        began = None
        with contextlib.suppress(ConnectionError):
            peer.sendall(request)
            while answer.count(b"\n") < lines or not answer.endswith(b"\n"):
                if select.select([peer], [], [], 1)[0]:
                    if not (more := peer.recv(1 << 16)):
                        break
                    answer += more
                    continue
                began = began or (time.monotonic(), self.cpu_seconds())
                if (time.monotonic() - began[0] > WAIT_TIMEOUT
                        or self.cpu_seconds() - began[1] > HANG_SECONDS):
                    # With ASan, this shows where it was.
                    self._child.send_signal(signal.SIGABRT)
                    self._child.wait(WAIT_TIMEOUT)
                    raise self.harm("hung")
            else:
                return answer.decode().splitlines()
        raise self.harm(f"ended with status {self._child.wait(WAIT_TIMEOUT)}")

    def queue(self, command):
        """Add a qtest command to the next batch."""
        if len(self._queued) >= BATCH:
            self.flush()
        self._queued.append(command)

    def flush(self):
        """Run the batch, and return the last command's answer."""
        commands, self._queued = self._queued, []
        if not commands:
            return None
        answers = self._exchange(
            self._qtest, "\n".join([*commands, ""]).encode(), len(commands))
        self.operations += len(commands)
        for command, answer in zip(commands, answers):
            # A step to the next deadline may find none.
            if not answer.startswith("OK") and command != "clock_step":
                raise self.harm(f"answered '{command}' with '{answer}'")
        return answers[-1]

    def out(self, port, value):
        self.queue(f"outb {port} {value}")

    def step(self, ns):
        self.queue(f"clock_step {ns}")

    def inb(self, port):
        self.queue(f"inb {port}")
        return int(self.flush().split()[1], 16)

    def map_pci(self, slot, base):
        """Put a PCI bridge's window at base, and its control block after."""
        for register, value in (0x10, base), (0x14, base + 0x100), (4, 1):
            self.queue(f"outl 0xcf8 {1 << 31 | slot << 11 | register}")
            self.queue(f"outl 0xcfc {value}")

    def _message(self, request=b""):
        if request or not self._messages:
            self._messages += self._exchange(self._qmp, request, 1)
        message = json.loads(self._messages.pop(0))
        self._events.add(message.get("data", {}).get("status")
                         or message.get("event"))
        return message

    def attempt(self, command, **arguments):
        """A QMP command that may be refused. Returns the whole reply."""
        self.flush()
        self.operations += 1
        self._events.clear()
        reply = self._message(json.dumps(
            {"execute": command, "arguments": arguments}).encode())
        while "return" not in reply and "error" not in reply:
            reply = self._message()
        return reply

    def qmp(self, command, **arguments):
        reply = self.attempt(command, **arguments)
        if "error" in reply:
            raise self.harm(f"refused {command}: {reply['error']['desc']}")
        return reply["return"]

    def wait_for(self, event):
        """An event, or a job's status, since the last command."""
        while event not in self._events:
            self._message()

    def job(self, command, **arguments):
        """Run a job to its end, and return its error, if any."""
        self.qmp(command, **{"job-id": "job"}, **arguments)
        self.wait_for("concluded")
        error = self.qmp("query-jobs")[0].get("error")
        self.qmp("job-dismiss", id="job")
        return error

    def quit(self):
        """End in good order, which is when LeakSanitizer reports."""
        self.flush()
        # QMP does not promise an answer to this one.
        self._qmp.sendall(b'{"execute": "quit"}')
        status = self._child.wait(WAIT_TIMEOUT)
        leaks = self.log.read_text(errors="replace").partition(
            "ERROR: LeakSanitizer")[2].split("\n\n")
        # QEMU has a few leaks of its own.
        if ours := [leak for leak in leaks if "hw/s100/" in leak]:
            raise Harm("\n".join(["QEMU leaked", *ours[:3]]))
        if status and not any(leaks):
            raise self.harm(f"ended with status {status}")
