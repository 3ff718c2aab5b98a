# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's tree under --root: the user's image in place of the host's."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from io8 import arch
from io8.errors import Error
from io8.kernels.image import Kernel
from io8.line.client import OWN_FILES
from io8.vm.world import software
from io8.vm.world.mounts import (CACHED, OWN, OWN_IF_PRESENT, ROOT, UNCACHED,
                                 Own, Tree, overlay)
from io8.vm.world.steps import Step, bind, mount

# The kernel's modules are on the host, so the guest sees its root here.
HOST = f"{OWN_FILES}/host"


def check_arch(image: Path, wanted: arch.Arch) -> None:
    """The guest would say only "Exec format error", and after a long build."""
    def file(place: Path) -> Path:
        return image / place.relative_to("/")

    for name in "/bin/sh", "/bin/busybox":
        shell = file(software.resolve(
            Path(name), lambda place: software.read_link(file(place))))
        if os.path.isfile(shell) and os.access(shell, os.R_OK):
            with shell.open("rb") as program:
                found = arch.of_program(program.read(arch.ELF_HEADER))
            if found and found is not wanted:
                raise Error(f"--root {image}: its programs are for "
                            f"{found.name}; give --arch {found.name}, or a "
                            f"root for {wanted.name}")
            return


def _module_links(folder: Path, place: str) -> Iterator[Step]:
    """Mirror a tree of modules, whose own links name places on the host."""
    for entry in folder.iterdir():
        if (entry.is_dir() and not entry.is_symlink()
                and any(map(Path.is_symlink, entry.rglob("*")))):
            yield from _module_links(entry, f"{place}/{entry.name}")
        else:
            yield ["symlink", HOST + os.path.realpath(entry),
                   f"{place}/{entry.name}"]


class ImageTree(Tree):
    """An overlay keeps the guest's changes, and the mount points it needs."""

    def __init__(self, image: Path, writable: list[Path],
                 kernel: Kernel) -> None:
        self._image = image
        super().__init__(writable)
        if Path.cwd() != Path("/"):
            self.reveal([Path.cwd()])
        self._share(Path(HOST), UNCACHED, Path("/"))
        modules = self.place(Path("/lib/modules"))
        self._set(modules, Own.EMPTY, [
            mount("tmpfs", f"{ROOT}{modules}", "tmpfs", "mode=755"),
            *_module_links(kernel.modules,
                           f"{ROOT}{modules}/{kernel.release}")])

    def _mount_root(self) -> list[tuple[str, str, str]]:
        # The bind mount keeps a comma or a colon out of overlay's options.
        self._set(Path("/"), Own.IMAGE, [
            bind(CACHED.source(self._image), "/image"),
            *overlay("changes", "/image", Path("/"), "755")])
        return OWN + [(place, "tmpfs", "") for place in OWN_IF_PRESENT]

    def _file(self, place: Path) -> Path:
        return self._image / place.relative_to("/")

    def place(self, path: Path) -> Path:
        """Init mounts from outside, where an absolute link leads astray."""
        def read_link(place: Path) -> str:
            return (software.read_link(self._file(place))
                    if self._kind(place) == Own.IMAGE else "")

        return software.resolve(path, read_link)

    def name_for(self, file: Path) -> str:
        return HOST + os.path.realpath(file)

    def is_own(self, place: Path) -> bool:
        """Whether a write there stays in the guest."""
        return self._kind(place) in (Own.IMAGE, Own.EMPTY)

    def has(self, path: str) -> bool:
        return os.path.exists(self._file(self.place(Path(path))))

    def read(self, path: str) -> str:
        file = self._file(self.place(Path(path)))
        with contextlib.suppress(OSError):
            if file.is_file():
                return os.fsdecode(file.read_bytes()).replace("\0", "")
        return ""
