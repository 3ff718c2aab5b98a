# SPDX-License-Identifier: GPL-2.0-or-later
"""The hooks of PEP 517, through which pip builds the wheel."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from io8.kernels.archive import NOT_DEBIAN
from io8.kernels.packages import is_debian
from io8.manifest import BUILD, TOP
from io8dev.build import metadata


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    if not is_debian():
        sys.exit(f"io8: {NOT_DEBIAN}")
    # QEMU's build needs the system's Python, which pip's isolation hides.
    env = {name: value for name, value in os.environ.items()
           if not name.startswith("PYTHON")}
    if status := subprocess.call([TOP / "tools/io8-build", "wheel"], env=env):
        sys.exit(status)
    wheel, = (BUILD / "wheel").glob("*.whl")
    shutil.copy(wheel, wheel_directory)
    return wheel.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    file = Path(sdist_directory, f"{metadata.NAME}.tar.gz")
    file.write_bytes(metadata.sdist())
    return file.name
