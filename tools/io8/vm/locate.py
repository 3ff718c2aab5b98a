# SPDX-License-Identifier: GPL-2.0-or-later
"""The parts of one run: QEMU, the kernel with the driver, and init."""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from io8 import manifest
from io8.arch import HOST, Arch
from io8.kernels.image import DEFAULT, Kernel

# These run before QEMU or init is used. A checkout's io8-vm adds its build.
before_use: list[Callable[[Arch], None]] = []


@dataclass(frozen=True)
class Parts:
    qemu: Path
    kernel: Kernel
    init: Path
    line_tool: Path
    folders: list[Path]     # The guest must see these, even under /tmp.
    guests: Path | None     # The saved guests that came with these parts.


def find_programs(build: bool, arch: Arch = HOST) -> tuple[Path, Path]:
    """QEMU and init."""
    found = manifest.programs(arch)
    for step in before_use if build else ():
        step(arch)
    return found


def _python_folders() -> list[Path]:
    """A virtual environment, as tox makes one, may well be under /tmp."""
    names = (sys.prefix, *os.environ.get("PYTHONPATH", "").split(":"))
    return [Path(name) for name in names if os.path.isdir(name)]


def ready_kernel(folder: Path, arch: Arch) -> Kernel:
    """The kernel that a wheel brings, with the driver already compiled."""
    return Kernel(folder / arch.wheel_kernel,
                  next((folder / "modules").iterdir()))


def _find_kernel(name: str, build: bool, arch: Arch
                 ) -> tuple[Kernel, list[Path]]:
    """The kernel, and the folders that hold its modules."""
    if manifest.KERNEL and name == DEFAULT:
        return ready_kernel(manifest.KERNEL, arch), []
    from io8.kernels import modules     # Most runs from a wheel need none.
    target = modules.target(name, arch)
    if build:
        modules.refresh(target)
    return modules.bootable(target), [manifest.CACHE, target.modules]


def find(kernel: str, build: bool, arch: Arch = HOST) -> Parts:
    """Find the parts. With build, first remake any that is missing or old."""
    found, folders = _find_kernel(kernel, build, arch)
    qemu, init = find_programs(build, arch)
    commands = manifest.COMMANDS or Path(sys.argv[0]).absolute().parent
    own = Path(os.path.commonpath([manifest.PACKAGE, manifest.TOP]))
    return Parts(qemu, found, init, commands / "io8-line",
                 [own, *folders, *_python_folders()], manifest.GUESTS)
