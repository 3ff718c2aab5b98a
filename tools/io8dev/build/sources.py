# SPDX-License-Identifier: GPL-2.0-or-later
"""make sources: the source of every binary in the wheel, for a release."""

import re
import tarfile
import tempfile
import zipfile
from pathlib import Path

from io8.arch import Arch
from io8.errors import Error
from io8.kernels import debian
from io8.kernels.archive import Archive
from io8.kernels.common import say, write_tree
from io8.manifest import BUILD
from io8dev.build import apt, metadata, qemu, sysroot, wheel


def named_in(listing: str) -> list[tuple[str, str]]:
    """The name and version of each source package in a SOURCES.txt."""
    return sorted(set(re.findall(r"^    (\S+)=(\S+)$", listing, re.MULTILINE)))


def pack(listing: str, archives: list[Archive], file: Path) -> None:
    """A tar file, because GitHub renames assets that have a "~" or a "+"."""
    with tarfile.open(file, "w") as tar:
        for name, version in named_in(listing):
            say(f"fetching the source of {name} {version}")
            with tempfile.TemporaryDirectory(dir=file.parent) as folder:
                if not any(archive.download_source(name, version, Path(folder))
                           for archive in archives
                           if version in archive.source_versions(name)):
                    raise Error(
                        f"the mirror has no source of {name} {version}; if it "
                        "has a newer one, upgrade this system, run 'make "
                        "distclean', and build again")
                tar.add(folder, f"{file.stem}/{name}_"
                        f"{version.rpartition(':')[2]}", filter=_public)


def _public(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.mode = 0o755 if member.isdir() else 0o644
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def build(arch: Arch) -> None:
    """Go by the wheel as it was built, so that the sources match it."""
    built = wheel.path(arch)
    if not built.exists():
        raise Error(f"there is no {arch.name} wheel yet; run 'make wheel' "
                    "first")
    with zipfile.ZipFile(built) as archive:
        listing = archive.read(f"{metadata.DIST_INFO}/SOURCES.txt").decode()
        sdist = archive.read(f"{metadata.DIST_INFO}/{wheel.SDIST}")
    apt.install("fetch")
    host = sysroot.host_release()
    archives = [Archive(release, sources=True, security=True) for release
                in dict.fromkeys([host, debian.RELEASE, qemu.RELEASE])]
    out, tar = BUILD / f"sources{arch.suffix}", wheel.sources_name(arch)
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        pack(listing, archives, Path(folder, tar))
        write_tree(out, {wheel.SDIST: sdist})
        Path(folder, tar).rename(out / tar)
    say(f"made {wheel.SDIST} and {tar} in build/{out.name}/")
