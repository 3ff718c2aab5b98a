# SPDX-License-Identifier: GPL-2.0-or-later
"""Stream on every port in random formats while the host's cores are busy."""

import argparse
import contextlib
import os
import shlex
import subprocess
import sys

from io8.errors import Error
from io8.kernels.common import JOBS
from io8.manifest import TOP
from io8dev.build import programs

# Where the scheduler groups by session, a session has a nice value of its own.
# A spinner ends when its stdin does, so it cannot outlive the soak.
SPINNER = """
import contextlib, os, select
os.nice(19)
with contextlib.suppress(OSError), open("/proc/self/autogroup", "w") as group:
    group.write("19")
while not select.select([0], [], [], 0)[0]:
    pass
"""


def _number(name: str, default: int, low: int, high: int) -> int:
    text = os.environ.get(name) or str(default)
    if not (text.isdecimal() and low <= int(text) <= high):
        raise Error(f"{name}={text}: the range is {low} to {high}")
    return int(text)


def main() -> int:
    argparse.ArgumentParser(description=__doc__, epilog=(
        "SOAK_MINUTES (30), SOAK_SPINNERS (one for each core) and VM (options "
        "for io8-vm) come from the environment.")).parse_args()
    minutes = _number("SOAK_MINUTES", 30, 1, 40000)
    spinners = _number("SOAK_SPINNERS", JOBS, 0, 1024)
    try:
        options = shlex.split(os.environ.get("VM", ""))
    except ValueError as error:
        raise Error(f"VM: {error}") from None
    programs.build_selftests()
    with contextlib.ExitStack() as stack:
        for _ in range(spinners):
            stack.enter_context(subprocess.Popen(
                [sys.executable, "-c", SPINNER], stdin=subprocess.PIPE,
                start_new_session=True))
        status = subprocess.call(
            ["tools/io8-vm", *options, "--", "env",
             f"IO8_SECONDS={60 * minutes}", "build/selftests/soak"],
            cwd=TOP, stdin=subprocess.DEVNULL)
    return status
