# SPDX-License-Identifier: GPL-2.0-or-later
"""Where QEMU, the kernel, the driver and the guest's init come from.

This is the only part of the runner that knows about the checkout. An
installed runner has QEMU and init ready made, and builds only the driver.
"""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from io8.build import common, modules, programs, qemu
from io8.vm.kernel import Kernel

RUNNER = common.TOP / "tools/io8-vm"


@dataclass(frozen=True)
class Parts:
    qemu: Path
    kernel: Kernel
    init: Path
    line_tool: Path
    folders: list[Path]     # The guest must see these, even under /tmp.


def find_qemu(build: bool) -> Path:
    if common.INSTALLED:
        return common.TOP.parents[1] / "bin" / qemu.INSTALLED_NAME
    if build:
        qemu.refresh()
    return qemu.PROGRAM


def _python_folders() -> list[Path]:
    """A virtual environment, as tox makes one, may well be under /tmp."""
    names = (sys.prefix, *os.environ.get("PYTHONPATH", "").split(":"))
    return [Path(name) for name in names if os.path.isdir(name)]


def find(kernel: str, build: bool) -> Parts:
    """Find the parts. With build, first remake any that is missing or old."""
    target = modules.target(kernel)
    program = find_qemu(build)
    if common.INSTALLED:
        init = common.INSTALLED_INIT
    else:
        init = programs.INIT
        if build:
            programs.build_init()
    if build:
        modules.build(target)
    return Parts(program, modules.bootable(target), init,
                 common.TOP / "tools/io8-line",
                 [common.TOP, common.cache(), target.modules,
                  *_python_folders()])
