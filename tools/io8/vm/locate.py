# SPDX-License-Identifier: GPL-2.0-or-later
"""Where QEMU, the kernel, the driver and the guest's init come from.

This is the only part of the runner that knows about the checkout. An
installed runner has QEMU and init ready made, and builds only the driver. A
wheel has the default kernel and its driver too.
"""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

from io8.build import common, kernels, modules, programs, qemu
from io8.vm.kernel import UNPACKED, Kernel

RUNNER = common.TOP / "tools/io8-vm"


@dataclass(frozen=True)
class Parts:
    qemu: Path
    kernel: Kernel
    init: Path
    line_tool: Path
    folders: list[Path]     # The guest must see these, even under /tmp.


def find_qemu(build: bool) -> Path:
    if common.FROM_WHEEL:
        return common.TOP / qemu.INSTALLED_NAME
    if common.INSTALLED:
        return common.TOP.parents[1] / "bin" / qemu.INSTALLED_NAME
    if build:
        qemu.refresh()
    return qemu.PROGRAM


def _python_folders() -> list[Path]:
    """A virtual environment, as tox makes one, may well be under /tmp."""
    names = (sys.prefix, *os.environ.get("PYTHONPATH", "").split(":"))
    return [Path(name) for name in names if os.path.isdir(name)]


def wheel_kernel(top: Path) -> Kernel:
    folder = top / common.WHEEL_KERNEL
    return Kernel(folder / UNPACKED, next((folder / "modules").iterdir()))


def _find_kernel(name: str, build: bool) -> tuple[Kernel, list[Path]]:
    """The kernel, and the folders outside TOP that hold its modules."""
    if common.FROM_WHEEL and name == kernels.DEFAULT:
        return wheel_kernel(common.TOP), []
    target = modules.target(name)
    if build:
        modules.build(target)
    return modules.bootable(target), [common.cache(), target.modules]


def find(kernel: str, build: bool) -> Parts:
    """Find the parts. With build, first remake any that is missing or old."""
    found, folders = _find_kernel(kernel, build)
    if build and not common.INSTALLED:
        programs.build_init()
    tools = (Path(sys.argv[0]).absolute().parent if common.FROM_WHEEL
             else common.TOP / "tools")
    return Parts(find_qemu(build), found,
                 common.INSTALLED_INIT if common.INSTALLED else programs.INIT,
                 tools / "io8-line",
                 [common.PACKAGE if common.FROM_WHEEL else common.TOP,
                  *folders, *_python_folders()])
