# SPDX-License-Identifier: GPL-2.0-or-later
"""make install and make deb."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from io8 import __version__
from io8.build import apt, metadata, programs, qemu
from io8.build.common import (BUILD, INSTALLED_INIT, TOP, cache, read_tree,
                              run, say, stamp_of, write_if_changed, write_tree)
from io8.errors import Error

COMMANDS = ("io8-vm", "io8-line")
SITE = "lib/python3/dist-packages"
RULES = "70-io8.rules"
RUNNER_DATA = ("Kconfig", "tools/debug.config", "tools/packages.txt")
NOT_FOR_THE_RUNNER = ("bench/", "check/", "demo.py", "soak.py")


def destination(env: Mapping[str, str]) -> Path:
    prefix = env.get("PREFIX", "/usr/local") or "/"
    if not prefix.startswith("/"):
        raise Error(f"PREFIX must be an absolute path, not '{prefix}'")
    os.umask(0o022)
    return Path(env.get("DESTDIR", "") + prefix).absolute()


def _copy(source: Path, place: Path, mode: int = 0o644) -> None:
    write_if_changed(place, source.read_bytes(), mode)


def driver(prefix: Path) -> None:
    """The source for DKMS, and the udev rules."""
    config = (TOP / "dkms.conf").read_text().replace("#MODULE_VERSION#",
                                                     __version__)
    write_tree(prefix / f"src/io8-{__version__}",
               read_tree(TOP / "driver") | {"dkms.conf": config.encode()})
    _copy(TOP / "tools" / RULES, prefix / "lib/udev/rules.d" / RULES)


def _build() -> None:
    qemu.refresh()
    programs.build_init()


def _link(link: Path, target: str) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)


def package() -> dict[str, bytes]:
    """The Python files of the runner and the plugin."""
    return {name: text for name, text in read_tree(TOP / "tools/io8").items()
            if name.endswith((".py", "py.typed"))
            and not name.startswith(NOT_FOR_THE_RUNNER)}


def runner_data(top: Path) -> None:
    """The commands, and what it takes to build the driver for any kernel."""
    for name in RUNNER_DATA:
        _copy(TOP / name, top / name)
    write_tree(top / "driver", read_tree(TOP / "driver"))
    for name in COMMANDS:
        _copy(TOP / "tools" / name, top / "tools" / name, 0o755)


def runner(prefix: Path) -> None:
    """Lay lib/io8/ out like the checkout, so that the same code runs there."""
    _build()
    apt.install("install")
    top = prefix / "lib/io8"
    _copy(qemu.PROGRAM, prefix / "bin" / qemu.INSTALLED_NAME, 0o755)
    _copy(programs.INIT, top / INSTALLED_INIT.name, 0o755)
    runner_data(top)
    write_tree(top / "tools/io8", package())
    _link(prefix / SITE / "io8", "../../io8/tools/io8")
    write_tree(prefix / SITE / metadata.DIST_INFO, metadata.dist_info())
    for name in COMMANDS:
        _link(prefix / "bin" / name, f"../lib/io8/tools/{name}")
    for page in (TOP / "Documentation/man").glob("*.rst"):
        write_if_changed(prefix / f"share/man/man1/{page.stem}.1",
                         run(["rst2man", "--strict", page]).encode())


def deb() -> None:
    """Package a copy, as dpkg-buildpackage writes in and beside its tree."""
    _build()
    apt.install("qemu", "install", "deb")
    with tempfile.TemporaryDirectory(dir=cache()) as folder:
        copy = Path(folder, "io8")
        (copy / "build").mkdir(parents=True)
        run(["cp", "-a", *metadata.SOURCES, copy], TOP)
        # With their stamps, these are not built again.
        run(["cp", "-a", qemu.PROGRAM, stamp_of(qemu.PROGRAM),
             qemu.LAST_SOURCE, programs.INIT, stamp_of(programs.INIT),
             copy / "build"])
        say("packaging")
        run(["dpkg-buildpackage", "--build=binary", "--no-sign",
             "--no-pre-clean"], copy, QEMU_SRC=str(qemu.last_source() or ""))
        shutil.rmtree(BUILD / "deb", ignore_errors=True)
        for package in sorted(Path(folder).glob("*.deb")):
            _copy(package, BUILD / "deb" / package.name)
            say(f"made build/deb/{package.name}")
