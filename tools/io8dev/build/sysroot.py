# SPDX-License-Identifier: GPL-2.0-or-later
"""Debian for another architecture, unpacked in the cache and not installed."""

import json
import os
import platform
import shutil
from collections.abc import Sequence
from pathlib import Path

from io8.arch import Arch
from io8.kernels import packages
from io8.kernels.archive import Archive
from io8.kernels.common import (cache, digest, make_once, say,
                                write_if_changed)
from io8dev.build import apt
from io8dev.build.origins import Origin, documented

OWNERS = "owners.json"
LIBRARIES = ("libattr1-dev", "libfdt-dev", "libglib2.0-dev", "libslirp-dev",
             "zlib1g-dev")
BINUTILS = ("ar", "as", "ld", "nm", "objcopy", "ranlib", "readelf", "strip")


def host_release() -> str:
    return platform.freedesktop_os_release().get("VERSION_CODENAME", "")


def folder(arch: Arch, names: Sequence[str]) -> Path:
    return cache() / f"{host_release()}{arch.suffix}-{digest(*names)}"


def unpack(arch: Arch, names: Sequence[str]) -> Path:
    """These packages of the host's release, with all that they depend on."""
    def fill(root: Path) -> None:
        packages.require("fetch")
        say(f"fetching {' '.join(names)} for {arch.name}")
        archive = Archive(host_release(), security=True, arch=arch)
        owners = archive.unpack(archive.closure(*names), root)
        (root / OWNERS).write_text(json.dumps(owners))
        for link in filter(Path.is_symlink, root.rglob("*")):
            if (target := os.readlink(link)).startswith("/"):
                link.unlink()
                link.symlink_to(os.path.relpath(f"{root}{target}",
                                                link.parent))
        # Debian 13's packages have no files outside /usr.
        for name in "bin", "lib", "sbin":
            if not (root / name).exists():
                (root / name).symlink_to(f"usr/{name}")

    return make_once(folder(arch, names), fill)


def origin(root: Path, file: Path) -> Origin:
    owners = json.loads((root / OWNERS).read_text())
    return documented(root / "usr/share/doc"
                      / owners[str(file.relative_to(root))])


def toolchain(arch: Arch) -> Path:
    """A folder of commands, in a root that has QEMU's libraries."""
    apt.install("fetch", *arch.package_groups)
    root = unpack(arch, LIBRARIES)
    libraries = root / "usr/lib" / arch.triplet
    commands = {
        # QEMU's --disable-pie does not reach the linker.
        "gcc": f"{arch.cross_prefix}gcc --sysroot={root} -B{libraries} "
               "-no-pie",
        "pkg-config": f"env PKG_CONFIG_SYSROOT_DIR={root} PKG_CONFIG_LIBDIR="
                      f"{libraries}/pkgconfig {shutil.which('pkg-config')}",
        **{name: f"{arch.cross_prefix}{name}" for name in BINUTILS}}
    for name, command in commands.items():
        write_if_changed(root / "cross" / name,
                         f'#!/bin/sh\nexec {command} "$@"\n'.encode(), 0o755)
    return root / "cross"
