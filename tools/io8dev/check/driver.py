# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver must have every hook that the serial core calls untested."""

import re
import sys

from io8.manifest import TOP
from io8dev.build import driver

# The serial core calls these only for a port that has one of the flags.
FLAGGED_HOOKS = {"throttle", "unthrottle"}
THEIR_FLAGS = r"UPSTAT_(AUTORTS|AUTOXOFF|SYNC_FIFO)"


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
    sys.exit("\n".join(hooks(sys.argv[1])) or None)
