# SPDX-License-Identifier: GPL-2.0-or-later
"""Debian's kernels, unpacked in the cache and never installed."""

import re
import struct
from pathlib import Path

from io8.arch import HOST, X86_64, Arch
from io8.errors import Error
from io8.kernels import foreign, packages
from io8.kernels.archive import Archive, newest_first
from io8.kernels.common import cache, environment, make_once, run, say
from io8.kernels.image import DEFAULT, UNPACKED
from io8.manifest import CACHE

# One release supplies the kernels, so that every host tests the same ones.
RELEASE = "bookworm"
# The pattern of each kernel's "uname -r", up to the architecture.
FLAVOURS = {"6.1": r"6\.1\.0-\d+", "6.12": r"6\.12\.[^-]+",
            "rt": r"6\.12\.[^-]+-rt", "newest": r"\d+\.[^-]+"}
# This one comes from another release, with the compiler that it was built by.
NEWEST = "newest"
NEWEST_RELEASE = "sid"
TESTED = (DEFAULT, "6.1")
SOURCE = "linux-source-6.12"
SOURCE_PARTS = (
    "scripts/checkpatch.pl", "scripts/const_structs.checkpatch",
    "scripts/spelling.txt", "tools/testing/selftests/kselftest*")


def folder(name: str, arch: Arch = HOST) -> Path:
    """Where a kernel is once fetched: vmlinuz, headers and modules."""
    return cache() / f"linux-{name}{arch.suffix}"


def toolchain(headers: Path) -> list[str]:
    """What to put before a command that compiles with these headers."""
    if headers != CACHE / f"linux-{NEWEST}/headers":
        return []
    path = environment()["PATH"]
    return ["env", f"PATH={folder(NEWEST) / foreign.BIN}:{path}"]


def fetch(name: str, arch: Arch = HOST) -> Path:
    def fill(root: Path) -> None:
        packages.require("kernels")
        say(f"fetching Debian's Linux {name} for {arch.name}, which takes a "
            "minute")
        _unpack(name, arch, root)

    return make_once(folder(name, arch), fill)


def choose(archive: Archive, name: str, arch: Arch = HOST) -> tuple[str, str]:
    """The newest release that has headers and an image, and that image.

    The metapackages cannot say. They and the signed image follow each upload
    by hours or days, and meanwhile name headers that have left the archive.
    """
    names = archive.names("linux-")
    headers = f"linux-headers-{FLAVOURS[name]}-{arch.debian}"
    releases = [package.removeprefix("linux-headers-") for package in names
                if re.fullmatch(headers, package)]
    for release in newest_first(releases):
        for suffix in "", "-unsigned":
            if (image := f"linux-image-{release}{suffix}") in names:
                return release, image
    raise Error(f"the Debian mirror has no Linux {name} with its headers")


def _unpack(name: str, arch: Arch, root: Path) -> None:
    final = folder(name, arch)
    archive = (Archive(NEWEST_RELEASE) if name == NEWEST
               else Archive(RELEASE, security=True, arch=arch))
    release, image = choose(archive, name, arch)
    headers = f"linux-headers-{release}"
    if name == NEWEST:
        parts = [package for package in archive.dependencies(image)
                 if package.endswith(release)]
        archive.unpack({image, *parts, *archive.closure(headers)}, root)
        foreign.wrap(root, final)
    else:
        archive.unpack([image, headers,
                        archive.dependency(headers, "linux-headers-")], root)
        # Kbuild's programs run on the host.
        Archive(RELEASE, security=True).unpack(
            [archive.dependency(headers, "linux-kbuild-")], root)
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")
    makefile = root / "usr/src" / headers / "Makefile"
    makefile.write_text(
        makefile.read_text().replace("/usr/src/", f"{final}/usr/src/"))
    boot = f"boot/vmlinuz-{release}"
    (root / "vmlinuz").symlink_to(boot if (root / boot).exists()
                                  else f"lib/modules/{release}/vmlinuz")
    (root / "headers").symlink_to(f"usr/src/{headers}")
    (root / "modules").symlink_to(f"lib/modules/{release}")
    if arch is X86_64:
        _decompress(root / "vmlinuz")


def payload(image: Path) -> bytes:
    """The compressed ELF kernel in a bzImage, without the size after it."""
    data = image.read_bytes()
    offset, length = struct.unpack_from("<II", data, 0x248)
    return data[(data[0x1f1] + 1) * 512 + offset:][:length - 4]


def _decompress(image: Path) -> None:
    """Decompress the kernel once, as an emulated boot takes 3 s to do it."""
    import lzma     # Some Pythons have none, and a wheel needs none.
    if (data := payload(image)).startswith(b"\xfd7zXZ"):
        image.with_name(UNPACKED).write_bytes(lzma.decompress(data))


def source_folder() -> Path:
    return cache() / SOURCE


def source() -> Path:
    """checkpatch and the kselftest headers, with the whole tarball beside."""
    def fill(root: Path) -> None:
        packages.require("fetch")
        say("fetching the Linux source, for checkpatch and kselftest")
        Archive(RELEASE, security=True).unpack([SOURCE], root)
        run(["tar", "-xf", f"usr/src/{SOURCE}.tar.xz", "--wildcards",
             "--strip-components=1",
             *(f"{SOURCE}/{part}" for part in SOURCE_PARTS)], root)

    return make_once(source_folder(), fill)
