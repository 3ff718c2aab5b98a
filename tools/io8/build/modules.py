# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver, built for one kernel, and the /lib/modules its guest sees."""

import os
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from io8.build import apt, intree, kernels
from io8.build.common import (BUILD, JOBS, TOP, cache, digest, locked,
                              make_once, output_lines, read_tree, remake, run,
                              say, suits_make, write_if_changed, write_tree)
from io8.build.intree import BZIMAGE, KBUILD_PRODUCTS
from io8.errors import Error
from io8.vm.kernel import Kernel, module_name, release_of


@dataclass(frozen=True)
class Target:
    """A kernel to build for and to boot."""

    name: str
    image: Path
    headers: Path
    modules: Path   # Where its own modules.order is.


def _name_for(path: Path) -> str:
    label = re.sub(r"[^\w.+-]", "_", path.name)
    return f"{label}-{digest(str(path))[:6]}"


def target(kernel: str) -> Target:
    """Find a kernel by short name, build tree or installed image."""
    if kernel in kernels.FLAVOURS:
        top = kernels.folder(kernel)
        return Target(kernel, top / "vmlinuz", top / "headers",
                      top / "modules")
    if kernel in intree.FLAVOURS:
        top = intree.folder(kernel)
        return Target(kernel, top / BZIMAGE, top, top)
    path = Path(kernel).resolve()
    if not path.exists():
        names = ", ".join(kernels.FLAVOURS | intree.FLAVOURS)
        raise Error(f"--kernel {kernel}: not {names}, "
                    "a kernel image or a built kernel tree")
    if path.match(BZIMAGE):
        path = path.parents[3]
    if path.is_dir():
        if not (path / BZIMAGE).exists():
            raise Error(f"--kernel {kernel}: the tree has no {BZIMAGE}")
        return Target(_name_for(path), path / BZIMAGE, path, path)
    release = release_of(path)
    for root in (path.parent.parent, Path("/")):
        modules = root / "lib/modules" / release
        if modules.is_dir():
            return Target(_name_for(path), path, modules / "build", modules)
    raise Error(f"--kernel {kernel}: /lib/modules/{release} is missing")


def workshop(name: str) -> Path:
    """Where Kbuild works on a copy of driver/."""
    out = BUILD / "modules" / name
    return (out / "src" if suits_make(out)
            else cache() / "modules" / _name_for(out))


def kbuild(name: str, headers: Path, options: Sequence[str] = ()) -> list[str]:
    """Build driver/ into build/modules/NAME/. Return Kbuild's warnings."""
    if not (headers / "Makefile").exists():
        raise Error(f"{headers} is not a kernel's build tree or headers")
    out = BUILD / "modules" / name
    work = workshop(name)
    warnings = []
    with locked(work):
        write_tree(work, read_tree(TOP / "driver"), products=KBUILD_PRODUCTS)
        # Debian's headers would want pahole, for BTF that nothing here reads.
        for line in output_lines(
                [*kernels.toolchain(headers),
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


def build_against(headers: Path) -> Path:
    """Build the driver alone, with no download."""
    name = _name_for(headers.resolve())
    kbuild(name, headers.resolve())
    return BUILD / "modules" / name


def analyse(name: str) -> None:
    """Build afresh with sparse and W=1, and allow no warning."""
    headers = kernels.fetch(name) / "headers"
    shutil.rmtree(workshop(f"{name}-sparse"), ignore_errors=True)
    # The host's sparse is too old for the newest kernel's headers.
    if kbuild(f"{name}-sparse", headers,
              ["W=1"] if name == kernels.NEWEST else ["W=1", "C=1"]):
        raise Error(f"the driver has warnings on Linux {name}")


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
    """depmod's files. It is slow, so they are kept by what decides them."""
    in_tree = (sorted(kernel.modules.rglob("*.ko"))
               if kernel.name in intree.FLAVOURS else [])
    facts = [(module.name, line) for module in ours + in_tree
             for line in run(["modinfo", module]).splitlines()
             if line.startswith(("alias:", "depends:", "softdep:"))]
    top = cache() / "depmod" / digest(_identity(kernel), facts)
    release = release_of(kernel.image)

    def fill(root: Path) -> None:
        say(f"indexing the modules of Linux {release}")
        _link_modules(root / "lib/modules" / release, kernel, ours)
        run(["depmod", "-b", root, release])

    return make_once(top, fill) / "lib/modules" / release


def bootable(kernel: Target) -> Kernel:
    """Where build() leaves its result."""
    return Kernel(kernel.image, BUILD / "modules" / kernel.name / "tree")


def build(kernel: Target) -> Kernel:
    """Bring the kernel's copy of the driver up to date with driver/."""
    if kernel.name in kernels.FLAVOURS:
        kernels.fetch(kernel.name)
    elif kernel.name in intree.FLAVOURS:
        intree.build(kernel.name)
    result = bootable(kernel)

    def make() -> None:
        if kernel.name in kernels.FLAVOURS:
            apt.install("kernels")  # The cache may be from another machine.
        ours = []
        if kernel.name not in intree.FLAVOURS and "io8" not in map(
                module_name, _lines(kernel.modules / "modules.builtin")):
            say(f"compiling the driver for Linux {release_of(kernel.image)}")
            kbuild(kernel.name, kernel.headers)
            ours = sorted(result.modules.parent.glob("*.ko"))
        _link_modules(result.modules, kernel, ours)
        for file in _index(kernel, ours).glob("modules.*"):
            write_if_changed(result.modules / file.name, file.read_bytes())

    remake(result.modules,
           digest(read_tree(TOP / "driver"), _identity(kernel)), make)
    return result
