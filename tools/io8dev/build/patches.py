# SPDX-License-Identifier: GPL-2.0-or-later
"""The changes to QEMU's own files, from tools/qemu/patches/.

A patch in a folder such as 11/ or 10.0/ is for those versions alone, and takes
the place of a patch of the same name.
"""

import re
import subprocess
import tempfile
from pathlib import Path

from io8.errors import Error
from io8.kernels.common import read_tree, write_tree
from io8.manifest import TOP

FOLDER = TOP / "tools/qemu/patches"
# The models need this one alone, so "make qemu-tree" applies no other.
ADD_MODELS = FOLDER / "add-models.patch"


def for_version(version: str) -> list[Path]:
    major, minor = version.split(".")[:2]
    files = {file.name: file for folder in ("", major, f"{major}.{minor}")
             for file in (FOLDER / folder).glob("*.patch")}
    return [files[name] for name in sorted(files)]


def _patch(file: Path, folder: str, *options: str) -> bool:
    return not subprocess.run(
        ["patch", "-p1", "--force", "--no-backup-if-mismatch", *options,
         "-d", folder, "-i", file], capture_output=True).returncode


def apply(files: list[Path], source: Path) -> dict[str, bytes]:
    """The files that these patches change. The source is left as it is."""
    names = {name for file in files for name in
             re.findall(r"^\+\+\+ b/(\S+)", file.read_text(), re.MULTILINE)}
    with tempfile.TemporaryDirectory() as folder:
        write_tree(Path(folder), {name: (source / name).read_bytes()
                                  for name in names
                                  if (source / name).exists()})
        for file in files:
            # A user's tree may have the patch already, from "make qemu-tree".
            if not (_patch(file, folder, "--reverse", "--dry-run", "-F0")
                    or _patch(file, folder)):
                raise Error(f"{file.relative_to(TOP)} does not apply to "
                            f"the QEMU in {source}")
        return dict(sorted(read_tree(Path(folder)).items()))
