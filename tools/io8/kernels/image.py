# SPDX-License-Identifier: GPL-2.0-or-later
"""What the runner needs to know about a kernel."""

import mmap
import os
import re
from dataclasses import dataclass
from pathlib import Path

from io8.arch import X86_64, Arch
from io8.errors import Error

DEFAULT = "6.12"
# The ELF kernel from inside an image, which QEMU can start through PVH.
UNPACKED = X86_64.wheel_kernel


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


def is_for(image: Path, arch: Arch) -> bool:
    offset, magic = arch.image_magic
    with image.open("rb") as file:
        return os.pread(file.fileno(), len(magic), offset) == magic


def release_of(image: Path) -> str:
    """The x86 boot protocol points to it. An arm64 Image is not compressed."""
    with (image.open("rb") as file,
          mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data):
        if is_for(image, X86_64):
            start = 0x200 + int.from_bytes(data[0x20e:0x210], "little")
        else:
            start = data.find(b"Linux version ") + len(b"Linux version ")
        if match := re.match(rb"\d\S+", data[start:start + 200]):
            return match[0].decode(errors="replace")
    raise Error(f"{image} does not say which release of Linux it is")
