# SPDX-License-Identifier: GPL-2.0-or-later
"""The initramfs, which holds only what the guest needs to reach the host.

It is the same for every run, so a saved guest can serve any command.
"""

import gzip
import stat
import subprocess
from pathlib import Path

from io8.kernels.image import module_name
from io8.line.client import LINE_PORT
from io8.vm.locate import Parts
from io8.vm.world.guest import CONTROL_PORT
from io8.vm.world.steps import Step, encode, mount

MODULES = ["virtio_pci", "virtio_console", "9pnet_virtio", "9p", "overlay"]


def _read_module(path: Path) -> bytes:
    match path.suffix:
        case ".xz":
            import lzma     # Some Pythons have none, and a wheel needs none.
            return lzma.decompress(path.read_bytes())
        case ".gz":
            return gzip.decompress(path.read_bytes())
        case ".zst":
            return subprocess.check_output(["zstd", "-dcf", path])
    return path.read_bytes()


def _cpio(files: dict[str, bytes]) -> bytes:
    """An archive in the "newc" format of the kernel's buffer-format.rst."""
    archive = bytearray()
    for inode, (name, data) in enumerate({**files, "TRAILER!!!": b""}.items()):
        fields = (inode, stat.S_IFREG | 0o755, 0, 0, 1, 0, len(data),
                  0, 0, 0, 0, len(name) + 1, 0)
        header = "070701" + "".join(f"{field:08x}" for field in fields)
        for part in (f"{header}{name}\0".encode(), data):
            archive += part
            archive += bytes(-len(archive) % 4)
    return bytes(archive)


def archive(parts: Parts, files: dict[str, bytes], plan: list[Step]) -> bytes:
    return _cpio({"init": parts.init.read_bytes(), **files,
                  "plan": encode(plan)})


def _name(module: Path) -> str:
    return f"{module_name(module.name)}.ko"


def first_plan(files: list[Path]) -> list[Step]:
    return [*(["insmod", f"/{_name(file)}", ""] for file in files),
            mount("sysfs", "/sys", "sysfs"),
            mount("devtmpfs", "/dev", "devtmpfs"),
            ["network"], ["port", CONTROL_PORT], ["port", LINE_PORT],
            ["plan", f"/dev/virtio-ports/{CONTROL_PORT}"]]


def build(parts: Parts) -> bytes:
    files = parts.kernel.module_files(MODULES)
    return archive(parts, {_name(file): _read_module(file) for file in files},
                   first_plan(files))
