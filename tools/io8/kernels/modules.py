# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver, built for one kernel, and the /lib/modules its guest sees.

The runner calls only target(), bootable() and refresh().
"""

import os
import re
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from io8.arch import HOST, X86_64, Arch
from io8.errors import Error
from io8.kernels import debian, intree, packages
from io8.kernels.common import (JOBS, cache, digest, locked, make_once,
                                output_lines, read_tree, remake, run, say,
                                suits_make, write_if_changed, write_tree)
from io8.kernels.image import Kernel, is_for, module_name, release_of
from io8.kernels.intree import KBUILD_PRODUCTS, driver_source
from io8.manifest import BUILD, PACKAGE, TOP


@dataclass(frozen=True)
class Target:
    """A kernel to build for and to boot."""

    name: str
    image: Path
    headers: Path
    modules: Path   # Where its own modules.order is.
    arch: Arch


def name_for(path: Path) -> str:
    label = re.sub(r"[^\w.+-]", "_", path.name)
    return f"{label}-{digest(str(path))[:6]}"


def target(kernel: str, arch: Arch = HOST) -> Target:
    """Find a kernel by short name, build tree or installed image."""
    lacking = () if arch is X86_64 else (debian.NEWEST, *intree.FLAVOURS)
    names = ", ".join(name for name in debian.FLAVOURS | intree.FLAVOURS
                      if name not in lacking)
    if kernel in lacking:
        raise Error(f"--kernel {kernel}: there is none for {arch.name}, which "
                    f"has {names}")
    if kernel in debian.FLAVOURS:
        top = debian.folder(kernel, arch)
        return Target(kernel, top / "vmlinuz", top / "headers",
                      top / "modules", arch)
    if kernel in intree.FLAVOURS:
        top = intree.folder(kernel)
        return Target(kernel, top / arch.image, top, top, arch)
    path = Path(kernel).resolve()
    if not path.exists():
        raise Error(f"--kernel {kernel}: not {names}, "
                    "a kernel image or a built kernel tree")
    if path.match(arch.image):
        path = path.parents[3]
    if path.is_dir():
        if not (path / arch.image).exists():
            raise Error(f"--kernel {kernel}: the tree has no {arch.image}")
        return Target(name_for(path), path / arch.image, path, path, arch)
    if not is_for(path, arch):
        raise Error(f"{path} is not an {arch.linux} kernel image "
                    f"({Path(arch.image).name})")
    release = release_of(path)
    for root in (path.parent.parent, Path("/")):
        modules = root / "lib/modules" / release
        if modules.is_dir():
            return Target(name_for(path), path, modules / "build", modules,
                          arch)
    raise Error(f"--kernel {kernel}: /lib/modules/{release} is missing")


def work_folder(name: str) -> Path:
    """Where Kbuild works on a copy of driver/."""
    out = BUILD / "modules" / name
    return (out / "src" if suits_make(out)
            else cache() / "modules" / name_for(out))


def kbuild(name: str, headers: Path, options: Sequence[str] = ()) -> list[str]:
    """Build driver/ into build/modules/NAME/. Return Kbuild's warnings."""
    if not (headers / "Makefile").exists():
        raise Error(f"{headers} is not a kernel's build tree or headers")
    out = BUILD / "modules" / name
    work = work_folder(name)
    warnings = []
    with locked(work):
        write_tree(work, driver_source(), products=KBUILD_PRODUCTS)
        # Turn BTF off, as it needs pahole and nothing here reads it.
        for line in output_lines(
                [*debian.toolchain(headers),
                 "make", "-s", f"-j{JOBS}", "-C", headers, f"M={work}",
                 "CONFIG_DEBUG_INFO_BTF_MODULES=", *options, "modules"],
                {f"{work}/": "driver/"},
                f"the driver does not build against {headers}"):
            sys.stderr.write(line)
            warnings.append(line)
        built = [(work / line).with_suffix(".ko") for line in
                 (work / "modules.order").read_text().split()]
        for stale in out.glob("*.ko"):
            if stale.name not in (module.name for module in built):
                stale.unlink()
        for module in built:
            write_if_changed(out / module.name, module.read_bytes())
    return warnings


def _stripped(module: Path, arch: Arch) -> Path:
    """A copy without the megabytes of debug data that a guest would read."""
    copy = module.parent / "stripped" / module.name
    with tempfile.NamedTemporaryFile() as file:
        run([f"{arch.cross_prefix}strip", "--strip-debug", "-o", file.name,
             module])
        write_if_changed(copy, Path(file.name).read_bytes())
    return copy


