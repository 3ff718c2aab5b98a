# SPDX-License-Identifier: GPL-2.0-or-later
"""The steps behind the Makefile's targets."""

import argparse
import os
from pathlib import Path

from io8 import arch
from io8.errors import Error
from io8.kernels import debian, export, intree
from io8.kernels.common import say
from io8.manifest import TOP
from io8dev.build import (apt, driver, install, programs, qemu, refresh,
                          sources, wheel)


def _arch() -> arch.Arch:
    """Only some steps ask, as with KDIR= the variable is Kbuild's."""
    return arch.named(os.environ.get("IO8_ARCH") or arch.HOST.name, "ARCH=")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("step", choices=(
        "packages", "qemu", "qtests", "modules", "sparse", "init",
        "ready", "selftests", "sanitized", "kernel-tree",
        "qemu-tree", "install-driver", "install-runner", "deb", "wheel",
        "sources"))
    parser.add_argument("names", nargs="*",
                        help="groups of tools/packages.txt, or kernels")
    args = parser.parse_args()
    match args.step:
        case "packages":
            apt.install(*args.names)
        case "qemu":
            qemu.build(qemu.chosen_source(), _arch())
        case "sanitized":
            qemu.build_sanitized(qemu.chosen_source())
        case "qtests":
            qemu.build_qtests(qemu.chosen_source())
        case "modules" if os.environ.get("KDIR"):
            out = driver.build_against(Path(os.environ["KDIR"]))
            say(f"the modules are in {out.relative_to(TOP)}")
        case "modules":
            for name in args.names or debian.TESTED:
                driver.build(name, force=True, arch=_arch())
        case "sparse":
            for name in args.names:
                driver.analyse(name)
        case "kernel-tree":
            if not os.environ.get("KDIR"):
                raise Error("name a kernel's source tree with KDIR=DIR")
            intree.install(Path(os.environ["KDIR"]))
            say("now set CONFIG_SERIAL_IO8 in that tree")
        case "qemu-tree":
            if not (tree := qemu.chosen_source()):
                raise Error("name a QEMU source tree with QEMU_SRC=DIR")
            qemu.copy_into(tree)
        case "install-driver":
            export.for_dkms(install.destination(os.environ))
        case "install-runner":
            install.runner(install.destination(os.environ))
        case "deb":
            install.deb()
        case "wheel":
            wheel.build(_arch())
        case "sources":
            sources.build(_arch())
        case "init":
            programs.build_init(_arch())
        case "ready":   # The runner then need not write to the checkout.
            refresh.for_runner(_arch())
        case "selftests":
            programs.build_selftests(_arch())
    return 0
