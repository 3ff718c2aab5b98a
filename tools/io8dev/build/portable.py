# SPDX-License-Identifier: GPL-2.0-or-later
"""Binaries that need nothing of the host, and where each came from."""

import gzip
import json
import lzma
import platform
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

from io8.kernels import debian
from io8.kernels.archive import Archive
from io8.kernels.common import (cache, locked, make_once, run, say,
                                write_if_changed)
from io8.kernels.image import DEFAULT, UNPACKED, module_name
from io8.manifest import INIT, TOP
from io8.vm import locate, options
from io8.vm.run.saved import SavedGuest
from io8.vm.world import guest, initramfs
from io8dev.build import driver, programs, qemu

FOLDER = "parts"
KERNEL = "linux"
GUESTS = "saved"
# Where each part is in the wheel, from the io8 package.
PARTS = {"qemu": f"{FOLDER}/{qemu.INSTALLED_NAME}",
         "init": f"{FOLDER}/{INIT.name}", "sources": FOLDER,
         "kernel": f"{FOLDER}/{KERNEL}", "guests": f"{FOLDER}/{GUESTS}"}
# QEMU looks for all its data under this folder, if there is one beside it.
FIRMWARE_FOLDER = "qemu-bundle/usr/share/qemu"
FIRMWARE = ("seabios/bios-256k.bin", "qemu/kvmvapic.bin",
            "qemu/linuxboot_dma.bin", "qemu/pvh.bin")
MODULES = [*initramfs.MODULES, *guest.USB_MODULES, "io8", "io8_h47",
           "ppp_async", "slip"]
OURS = "io8's own source"
# What pytest --io8 asks for if the tests use only the plain cable.
USUAL_MACHINE = ["--time=virtual", "--user", "--bridge=pci", "--board=ims-480"]


@dataclass(frozen=True)
class Origin:
    """A Debian source package."""

    name: str
    version: str
    copyright: Path


# For each file or folder, what it was built from.
Origins = dict[str, list[Origin | str]]


def _installed(file: Path) -> Origin:
    package = run(["dpkg-query", "-S", file.resolve()]).partition(": ")[0]
    name, version = run(["dpkg-query", "-W", "-f",
                         "${source:Package} ${source:Version}", package]
                        ).split()
    return Origin(name, version, Path("/usr/share/doc",
                                      package.partition(":")[0], "copyright"))


def _logged(changelog: bytes, copyright: Path) -> Origin:
    name, version = changelog.split(maxsplit=2)[:2]
    return Origin(name.decode(), version.decode().strip("()"), copyright)


def _libraries(trace: str) -> list[Origin]:
    """The packages of the system's archives that the linker has named."""
    archives = set(re.findall(r"^/usr/lib/\S+\.a$", trace, re.MULTILINE))
    found = (_installed(Path(archive)) for archive in sorted(archives))
    return list({origin.name: origin for origin in found}.values())


def _static_slirp() -> Path:
    """A folder with libslirp.a and its source. Debian has only the .so."""
    def fill(root: Path) -> None:
        say("compiling libslirp")
        Archive(host_release(), sources=True, security=True).unpack_source(
            "libslirp", root / "src")
        run(["gcc", "-c", "-O2", "-fPIE", '-DG_LOG_DOMAIN="Slirp"',
             *run(["pkg-config", "--cflags", "slirp", "glib-2.0"]).split(),
             *sorted(root.glob("src/src/*.c"))], root)
        run(["ar", "rcs", "libslirp.a", *sorted(root.glob("*.o"))], root)

    version = run(["pkg-config", "--modversion", "slirp"]).strip()
    return make_once(cache() / f"libslirp-{version}", fill)


def _unpacked(source: Path) -> Origin:
    docs = source / "debian"
    return _logged((docs / "changelog").read_bytes(), docs / "copyright")


def host_release() -> str:
    return platform.freedesktop_os_release()["VERSION_CODENAME"]


