# SPDX-License-Identifier: GPL-2.0-or-later
"""Binaries that need nothing of the host, and where each came from."""

import lzma
import shutil
from pathlib import Path

from io8 import manifest
from io8.arch import HOST, Arch
from io8.kernels import debian
from io8.kernels.common import run, say, write_if_changed
from io8.kernels.image import DEFAULT, UNPACKED, module_name
from io8.manifest import INIT
from io8.vm import locate, options
from io8.vm.run.saved import SavedGuest
from io8.vm.world import guest, initramfs
from io8dev.build import driver, programs, qemu, static_qemu
from io8dev.build.origins import Origin, documented, installed

FOLDER = "parts"
KERNEL = "linux"
GUESTS = "saved"
# Where each part is in the wheel, from the io8 package.
PARTS = {"qemu": f"{FOLDER}/{qemu.INSTALLED_NAME}",
         "init": f"{FOLDER}/{INIT.name}", "sources": FOLDER,
         "kernel": f"{FOLDER}/{KERNEL}", "guests": f"{FOLDER}/{GUESTS}"}
# QEMU looks for all its data under this folder, if there is one beside it.
FIRMWARE_FOLDER = "qemu-bundle/usr/share/qemu"
MODULES = [*initramfs.MODULES, *guest.USB_MODULES, "io8", "io8_h47",
           "ppp_async", "slip"]
OURS = "io8's own source"
# What pytest --io8 asks for if the tests use only the plain cable.
USUAL_MACHINE = ["--time=virtual", "--user", "--bridge=pci", "--board=ims-480"]
# For each file or folder, what it was built from.
Origins = dict[str, list[Origin | str]]


def _kernel(folder: Path, arch: Arch) -> Origins:
    """The default kernel, with only the modules that a guest needs."""
    kernel = driver.build(DEFAULT, force=True, arch=arch)
    image = folder / arch.wheel_kernel
    if image.name == UNPACKED:
        # A decompressed kernel boots sooner, and makes a saved guest smaller.
        write_if_changed(folder / "packed", debian.payload(kernel.image))
        run(["zstd", "-d", "--rm", folder / "packed", "-o", image])
    else:
        write_if_changed(image, kernel.image.read_bytes())
    root = folder / "root"
    tree = root / "lib/modules" / kernel.release
    for file in kernel.module_files(MODULES):
        copy = tree / file.relative_to(kernel.modules).with_name(
            f"{module_name(file.name)}.ko")
        data = file.read_bytes()
        write_if_changed(copy, lzma.decompress(data) if file.suffix == ".xz"
                         else data)
    for listing in ("order", "builtin", "builtin.modinfo"):
        shutil.copy(kernel.modules / f"modules.{listing}", tree)
    run(["depmod", "-b", root, kernel.release])
    tree.parent.rename(folder / "modules")
    shutil.rmtree(root)
    # The image's own changelog is that of the package that only signs it.
    linux = documented(debian.folder(DEFAULT, arch)
                       / f"usr/share/doc/linux-headers-{kernel.release}")
    place = f"{folder.name}/modules/{kernel.release}"
    return {f"{folder.name}/{image.name}": [linux],
            f"{place}/kernel/": [linux], f"{place}/updates/": [OURS, linux]}


def _guest(top: Path, arch: Arch) -> None:
    """Save a booted guest, as a CI job starts with an empty cache."""
    say("saving a guest")
    parts = locate.Parts(top / qemu.INSTALLED_NAME,
                         locate.ready_kernel(top / KERNEL, arch),
                         top / INIT.name, top, [], top / GUESTS)
    # The plugin's folder and the project's. Only their number is saved.
    writable = [f"--rw={top}", f"--rw={top.parent}"]
    # A guest is saved before it has a root, so any will do.
    words = [*USUAL_MACHINE, *writable, f"--arch={arch.name}", f"--root={top}"]
    SavedGuest(options.parse(words), parts).put_in_wheel()


def gather(top: Path, arch: Arch) -> Origins:
    """Put every binary under top, where PARTS says."""
    own_qemu, init = manifest.programs(arch)
    static = top / "static"
    origins: Origins = {
        qemu.INSTALLED_NAME: [OURS, *static_qemu.link(static, arch)]}
    programs.build_init(arch)
    shutil.copy(init, top / INIT.name)
    origins[INIT.name] = [OURS, *(
        source for name in ("libc.a", "libgcc.a")
        for source in installed(Path(run([
            f"{arch.cross_prefix}gcc", f"-print-file-name={name}"]).strip())))]
    for name in arch.firmware:
        file = Path("/usr/share", name)
        place = f"{FIRMWARE_FOLDER}/{file.name}"
        write_if_changed(top / place, file.read_bytes())
        origins[place] = [*installed(file)]
    origins |= _kernel(top / KERNEL, arch)
    # This host cannot run another's QEMU, but its own saves the same guest.
    if arch is not HOST:
        qemu.build(None, arch)
    shutil.copy(static if arch is HOST else own_qemu,
                top / qemu.INSTALLED_NAME)
    _guest(top, arch)
    static.replace(top / qemu.INSTALLED_NAME)
    # A saved guest's memory holds parts of every binary except QEMU.
    return origins | {f"{GUESTS}/": list(dict.fromkeys(
        source for place, sources in origins.items() for source in sources
        if place != qemu.INSTALLED_NAME))}
