# SPDX-License-Identifier: GPL-2.0-or-later
"""What the runner needs to know about a kernel."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path

from io8.errors import Error

DEFAULT = "6.12"
# The ELF kernel from inside an image, which QEMU can start through PVH.
UNPACKED = "vmlinux.pvh"


@dataclass(frozen=True)
class Kernel:
    image: Path
    modules: Path   # The guest's /lib/modules/RELEASE, the driver included.

    @property
    def boot_file(self) -> Path:
        unpacked = self.image.with_name(UNPACKED)
        return unpacked if unpacked.exists() else self.image

    @property
    def release(self) -> str:
        # The wheel has no bzImage, so its folder's name is the release.
        return (self.modules.name if self.image.name == UNPACKED
                else release_of(self.image))

    def module_files(self, names: list[str]) -> list[Path]:
        """The files to load, in order. Built-in modules have none."""
        # Every run reads these thousands of lines, so this must be quick.
        text = (self.modules / "modules.dep").read_text()
        files: list[str] = []
        for name in names:
            stem = re.escape(name).replace("_", "[-_]")
            if match := re.search(rf"(/{stem}\.ko[.\w]*):(.*)", text):
                start = text.rfind("\n", 0, match.start()) + 1
                files += reversed(match[2].split())
                files.append(text[start:match.end(1)])
        return [self.modules / file for file in dict.fromkeys(files)]


def module_name(file: str) -> str:
    return file.rpartition("/")[2].partition(".")[0].replace("-", "_")


def release_of(image: Path) -> str:
    """Read the version string that the x86 boot protocol points to."""
    with image.open("rb") as file:
        setup = file.read(0x10200)
    if setup[0x202:0x206] == b"HdrS" and len(setup) > 0x210:
        start = 0x200 + struct.unpack_from("<H", setup, 0x20e)[0]
        words = setup[start:start + 200].split()
        if words:
            return words[0].decode(errors="replace")
    raise Error(f"{image} is not an x86 kernel image (bzImage)")
