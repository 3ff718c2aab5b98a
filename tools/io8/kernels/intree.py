# SPDX-License-Identifier: GPL-2.0-or-later
"""The driver inside a kernel tree, and the debug kernel that is built so."""

import contextlib
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from io8.arch import X86_64
from io8.errors import Error
from io8.kernels import debian, packages
from io8.kernels.common import (JOBS, cache, locked, make_once, output_lines,
                                read_tree, run, say, write_tree)
from io8.manifest import BUILD, TOP

CONFIG = "tools/debug.config"
SERIAL = "drivers/tty/serial"
PLACE = f"{SERIAL}/io8"
BZIMAGE = X86_64.image
KBUILD_PRODUCTS = r"\..*|.*\.(a|o|ko|mod|mod\.c|order|symvers)"

# The runner's names for the debug kernel, and the driver's setting in each.
FLAVOURS = {"debug": "m", "debug-builtin": "y"}

# KASAN and UBSAN watch the code that the driver's memory passes through. The
# rest of the kernel builds sooner without them, and runs much faster.
WATCHED = ("drivers/tty% drivers/base% drivers/pci% block fs/kernfs fs/sysfs "
           "kernel kernel/irq kernel/printk kernel/time lib")
SANITIZE = [f"{checker}_SANITIZE=$(if $(filter {WATCHED},$(obj)),y,n)"
            for checker in ("KASAN", "UBSAN")]
UNUSED_SOURCE = ("*/drivers/gpu/drm/amd/include", "*/boot/dts",
                 "*/Documentation/*/*")


def driver_source() -> dict[str, bytes]:
    """driver/, without what "make -C KDIR M=driver" may have left in it."""
    return {name: text for name, text in read_tree(TOP / "driver").items()
            if re.fullmatch(r"Kbuild|[\w/]+\.[ch]", name)}


def _sources(tree: Path) -> dict[str, bytes]:
    kconfig = (TOP / "Kconfig").read_bytes()
    # Linux 6.4 added HAS_IOPORT there.
    library = tree / "lib/Kconfig"
    if library.is_file() and "config HAS_IOPORT\n" not in library.read_text():
        kconfig = kconfig.replace(b"HAS_IOPORT", b"HAS_IOPORT_MAP")
    return driver_source() | {"Kconfig": kconfig}


def install(tree: Path) -> None:
    """Copy the driver into a kernel's source, and add a line to two files."""
    kconfig, makefile = tree / SERIAL / "Kconfig", tree / SERIAL / "Makefile"
    if not (kconfig.is_file() and makefile.is_file()
            and (tree / SERIAL / "serial_core.c").is_file()):
        raise Error(f"'{tree}' is not a kernel's source tree")
    write_tree(tree / PLACE, _sources(tree), products=KBUILD_PRODUCTS)

    line = f'source "{PLACE}/Kconfig"\n\n'
    if line not in kconfig.read_text():
        before, end, after = kconfig.read_text().rpartition("endmenu")
        kconfig.write_text(before + line + end + after)
    line = "obj-$(CONFIG_SERIAL_IO8) += io8/\n"
    if line not in makefile.read_text():
        makefile.write_text(makefile.read_text() + line)


def unpack(tree: Path) -> None:
    tarball = debian.source() / f"usr/src/{debian.SOURCE}.tar.xz"
    say("unpacking the Linux source")
    run(["tar", "-xf", tarball, "--strip-components=1",
         *(f"--exclude={name}" for name in UNUSED_SOURCE)], tree)


def _tree() -> Path:
    packages.require("debug-kernel")
    return make_once(cache() / "linux-debug", unpack)


def _make(tree: Path, *targets: str) -> None:
    """The driver's own warnings count as errors."""
    failure = f"the kernel in {tree} does not build"
    warned = False
    for line in output_lines(
            ["make", "-s", f"-j{JOBS}", "-C", tree, *SANITIZE, *targets],
            {f"{PLACE}/": "driver/"}, failure):
        sys.stderr.write(line)
        warned |= line.startswith("driver/")
    if warned:
        raise Error(failure)


def _configure(tree: Path, setting: str, without: Sequence[str]) -> None:
    """Turn on every part of the driver that is not in without."""
    parts = re.findall(r'^config (\w+)\n\t(bool|tristate) "',
                       (TOP / "Kconfig").read_text(), re.MULTILINE)
    wanted = re.findall("^CONFIG_.*", (TOP / CONFIG).read_text(), re.M)
    wanted += [f"CONFIG_SERIAL_IO8={setting}", *(
        f"CONFIG_{name}={'y' if kind == 'bool' else setting}"
        for name, kind in parts if name not in without)]
    (tree / ".wanted").write_text("\n".join(wanted) + "\n")
    _make(tree, "KCONFIG_ALLCONFIG=.wanted", "allnoconfig")
    if lost := set(wanted) - set((tree / ".config").read_text().split("\n")):
        raise Error(f"the debug kernel cannot have {' '.join(sorted(lost))}")


def _prepare(tree: Path, setting: str, without: Sequence[str] = ()) -> None:
    """The caller has locked the tree."""
    install(tree)
    _configure(tree, setting, without)
    say("compiling the driver in the debug kernel"
        if (tree / BZIMAGE).exists() else
        "compiling the debug kernel: about 10 minutes on two cores, once")


def folder(name: str) -> Path:
    """The checkout's copy of the image and modules, laid out as in a tree."""
    return BUILD / "kernels" / name


@contextlib.contextmanager
def built(name: str) -> Iterator[Path]:
    """The shared tree, locked, with that kernel built in it."""
    with locked(tree := _tree()):
        _prepare(tree, FLAVOURS[name])
        _make(tree, "bzImage", "modules")
        yield tree


def build(name: str) -> None:
    with built(name) as tree:
        modules = [str(Path(line).with_suffix(".ko")) for line in
                   (tree / "modules.order").read_text().split()]
        write_tree(folder(name), {
            file: (tree / file).read_bytes() for file in (
                BZIMAGE, ".config", "modules.order", "modules.builtin",
                "modules.builtin.modinfo", *modules)})


def try_without(setting: str, without: Sequence[str]) -> None:
    """Link the driver alone, and fail if one of its symbols is missing."""
    with locked(tree := _tree()):
        _prepare(tree, setting, without)
        _make(tree, f"{PLACE}/")
        whole = tree / ".io8.o"
        run(["ld", "-r", "-o", whole, "--whole-archive",
             f"{PLACE}/{'built-in.a' if setting == 'y' else 'io8.o'}"], tree)
        if missing := re.findall(r"\bio8_\w+", run(["nm", "-u", whole])):
            raise Error(f"without {' '.join(without)}, the driver lacks "
                        f"{' '.join(missing)}")
