# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's tree of files: which part comes from where."""

import enum
import os
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from io8.arch import HOST
from io8.kernels.image import Kernel
from io8.vm.locate import Parts
from io8.vm.options import Options
from io8.vm.world import software
from io8.vm.world.steps import MS_RDONLY, Step, bind, mount

# Init builds the tree here. It first mounts each share at /TAG.
ROOT = "/guest"
PLAIN_LIB = "/plain-lib"
BUSY_LIBS = ("python3*", HOST.triplet)
SYSTEM_SOFTWARE = (Path("/etc"), Path("/usr"))
SOURCES = Path("/usr/src")

# The guest's own file systems: place, type, options.
OWN = [("/proc", "proc", ""), ("/sys", "sysfs", ""), ("/dev", "devtmpfs", ""),
       ("/dev/pts", "devpts", "gid=5,mode=620,ptmxmode=666"),
       ("/dev/shm", "tmpfs", ""), ("/run", "tmpfs", "mode=755"),
       ("/run/lock", "tmpfs", ""), ("/tmp", "tmpfs", "")]
OWN_IF_PRESENT = ["/var/lock", "/var/tmp"]


@dataclass(frozen=True)
class Share:
    tag: str
    path: Path
    writable: bool = False
    # Only mappings use the page cache. Linux 6.12 needs directio for that, or
    # it would read stale pages and lose writes; 6.1 ignores the word.
    cache: str = "mmap,directio"

    def mount(self) -> Step:
        return mount(self.tag, f"/{self.tag}", "9p",
                     "trans=virtio,version=9p2000.L,msize=262144,"
                     f"access=client,cache={self.cache}",
                     0 if self.writable else MS_RDONLY)

    def source(self, place: Path) -> str:
        return str(Path("/", self.tag, place.relative_to(self.path)))


UNCACHED = Share("root", Path("/"))
CACHED = Share("cached", Path("/"), cache="loose")


class Own(enum.Enum):
    """A file system that is not a share."""

    KERNEL = enum.auto()
    EMPTY = enum.auto()     # A tmpfs, which hides the host's files.
    OVERLAY = enum.auto()   # A tmpfs, through which the host's files show.
    IMAGE = enum.auto()     # The same for the directory of --root.


def shares(writable: list[Path]) -> list[Share]:
    return [UNCACHED, CACHED, *(Share(f"rw{index}", path, writable=True)
                                for index, path in enumerate(writable))]


def share_properties(options: Options) -> dict[str, str]:
    """For each virtio-9p device. tools/qemu/patches/9p-* explain them."""
    as_root = os.geteuid() != 0 and not options.user
    return (({"as-root": "on"} if as_root else {})
            | ({"synchronous": "on", "ioeventfd": "off"}
               if options.virtual_time else {}))


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def overlay(name: str, lower: str, place: Path, mode: str) -> list[Step]:
    """Make lower appear at place, with changes kept in /NAME/upper."""
    return [mount("tmpfs", f"/{name}", "tmpfs"),
            *(["mkdir", f"/{name}/{part}", mode]
              for part in ("upper", "work")),
            mount("overlay", f"{ROOT}{place}", "overlay", f"lowerdir={lower},"
                  f"upperdir=/{name}/upper,workdir=/{name}/work")]


