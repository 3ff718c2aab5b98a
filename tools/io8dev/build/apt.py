# SPDX-License-Identifier: GPL-2.0-or-later
"""Installing the Debian packages that the build and the tests need."""

import contextlib
import os
import shutil

from io8.errors import Error
from io8.kernels import packages
from io8.kernels.common import run, say


def install(*groups: str) -> None:
    """Install whatever is missing of these groups of tools/packages.txt."""
    if not (missing := packages.missing(*groups)):
        return
    sudo = ["sudo"] if os.geteuid() else []
    if not sudo or shutil.which("sudo"):
        say(f"installing {' '.join(missing)}")
        apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get",
               "-qq", "-o", "DPkg::Lock::Timeout=600", "-o", "Dpkg::Use-Pty=0"]
        # One unreachable third-party source fails the update alone.
        with contextlib.suppress(Error):
            run([*apt, "update"])
        with contextlib.suppress(Error):
            run([*apt, "install", "--no-install-recommends", *missing])
    packages.require(*groups)
