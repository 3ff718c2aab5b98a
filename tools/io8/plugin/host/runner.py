# SPDX-License-Identifier: GPL-2.0-or-later
"""One io8-vm process, with a folder that it shares with the host."""

import contextlib
import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from io8 import manifest

TIMED_OUT, GUEST_FAILED = 124, 125      # io8-vm's statuses.
PR_SET_PDEATHSIG = 1
# It removes the folder once its stdin closes, even after a SIGKILL to pytest.
# QEMU may write there for a moment longer.
JANITOR = ('exec 3<&0; { read line <&3; '
           'rm -rf "$0" || { sleep 1; rm -rf "$0"; }; } &')
# Imports leave no garbage, so the worker starts to collect only after them.
START = ("import gc, sys; gc.disable(); _, module, notes, *sys.path[:] = "
         "sys.argv; from io8 import rehearsal; ")


def outermost(folders: list[Path]) -> list[Path]:
    found = {folder.resolve() for folder in folders}
    return sorted(path for path in found if found.isdisjoint(path.parents))


@dataclass(frozen=True)
class Launch:
    options: list[str]
    writable: list[Path]
    python: list[str]   # The interpreter and its flags,
    path: list[str]     # its sys.path,
    module: str         # and the module whose main() the guest runs.
    environment: dict[str, str]
    cwd: Path
    stdin: bool         # The guest gets ours.
    merged: bool        # Its stdout and stderr are one pipe.

    def _command(self, spool: Path, code: str) -> list[str]:
        return [*self.python, "-c", START + code, self.module,
                str(spool / "notes"), *self.path]

    def rehearsal(self, spool: Path) -> list[str]:
        return self._command(spool, "rehearsal.rehearse(module, notes)")

    def argv(self, spool: Path, channel: int) -> list[str]:
        return [sys.executable, str(manifest.RUNNER), *self.options,
                *(f"--rw={folder}"
                  for folder in outermost([spool, *self.writable])),
                f"--channel={channel}", "--", *self._command(
                    spool, "rehearsal.perform(module, notes).main()")]


class Runner(contextlib.ExitStack):
    def __init__(self, launch: Launch) -> None:
        super().__init__()
        # TMPDIR may be /dev/shm, which a guest cannot share.
        in_dev = Path(tempfile.gettempdir()).resolve().is_relative_to("/dev")
        self.spool = Path(tempfile.mkdtemp(prefix="io8-",
                                           dir="/tmp" if in_dev else None))
        reader, writer = os.pipe()
        self.callback(os.close, writer)
        self.callback(shutil.rmtree, self.spool, ignore_errors=True)
        with open(reader) as pipe:
            subprocess.run(["/bin/sh", "-c", JANITOR, self.spool], stdin=pipe,
                           stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT,
                           env={"PATH": os.defpath}, start_new_session=True)
        self.channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.enter_context(self.channel)
        prctl = ctypes.CDLL(None).prctl
        with theirs:
            self._process = self.enter_context(subprocess.Popen(
                launch.argv(self.spool, theirs.fileno()),
                env=launch.environment, cwd=launch.cwd,
                stdin=None if launch.stdin else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT if launch.merged else subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                # Only a reader of the terminal needs its signals directly.
                start_new_session=not launch.stdin,
                # QEMU in turn ends with its parent, and removes its sockets.
                preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL)))
        self.callback(self._process.kill)
        # Nobody waits for it. If it fails, the guest imports without notes.
        subprocess.run(
            ["/bin/sh", "-c", '"$0" "$@" &', *launch.rehearsal(self.spool)],
            env=launch.environment, cwd=launch.cwd, stdout=subprocess.DEVNULL,
            stderr=subprocess.STDOUT)
        # The pipes of stdout and, unless it is merged, of stderr.
        self.outputs = [pipe.fileno() for pipe in (
            self._process.stdout, self._process.stderr) if pipe]

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def wait(self) -> int:
        status = self._process.wait()
        return status if status >= 0 else 128 - status