class Tree:
    """A mount table. It starts as the host's root with the guest's own."""

    def __init__(self, writable: list[Path]) -> None:
        self._shares = shares(writable)
        self._kinds: dict[Path, Share | Own] = {}
        self._steps: dict[Path, list[Step]] = {}
        for name, kind, options in self._mount_root():
            place = self.place(Path(name))
            self._set(place, Own.EMPTY if kind == "tmpfs" else Own.KERNEL,
                      [mount(kind, f"{ROOT}{place}", kind, options)])
        for share in self._shares:
            place = self.place(share.path)
            # One mount for nested folders lets a file be renamed between them.
            if share.writable and not self._is_writable(place):
                self._share(place, share, share.path)

    def _mount_root(self) -> list[tuple[str, str, str]]:
        """Return the guest's own file systems that go on it."""
        self._share(Path("/"), UNCACHED, Path("/"))
        return OWN + [(place, "tmpfs", "") for place in OWN_IF_PRESENT
                      if os.path.isdir(place) and not os.path.islink(place)]

    def place(self, path: Path) -> Path:
        """Where to mount something, so that the guest finds it at path."""
        return path

    def name_for(self, file: Path) -> str:
        """The guest's name for one of the runner's files."""
        return str(file)

    def _set(self, place: Path, kind: Share | Own, steps: list[Step]) -> None:
        self._kinds[place], self._steps[place] = kind, steps

    def _share(self, place: Path, share: Share, folder: Path) -> None:
        self._set(place, share, [bind(share.source(folder), f"{ROOT}{place}")])

    def _kind(self, path: Path) -> Share | Own:
        return next(self._kinds[place] for place in (path, *path.parents)
                    if place in self._kinds)

    def _is_writable(self, path: Path) -> bool:
        kind = self._kind(path)
        return isinstance(kind, Share) and kind.writable

    def package_of(self, program: Path) -> Path:
        """A program's folder, with the lib that may lie beside a bin."""
        folder = _real(program).parent
        whole = folder.name == "bin" and folder.parent not in self._kinds
        return folder.parent if whole else folder

    def reveal(self, folders: Iterable[Path]) -> None:
        """Show these folders of the host, even under /tmp and the like."""
        for folder in sorted(set(map(_real, folders))):
            place = self.place(folder)
            if self._kind(place) not in (Own.EMPTY, Own.OVERLAY, Own.IMAGE):
                continue
            share = next((share for share in self._shares if share.writable
                          and folder.is_relative_to(share.path)), UNCACHED)
            if place in self._kinds and not share.writable:
                self._set(place, Own.OVERLAY, overlay(
                    f"over{list(self._kinds).index(place)}",
                    share.source(folder), place, "1777"))
            else:
                self._share(place, share, folder)

    def copy_links(self, paths: Iterable[Path]) -> None:
        """Remake the symbolic links to these paths that a tmpfs hides."""
        def copy(link: Path) -> str:
            target = software.read_link(link)
            if target and self._kind(link) == Own.EMPTY:
                self._steps[link] = [["symlink", target, f"{ROOT}{link}"]]
            return target

        for path in paths:
            software.resolve(path, copy)

    def cache(self, folders: set[Path], except_for: Path) -> None:
        """Software seldom changes, and starts much sooner if it is cached."""
        for folder in sorted({*folders, except_for}):
            before, after = ((CACHED, UNCACHED) if folder == except_for
                             else (UNCACHED, CACHED))
            if self._kind(folder) == before:
                self._share(folder, after, folder)

    def pin(self, folders: Iterable[Path]) -> None:
        """Spare the guest from looking up each level above these folders.

        Linux remembers a directory that is the source of a bind mount, but
        still asks the host for all that is in it, so no edit is hidden.
        """
        for folder in filter(self._is_writable, map(_real, folders)):
            self._steps.setdefault(folder, []).append(
                bind(f"{ROOT}{folder}", f"/pinned{len(self._steps)}"))

    def replace_modules(self, kernel: Kernel) -> None:
        """Show this kernel in /lib/modules, whatever the host has there."""
        self._steps[Path("/")] += [
            mount("tmpfs", "/lib", "tmpfs"),
            ["symlink", str(kernel.modules), f"/lib/modules/{kernel.release}"]]
        lib = _real(Path("/lib"))
        if (lib / "modules").is_dir():
            place = _real(lib / "modules")
            self._steps[place] = [bind("/lib/modules", f"{ROOT}{place}")]
            return
        self._steps.setdefault(lib, []).extend([
            bind(f"{ROOT}{lib}", PLAIN_LIB),
            mount("overlay", f"{ROOT}{lib}", "overlay",
                  f"lowerdir=/lib:{ROOT}{lib}", MS_RDONLY)])
        # The overlay costs one more request to the host for each file.
        for folder in (path for name in BUSY_LIBS for path in lib.glob(name)):
            if folder.is_dir() and not folder.is_symlink():
                self._steps.setdefault(folder, [
                    bind(f"{PLAIN_LIB}/{folder.name}", f"{ROOT}{folder}")])

    def steps(self) -> Iterator[Step]:
        """Build the tree under ROOT."""
        yield from (share.mount() for share in self._shares)
        for place in sorted(self._steps):   # Parents first.
            yield from self._steps[place]


def host_tree(options: Options, parts: Parts) -> Tree:
    here = Path.cwd()
    programs = software.programs(options.command)
    pythons = software.pythons(options.command)
    folders = {here, Path(sys.base_prefix), *parts.folders, *pythons,
               *software.search_path()}
    tree = Tree(options.writable)
    tree.reveal([*folders, *map(tree.package_of, programs)])
    tree.copy_links([*folders, *programs,
                     *(python / "bin/python3" for python in pythons)])
    # The caller's own files change, even if they lie in a virtualenv.
    tree.cache({*SYSTEM_SOFTWARE,
                *set(map(_real, pythons)) - set(here.parents)},
               except_for=SOURCES if here.is_relative_to(SOURCES) else here)
    tree.pin(site for python in pythons
             for site in python.glob("lib/python3*/site-packages"))
    tree.replace_modules(parts.kernel)
    return tree