def _link(link: Path, destination: Path) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    partial = Path(f"{link}.{os.getpid()}")
    partial.symlink_to(destination)
    partial.replace(link)


def _lines(path: Path) -> list[str]:
    return path.read_text().split() if path.exists() else []


def _link_modules(tree: Path, kernel: Target, ours: list[Path]) -> None:
    """Lay out links to the modules as modules_install would the files."""
    if kernel.modules != kernel.headers:
        _link(tree / "kernel", kernel.modules / "kernel")
    else:
        for line in _lines(kernel.modules / "modules.order"):
            file = Path(line).with_suffix(".ko")
            _link(tree / "kernel" / file, kernel.modules / file)
    for module in ours:
        _link(tree / "updates" / module.name, module)
    for listing in ("order", "builtin", "builtin.modinfo"):
        source = kernel.modules / f"modules.{listing}"
        write_if_changed(tree / source.name,
                         source.read_bytes() if source.exists() else b"")


def _identity(kernel: Target) -> str:
    return digest(str(kernel.image.resolve()), kernel.image.stat().st_mtime)


def _index(kernel: Target, ours: list[Path]) -> Path:
    """depmod's files. depmod is slow, so they are cached by its inputs."""
    # A Debian kernel in the cache never changes, but any other may.
    theirs = [] if kernel.name in debian.FLAVOURS else [
        (str(file), file.stat().st_mtime_ns) for pattern in (
            "modules.*", "**/*.ko", "**/*.ko.?z", "**/*.ko.zst")
        for file in sorted(kernel.modules.glob(pattern))]
    facts = [(module.name, line) for module in ours
             for line in run(["modinfo", module]).splitlines()
             if line.startswith(("alias:", "depends:", "softdep:"))]
    top = cache() / "depmod" / digest(_identity(kernel), facts, theirs)
    release = release_of(kernel.image)

    def fill(root: Path) -> None:
        say(f"indexing the modules of Linux {release}")
        _link_modules(root / "lib/modules" / release, kernel, ours)
        run(["depmod", "-b", root, release])

    return make_once(top, fill) / "lib/modules" / release


def bootable(kernel: Target) -> Kernel:
    """Where build() leaves its result."""
    name = kernel.name + kernel.arch.suffix
    return Kernel(kernel.image, BUILD / "modules" / name / "tree")


def build(kernel: Target) -> None:
    """Have Kbuild bring the driver up to date, and index the modules."""
    tree, arch = bootable(kernel).modules, kernel.arch
    if arch is not HOST:
        packages.require(*arch.package_groups)
    if kernel.name in debian.FLAVOURS:
        packages.require("kernels")     # The cache may be another machine's.
        debian.fetch(kernel.name, arch)
    ours = []
    if kernel.name in intree.FLAVOURS:
        intree.build(kernel.name)
    elif "io8" not in map(module_name,
                          _lines(kernel.modules / "modules.builtin")):
        if not tree.exists():
            say(f"compiling the driver for Linux {release_of(kernel.image)}")
        kbuild(tree.parent.name, kernel.headers, [] if arch is HOST else [
            f"ARCH={arch.linux}", f"CROSS_COMPILE={arch.cross_prefix}"])
        ours = [_stripped(file, arch)
                for file in sorted(tree.parent.glob("*.ko"))]
    _link_modules(tree, kernel, ours)
    for file in _index(kernel, ours).glob("modules.*"):
        write_if_changed(tree / file.name, file.read_bytes())


def refresh(kernel: Target, force: bool = False) -> None:
    """Call build(), unless it cannot have anything to do.

    Kbuild needs seconds to find that out. So it is not asked about one of our
    own kernels while the driver and this package are as they were.
    """
    if kernel.name in debian.FLAVOURS:
        debian.fetch(kernel.name, kernel.arch)
        base = _identity(kernel)
    elif kernel.name in intree.FLAVOURS:
        base = digest(*((TOP / name).read_bytes()
                        for name in ("Kconfig", intree.CONFIG)))
    else:
        base, force = "", True
    remake(bootable(kernel).modules,
           digest(base, driver_source(), read_tree(PACKAGE / "kernels")),
           lambda: build(kernel), force)
