# SPDX-License-Identifier: GPL-2.0-or-later
"""Running programs of a later Debian, unpacked beside their own C library."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path

LIBRARIES = "usr/lib/x86_64-linux-gnu"
BIN = "toolchain"       # For PATH.
LOADER = "ld-linux-x86-64.so.2"
PREFIX = "x86_64-linux-gnu-"
COMMANDS = (f"usr/bin/{PREFIX}*", "usr/bin/pahole")
HELPERS = ("usr/libexec/gcc/**/*", "usr/lib/linux-kbuild-*/**/*")


def _is_program(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.X_OK):
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    return start.startswith(b"\x7fELF") and LOADER.encode() in start


def _find(root: Path, patterns: Iterable[str]) -> list[Path]:
    return [path for pattern in patterns for path in root.glob(pattern)]


def wrap(root: Path, final: Path) -> None:
    """Wrap each program in root's loader. Root will be renamed to final."""
    libraries = final / LIBRARIES
    (root / BIN).mkdir()
    for path in _find(root, COMMANDS):
        for name in {path.name, path.name.removeprefix(PREFIX)}:
            (root / BIN / name).symlink_to(f"../usr/bin/{path.name}")
    for path in filter(_is_program, _find(root, COMMANDS + HELPERS)):
        real = path.rename(f"{path}.elf")
        # gcc finds its other parts by its own name.
        path.write_text(
            "#!/bin/sh\n"
            f"exec {libraries / LOADER} --library-path {libraries} "
            f'--argv0 "$0" {shlex.quote(str(final / real.relative_to(root)))} '
            '"$@"\n')
        path.chmod(0o755)