def _static_qemu(program: Path) -> list[Origin | str]:
    """Link the objects of the usual build again, with static libraries."""
    tree = qemu.Tree(None)
    with locked(tree.top):
        tree.prepare()
        slirp = _static_slirp()
        say("linking a static QEMU")
        tree.ninja([qemu.BINARY])
        links = json.loads(run(["ninja", "-t", "compdb", "-x", "c_LINKER_RSP",
                                "c_LINKER"], tree.out))
        command, = (shlex.split(link["command"]) for link in links
                    if link["output"] == qemu.BINARY)
        command[command.index("-o") + 1] = str(program)
        command[command.index("-pie")] = "-static-pie"
        trace = run([
            *(re.sub(r"^/.*/lib([^/]+)\.so$", r"-l\1", word)
              for word in command), TOP / "tools/wheel/nss.c",
            *run(["pkg-config", "--static", "--libs", "glib-2.0"]).split(),
            f"-L{slirp}", "-s", "-Wl,--trace"], tree.out)
    return [_unpacked(tree.source), OURS, _unpacked(slirp / "src"),
            *_libraries(trace)]


def _kernel(folder: Path) -> Origins:
    """The default kernel, with only the modules that a guest needs."""
    kernel = driver.build(DEFAULT, force=True)
    # A decompressed kernel boots sooner, and makes a saved guest smaller.
    packed = folder / "packed"
    write_if_changed(packed, debian.payload(kernel.image))
    run(["zstd", "-d", "--rm", packed, "-o", folder / UNPACKED])
    root = folder / "root"
    tree = root / "lib/modules" / kernel.release
    for file in kernel.module_files(MODULES):
        ours = file.parent.name == "updates"
        copy = tree / file.relative_to(kernel.modules).with_name(
            f"{module_name(file.name)}.ko")
        data = file.read_bytes()
        write_if_changed(copy, lzma.decompress(data) if file.suffix == ".xz"
                         else data)
        if ours:    # Debian's are stripped already, and signed.
            run(["strip", "--strip-debug", copy])
    for listing in ("order", "builtin", "builtin.modinfo"):
        shutil.copy(kernel.modules / f"modules.{listing}", tree)
    run(["depmod", "-b", root, kernel.release])
    tree.parent.rename(folder / "modules")
    shutil.rmtree(root)
    # The image's own changelog is that of the package that only signs it.
    docs = (debian.folder(DEFAULT)
            / f"usr/share/doc/linux-headers-{kernel.release}")
    linux = _logged(gzip.decompress((docs / "changelog.Debian.gz")
                                    .read_bytes()), docs / "copyright")
    place = f"{folder.name}/modules/{kernel.release}"
    return {f"{folder.name}/{UNPACKED}": [linux],
            f"{place}/kernel/": [linux], f"{place}/updates/": [OURS, linux]}


def _guest(top: Path) -> None:
    """Save a booted guest, as a CI job starts with an empty cache."""
    say("saving a guest")
    parts = locate.Parts(top / qemu.INSTALLED_NAME,
                         locate.ready_kernel(top / KERNEL), top / INIT.name,
                         top, [], top / GUESTS)
    # The plugin's folder and the project's. Only their number is saved.
    writable = [f"--rw={top}", f"--rw={top.parent}"]
    SavedGuest(options.parse(USUAL_MACHINE + writable), parts).put_in_wheel()


def gather(top: Path) -> Origins:
    """Put every binary under top, where PARTS says."""
    origins = {qemu.INSTALLED_NAME: _static_qemu(top / qemu.INSTALLED_NAME)}
    programs.build_init()
    shutil.copy(INIT, top / INIT.name)
    origins[INIT.name] = [OURS, *(
        _installed(Path(run(["gcc", f"-print-file-name={name}"]).strip()))
        for name in ("libc.a", "libgcc.a"))]
    for name in FIRMWARE:
        file = Path("/usr/share", name)
        place = f"{FIRMWARE_FOLDER}/{file.name}"
        write_if_changed(top / place, file.read_bytes())
        origins[place] = [_installed(file)]
    origins |= _kernel(top / KERNEL)
    _guest(top)
    # A saved guest's memory holds parts of every binary except QEMU.
    return origins | {f"{GUESTS}/": list(dict.fromkeys(
        source for place, sources in origins.items() for source in sources
        if place != qemu.INSTALLED_NAME))}
