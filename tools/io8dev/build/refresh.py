# SPDX-License-Identifier: GPL-2.0-or-later
"""Keeping a checkout's QEMU and init in step with its source."""

from pathlib import Path

from io8 import manifest
from io8.arch import HOST, Arch
from io8.kernels import packages
from io8.kernels.common import digest, read_tree, remake
from io8.manifest import BUILD, TOP

FOLDERS = ("qemu-device", "tools/guest", "tools/qemu", "tools/io8dev/build")
MARK = BUILD / "refreshed"


def build(arch: Arch = HOST) -> None:
    """Run ninja, with the QEMU source that was last chosen."""
    from io8dev.build import programs, qemu     # Most runs need neither.
    qemu.build(qemu.chosen_source() or qemu.last_source(), arch)
    programs.build_init(arch)


def for_runner(arch: Arch = HOST) -> None:
    """Run ninja if any file has changed, and install no package.

    Ninja needs a second and the shared tree's lock to find that it has
    nothing to do, which is too much for each start of a guest.
    """
    def make() -> None:
        packages.require("fetch", "qemu", "init", *arch.package_groups)
        build(arch)
        mark.touch()

    mark = Path(f"{MARK}{arch.suffix}")
    remake(mark, digest(*(read_tree(TOP / name) for name in FOLDERS),
                        (manifest.PACKAGE / "arch.py").read_bytes()),
           make, force=not all(map(Path.exists, manifest.programs(arch))))
