# SPDX-License-Identifier: GPL-2.0-or-later
"""The command of a kept guest: fork a worker for each run, and tidy up."""

import contextlib
import importlib
import json
import marshal
import mmap
import os
import shutil
import signal
import sys
from pathlib import Path
from typing import Any, NoReturn

from io8.bench import Bench
from io8.errors import STOP_SIGNALS
from io8.line import client
from io8.plugin.worker import main as worker
from io8.plugin.worker.imports import Imports
from io8.plugin.worker.link import Link

SCRATCH = ("/tmp", "/var/tmp", "/dev/shm", "/run/lock")
TAINT = Path("/proc/sys/kernel/tainted")
# A worker leaves the names of its modules in this much shared memory.
NOTE_SIZE = 4 << 20


def _mounts() -> dict[str, str]:
    """The type of each mounted file system."""
    rows = map(str.split, Path("/proc/mounts").read_text().splitlines())
    return {row[1]: row[2] for row in rows}


def _ports() -> Any:
    return json.loads(client.ask(["status", "--json"]))


def _devices() -> set[str]:
    """The ids of the boards and adapters."""
    return {row["channel"].rsplit(".", 1)[0] for row in _ports()}


def _scratch_files() -> set[Path]:
    """What is in the guest's own temporary folders, short of other mounts."""
    found: set[Path] = set()
    mounts = _mounts()
    for top in (top for top in SCRATCH if mounts.get(top) == "tmpfs"):
        device = os.stat(top).st_dev
        for folder, folders, files in os.walk(top):
            folders[:] = [name for name in folders
                          if os.lstat(Path(folder, name)).st_dev == device]
            found.update(Path(folder, name) for name in (*folders, *files))
    return found


class Machine:
    """What a run may change, and the next must not see."""

    def __init__(self) -> None:
        self.plain_cable = worker.plain_cable()
        self._files = _scratch_files()
        self._taint = TAINT.read_text()
        self._devices = _devices()
        self._renew_cable()
        self._rest = self._other_state()

    def _renew_cable(self) -> None:
        with Bench(self.plain_cable).cable():
            pass

    def _other_state(self) -> object:
        """If this has changed, a new guest is simpler than a repair."""
        return _mounts(), _ports()[len(self.plain_cable):]

    def is_sound(self) -> bool:
        return TAINT.read_text() == self._taint

    def tidy(self) -> bool:
        """Return whether the guest is as good as new."""
        with contextlib.suppress(ProcessLookupError):
            os.kill(-1, signal.SIGKILL)     # All but init and this process.
        for device in _devices() - self._devices:
            client.ask(["delete", device])
        self._renew_cable()
        if (self._other_state() != self._rest
                or "overlay" in map(_mounts().get, SCRATCH)):
            return False
        for path in _scratch_files() - self._files:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                with contextlib.suppress(OSError):
                    path.unlink()
        return _scratch_files() == self._files


def _work(job: dict[str, Any], link: Link, machine: Machine, imports: Imports,
          note: mmap.mmap) -> NoReturn:
    importlib.invalidate_caches()
    imports.yield_to_project()
    environment = dict(os.environ) | job["environment"]
    status = worker.run(job, link, machine.plain_cable)
    # A package may read the environment on import, and coverage must see it.
    learn = job["coverage"] is None and environment == dict(os.environ)
    note.write(marshal.dumps(imports.used() if learn else ([], [])))
    sys.exit(status)


def _wait(child: int) -> tuple[int, bool]:
    """The child's status, and whether io8-vm has told us both to stop."""
    stops = []
    before = {number: signal.signal(number, lambda *_: stops.append(True))
              for number in STOP_SIGNALS}
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    for number, handler in before.items():
        signal.signal(number, handler)
    return status if status >= 0 else 128 - status, bool(stops)


def main() -> NoReturn:
    link = Link()
    job = link.ask("job")
    machine, imports = Machine(), Imports(job["project"])
    while True:
        note = mmap.mmap(-1, NOTE_SIZE)
        if not (child := os.fork()):
            _work(job, link, machine, imports, note)
        status, stopped = _wait(child)
        if stopped or not note[0] or not machine.is_sound():
            os._exit(status)
        link.ask_after_output("idle")
        if not machine.tidy():
            os._exit(0)
        imports.preload(*marshal.loads(note))
        link.ask("flush")   # The keeper answers when the next run comes.
        job = link.ask("job")
