# SPDX-License-Identifier: GPL-2.0-or-later
"""The kernels and the driver, as the Makefile and the tests ask for them."""

import shutil
import tempfile
from pathlib import Path

from io8.arch import HOST, Arch
from io8.errors import Error
from io8.kernels import debian, intree, modules
from io8.kernels.archive import Archive
from io8.kernels.common import make_once, run, say
from io8.kernels.image import DEFAULT, Kernel
from io8.kernels.modules import kbuild, name_for, work_folder
from io8.manifest import BUILD
from io8dev.build import apt


def fetch(name: str) -> Path:
    apt.install("kernels")
    return debian.fetch(name)


def linux_source() -> Path:
    apt.install("fetch")
    return debian.source()


def build(kernel: str, force: bool = False, arch: Arch = HOST) -> Kernel:
    """Do what the runner would, but install the packages that it needs."""
    if kernel in debian.FLAVOURS:
        apt.install("kernels", *arch.package_groups)
    elif kernel in intree.FLAVOURS:
        apt.install("fetch", "debug-kernel")
    target = modules.target(kernel, arch)
    modules.refresh(target, force)
    return modules.bootable(target)


def build_against(headers: Path) -> Path:
    """Build the driver alone, with no download."""
    name = name_for(headers.resolve())
    kbuild(name, headers.resolve())
    return BUILD / "modules" / name


def analyse(name: str) -> None:
    """Build afresh with sparse and W=1, and allow no warning."""
    headers = fetch(name) / "headers"
    shutil.rmtree(work_folder(f"{name}-sparse"), ignore_errors=True)
    # The host's sparse is too old for the newest kernel's headers.
    if kbuild(f"{name}-sparse", headers,
              ["W=1"] if name == debian.NEWEST else ["W=1", "C=1"]):
        raise Error(f"the driver has warnings on Linux {name}")


def serial_core(name: str) -> Path:
    """A folder with the source of that kernel's serial core."""
    def fill(root: Path) -> None:
        apt.install("fetch")
        say(f"fetching the serial core of Linux {name}")
        with tempfile.TemporaryDirectory(dir=root) as scratch:
            if name == debian.NEWEST:
                archive = Archive(debian.NEWEST_RELEASE)
                archive.unpack([archive.dependency(
                    "linux-source", "linux-source-")], Path(scratch))
            elif series != DEFAULT:
                Archive(debian.RELEASE, security=True).unpack(
                    [f"linux-source-{series}"], Path(scratch))
            top = debian.source() if series == DEFAULT else Path(scratch)
            tarball, = top.glob("usr/src/linux-source-*.tar.xz")
            run(["tar", "-xf", tarball, "--wildcards", "--strip-components=4",
                 "*/drivers/tty/serial/serial_[cp]or[et].c"], root)

    series = DEFAULT if name == "rt" else name
    return make_once(fetch(name) / "serial-core", fill)
