# SPDX-License-Identifier: GPL-2.0-or-later
"""A guest that runs loads, with its QEMU watched from outside."""

import collections
import contextlib
import json
import re
import socket
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from io8.errors import Error
from io8.line.qmp import Monitor
from io8.manifest import TOP
from io8dev.bench.common import PYTHON
from io8dev.build.programs import LOAD

Result = dict[str, float]

PYSERIAL = f"{PYTHON} tools/bench/one_way.py"

ACCESSES = ("s100_read", "s100_write", "s100_control_read",
            "s100_control_write")
TIMERS = ("rs232_clock_wake", "ssm_io8_tick")


def ttys(numbers: Sequence[int]) -> list[str]:
    return [f"/dev/ttyIO8{number}" for number in numbers]


class Guest:
    def __init__(self, shell: "subprocess.Popen[bytes]", folder: Path) -> None:
        assert shell.stdin and shell.stdout
        self._input, self._output = shell.stdin, shell.stdout
        self._log = folder / "trace"
        link = socket.socket(socket.AF_UNIX)
        while link.connect_ex(str(folder / "qmp")):
            if shell.poll() is not None:
                raise Error("the guest did not start")
            time.sleep(0.05)
        self.pid, _, _ = struct.unpack("3i", link.getsockopt(
            socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i")))
        self._tasks = Path(f"/proc/{self.pid}/task")
        self._monitor = Monitor(link)
        # Once it answers, QEMU has finished starting.
        self._monitor.execute("query-status")

    def shell(self, command: str = "") -> str:
        """Send a line, and return the next that comes back."""
        self._input.write(f"{command}\n".encode())
        self._input.flush()
        line = self._output.readline()
        if not line:
            raise Error("the guest has stopped")
        return line.decode().strip()

    def _cpu(self) -> float:
        """The process's CPU clock, as clock_getcpuclockid() encodes it."""
        return time.clock_gettime(~self.pid << 3 | 2)

    def _switches(self) -> dict[str, int]:
        """Each thread's count. A worker that exits takes its own with it."""
        counts = {}
        for task in self._tasks.iterdir():
            with contextlib.suppress(OSError):
                _, rest = (task / "status").read_text().split(
                    "\nvoluntary_ctxt_switches:")
                counts[task.name] = int(rest.split()[0])
        return counts

    def _trace(self, enable: bool) -> None:
        for name in ("s100_irq", *ACCESSES, *TIMERS):
            self._monitor.execute("trace-event-set-state", name=name,
                                  enable=enable)

    def _counts(self, start: int) -> Result:
        with self._log.open("rb") as log:
            log.seek(start)
            events = collections.Counter(
                re.findall(rb"^(\w+(?: level 1)?)", log.read(), re.MULTILINE))
        return {"accesses": sum(events[name.encode()] for name in ACCESSES),
                "timers": sum(events[name.encode()] for name in TIMERS),
                "interrupts": events[b"s100_irq level 1"]}

    def load(self, kind: str, baud: int, amount: int, ports: Sequence[str],
             trace: bool = False) -> Result:
        """What the program reports, and what it cost QEMU."""
        program = PYSERIAL if kind == "pyserial" else (
            f"./{LOAD.relative_to(TOP)} {kind}")
        self.shell(f"{program} {baud} {amount} " + " ".join(ports))
        self._trace(trace)
        start = self._log.stat().st_size
        switches = self._switches()
        cpu, began = self._cpu(), time.monotonic()
        result: Result = json.loads(self.shell())
        result["cpu"] = self._cpu() - cpu
        result["elapsed"] = time.monotonic() - began
        result["cores"] = result["cpu"] / result["elapsed"]
        result["switches"] = sum(count - switches.get(task, 0)
                                 for task, count in self._switches().items())
        self._trace(False)
        self.shell("\necho closed")
        return result | self._counts(start)


@contextlib.contextmanager
def boot(options: Sequence[str]) -> Iterator[Guest]:
    """In the options, {dir} stands for a folder to put sockets in."""
    with tempfile.TemporaryDirectory(prefix="io8-bench-") as folder:
        command = [str(TOP / "tools/io8-vm"), "--qmp", f"{folder}/qmp",
                   "--qemu-arg=-D", f"--qemu-arg={folder}/trace",
                   *(option.format(dir=folder) for option in options),
                   # The shell's read leaves later lines for io8-load.
                   "--", "sh", "-c", "while read -r line; do $line || exit; "
                   "done"]
        with subprocess.Popen(command, cwd=TOP,
                              stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE) as shell:
            try:
                yield Guest(shell, Path(folder))
            finally:
                shell.terminate()
