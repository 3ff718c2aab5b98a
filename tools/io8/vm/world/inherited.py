# SPDX-License-Identifier: GPL-2.0-or-later
"""What the command inherits from the caller, as a child process would."""

import contextlib
import os
import resource
import signal
from collections.abc import Iterable
from pathlib import Path

from io8.vm.world.steps import counted

# Python ignores these as it starts, and forgets what the caller had chosen.
IGNORED_BY_PYTHON = {signal.SIGPIPE, signal.SIGXFSZ}
LIMIT_COUNT = 16            # Linux's RLIM_NLIMITS.
MAX_OPEN_FILES = 1 << 20    # The guest's fs.nr_open.


def environment() -> dict[str, str]:
    """Ours, without the LC_CTYPE that Python sets when the locale is C."""
    env = dict(os.environ)
    with contextlib.suppress(OSError):
        original = Path("/proc/self/environ").read_bytes().split(b"\0")
        env.pop("LC_CTYPE", None)
        for name, _, value in (entry.partition(b"=") for entry in original):
            if name == b"LC_CTYPE":
                env.setdefault("LC_CTYPE", os.fsdecode(value))
    return env


def _mask(signals: Iterable[int]) -> str:
    return str(sum(1 << (number - 1) for number in signals))


def _limit(number: int) -> list[str]:
    return [str(min(value, MAX_OPEN_FILES)
                if number == resource.RLIMIT_NOFILE else value)
            for value in resource.getrlimit(number)]


def attributes() -> list[str]:
    """The umask, the ignored and the blocked signals, and the limits."""
    umask = os.umask(0o077)
    os.umask(umask)
    ignored = (number for number in signal.valid_signals() - IGNORED_BY_PYTHON
               if signal.getsignal(number) == signal.SIG_IGN)
    return [str(umask), _mask(ignored),
            _mask(signal.pthread_sigmask(signal.SIG_BLOCK, [])),
            *counted([value for number in range(LIMIT_COUNT)
                      for value in _limit(number)])]
