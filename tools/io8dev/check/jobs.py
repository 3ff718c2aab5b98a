# SPDX-License-Identifier: GPL-2.0-or-later
"""Running jobs side by side, each into a log of its own."""

import contextlib
import functools
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from io8.kernels.common import Command, environment
from io8.manifest import BUILD, TOP
from io8dev.check import skips, tap

LOGS = BUILD / "logs"
GRACE = 5.0


@functools.cache
def need(step: Callable[..., object], *args: object) -> Callable[[], object]:
    """A build step: the same object for every job that asks for it."""
    return functools.partial(step, *args)


@dataclass
class Job:
    name: str
    command: Command
    needs: Sequence[Callable[[], object]] = ()  # What to build first.
    speaks_tap: bool = True     # If not, it is one test: its exit status.
    timeout: float = 600
    env: dict[str, str] = field(default_factory=dict)

    @property
    def log(self) -> Path:
        return LOGS / (re.sub(r"[^\w.@-]", "-", self.name) + ".log")


@dataclass(frozen=True)
class Outcome:
    job: Job
    tally: tap.Tally
    seconds: float


class _Running:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.began = time.monotonic()
        job.log.parent.mkdir(parents=True, exist_ok=True)
        # A script's "make check &" would pass on an ignored SIGINT.
        with job.log.open("wb") as log:
            self._child = subprocess.Popen(
                ["env", "--default-signal", *job.command], cwd=TOP,
                env=environment(**job.env),
                stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                start_new_session=True)

    @property
    def exited(self) -> bool:
        return self._child.poll() is not None

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self.began + self.job.timeout

    def stop(self) -> None:
        """End the job and whatever it has left running."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self._child.pid, number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(GRACE)

    def finish(self) -> Outcome:
        status = self._child.poll()
        self.stop()
        if self.job.speaks_tap:
            tally = tap.count(self.job.log.read_text(errors="replace"))
        else:
            tally = tap.Tally(passed=int(status == 0))
        if status is None:
            tally.failures.append(f"timed out after {self.job.timeout:g} s")
        elif status and not tally.failures:
            tally.failures.append(f"exit status {status}")
        tally.failures += skips.unexpected(self.job.name, tally.skipped)
        return Outcome(self.job, tally, time.monotonic() - self.began)


def run(jobs: list[Job], at_once: int) -> Iterator[Outcome]:
    waiting = list(jobs)
    running: list[_Running] = []
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                running.append(_Running(waiting.pop(0)))
            time.sleep(0.05)
            for one in [r for r in running if r.exited or r.overdue]:
                running.remove(one)
                yield one.finish()
    finally:
        for one in running:
            one.stop()
