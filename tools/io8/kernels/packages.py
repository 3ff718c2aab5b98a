# SPDX-License-Identifier: GPL-2.0-or-later
"""Which of the Debian packages in tools/packages.txt are missing."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from io8.errors import Error
from io8.kernels.common import run
from io8.manifest import TOP

KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")


def is_debian() -> bool:
    return bool(shutil.which("apt-get")) and KEYRING.exists()


def _wanted(groups: Iterable[str]) -> list[str]:
    lines = (TOP / "tools/packages.txt").read_text().splitlines()
    rows = [line.partition("#")[0].split() for line in lines]
    return [package for group in groups for row in rows
            if row[:1] == [f"{group}:"] for package in row[1:]]


def missing(*groups: str) -> list[str]:
    if not is_debian():
        return []   # The manual says what to install.
    states = run(["dpkg-query", "-W", "-f", "${db:Status-Status} ${Package}\n"]
                 ).splitlines()
    return sorted({package for package in _wanted(groups)
                   if f"installed {package}" not in states})


def require(*groups: str) -> None:
    """Name the missing packages of these groups, and install nothing."""
    if names := missing(*groups):
        raise Error("missing packages; as root, run: apt-get install "
                    + " ".join(names))
