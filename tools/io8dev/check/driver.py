# SPDX-License-Identifier: GPL-2.0-or-later
"""Two rules for the driver that no compiler checks."""

import graphlib
import re
import sys
from pathlib import Path

from io8.kernels import modules
from io8.kernels.common import run
from io8.manifest import TOP
from io8dev.build import driver

# The serial core calls these only for a port that has one of the flags.
FLAGGED_HOOKS = {"throttle", "unthrottle"}
THEIR_FLAGS = r"UPSTAT_(AUTORTS|AUTOXOFF|SYNC_FIFO)"


def _symbols(file: Path, *options: str) -> set[str]:
    return set(run(["nm", "--format=just-symbols", *options, file]).split())


def circles(kernel: str) -> list[str]:
    """No object file may use another that, in the end, uses it."""
    top = modules.work_folder(kernel)
    files = [file for source in (TOP / "driver").rglob("*.c")
             if (file := top / source.relative_to(TOP / "driver")
                 .with_suffix(".o")).exists()]
    if not files:
        return [f"there is no object file in {top}"]
    owners = {symbol: file for file in files
              for symbol in _symbols(file, "--defined-only", "--extern-only")}
    uses = {file: {owners[symbol] for symbol in _symbols(file, "-u")
                   if symbol in owners} for file in files}
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return ["these use one another in a circle: " + " <- ".join(
            str(file.relative_to(top)) for file in error.args[1])]
    return []


def _untested_hooks(source: str) -> set[str]:
    """The hooks that some function calls without looking at them first."""
    hooks = set()
    for function in re.findall(r"^\{$.*?^\}$", source, re.M | re.S):
        uses = re.findall(r"(?<!ld->)\bops->(\w+)(\(?)", function)
        hooks |= ({name for name, call in uses if call}
                  - {name for name, call in uses if not call})
    return hooks


def hooks(kernel: str) -> list[str]:
    """Every hook that the serial core calls without a test must be there."""
    needed = set().union(*(_untested_hooks(file.read_text()) for file
                           in driver.serial_core(kernel).glob("*.c")))
    if "startup" not in needed:
        return ["the serial core's source is not as this check expects"]
    ours = (TOP / "driver/tty/ops.c").read_text()
    if not re.search(THEIR_FLAGS, "".join(
            file.read_text() for file in (TOP / "driver").rglob("*.[ch]"))):
        needed -= FLAGGED_HOOKS
    return [f"Linux {kernel} calls uart_ops.{name}, which the driver lacks"
            for name in sorted(needed) if f"\t.{name} = " not in ours]


if __name__ == "__main__":
    faults = {"circles": circles, "hooks": hooks}[sys.argv[1]](sys.argv[2])
    sys.exit("\n".join(faults) or None)
