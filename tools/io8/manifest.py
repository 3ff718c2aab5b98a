# SPDX-License-Identifier: GPL-2.0-or-later
"""Where the runner's parts are.

manifest.json gives each path relative to this package. The one in the
repository describes a checkout; "make install" and "make wheel" write their
own.
"""

import json
import os
from pathlib import Path

from io8.arch import HOST, Arch
from io8.errors import Error

PACKAGE = Path(__file__).resolve().parent
FILE = PACKAGE / "manifest.json"
CACHE = Path(os.environ.get("XDG_CACHE_HOME")
             or os.path.expanduser("~/.cache"), "io8").resolve()

_paths = {part: Path(os.path.normpath(PACKAGE / path))
          for part, path in json.loads(FILE.read_bytes()).items()}

QEMU = _paths["qemu"]
INIT = _paths["init"]
# This folder has the driver's source, Kconfig and tools/, as a checkout does.
TOP = _paths["sources"]
RUNNER = TOP / "tools/io8-vm"
# Compiled drivers go here. A user cannot write to an installed runner.
BUILD = _paths.get("build",
                   CACHE / f"installed{str(TOP).replace('/', '-')}")
# This folder has io8-line. A wheel cannot know where pip will put it.
COMMANDS = _paths.get("commands")
# Only a wheel brings the default kernel, and guests that have booted on it.
KERNEL = _paths.get("kernel")
GUESTS = _paths.get("guests")


def programs(arch: Arch) -> tuple[Path, Path]:
    """The QEMU and the init for guests of that architecture."""
    if f"qemu-{arch.name}" in _paths:
        return _paths[f"qemu-{arch.name}"], _paths[f"init-{arch.name}"]
    if arch is not HOST:
        raise Error(f"--arch {arch.name}: this io8 has only {HOST.name} "
                    "guests; a checkout on an x86-64 host has both kinds")
    return QEMU, INIT
