# SPDX-License-Identifier: GPL-2.0-or-later
"""make install and make deb."""

import json
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from io8 import manifest
from io8.errors import Error
from io8.kernels import export
from io8.kernels.common import (cache, read_tree, run, say, write_if_changed,
                                write_tree)
from io8.kernels.intree import driver_source
from io8.manifest import BUILD, TOP
from io8dev.build import apt, metadata, qemu, refresh

COMMANDS = ("io8-vm", "io8-line")
SITE = "lib/python3/dist-packages"
RUNNER_DATA = ("Kconfig", "tools/debug.config", "tools/packages.txt",
               export.DKMS_CONF, export.RULES)
SCRIPT = """\
#!/usr/bin/python3
from io8.scripts import {0}

{0}()
"""
# Where "make install" puts each part, from PREFIX/lib/io8/tools/io8.
PARTS = {"qemu": f"../../../../bin/{qemu.INSTALLED_NAME}",
         "init": f"../../{manifest.INIT.name}", "sources": "../..",
         "commands": ".."}


def destination(env: Mapping[str, str]) -> Path:
    prefix = env.get("PREFIX", "/usr/local") or "/"
    if not prefix.startswith("/"):
        raise Error(f"PREFIX must be an absolute path, not '{prefix}'")
    os.umask(0o022)
    return Path(env.get("DESTDIR", "") + prefix).absolute()


def _copy(source: Path, place: Path, mode: int = 0o644) -> None:
    write_if_changed(place, source.read_bytes(), mode)


def _link(link: Path, target: str) -> None:
    link.parent.mkdir(parents=True, exist_ok=True)
    link.unlink(missing_ok=True)
    link.symlink_to(target)


def package(parts: dict[str, str]) -> dict[str, bytes]:
    """The files of the io8 package, with this manifest."""
    return {name: text for name, text in read_tree(manifest.PACKAGE).items()
            if name.endswith((".py", "py.typed"))} | {
        manifest.FILE.name: json.dumps(parts, indent=2).encode() + b"\n"}


def runner_data(top: Path) -> None:
    """The commands, and what it takes to build the driver for any kernel."""
    for name in RUNNER_DATA:
        _copy(TOP / name, top / name)
    write_tree(top / "driver", driver_source())
    for name in COMMANDS:
        write_if_changed(top / "tools" / name, SCRIPT.format(
            name.removeprefix("io8-")).encode(), 0o755)


def runner(prefix: Path) -> None:
    """Lay lib/io8/ out like the checkout, so that the same code runs there."""
    refresh.build()
    apt.install("install")
    top = prefix / "lib/io8"
    _copy(manifest.QEMU, prefix / "bin" / qemu.INSTALLED_NAME, 0o755)
    _copy(manifest.INIT, top / manifest.INIT.name, 0o755)
    runner_data(top)
    write_tree(top / "tools/io8", package(PARTS))
    _link(prefix / SITE / "io8", "../../io8/tools/io8")
    write_tree(prefix / SITE / metadata.DIST_INFO, metadata.dist_info())
    for name in COMMANDS:
        _link(prefix / "bin" / name, f"../lib/io8/tools/{name}")
    for page in (TOP / "Documentation/man").glob("*.rst"):
        write_if_changed(prefix / f"share/man/man1/{page.stem}.1",
                         run(["rst2man", "--strict", page]).encode())


def deb() -> None:
    """Package a copy, as dpkg-buildpackage writes in and beside its tree."""
    refresh.build()
    apt.install("qemu", "install", "deb")
    with tempfile.TemporaryDirectory(dir=cache()) as folder:
        copy = Path(folder, "io8")
        copy.mkdir()
        run(["cp", "-a", "--parents", *metadata.CONTENTS, copy], TOP)
        say("packaging")
        run(["dpkg-buildpackage", "--build=binary", "--no-sign",
             "--no-pre-clean"], copy, QEMU_SRC=str(qemu.last_source() or ""))
        shutil.rmtree(BUILD / "deb", ignore_errors=True)
        for package in sorted(Path(folder).glob("*.deb")):
            _copy(package, BUILD / "deb" / package.name)
            say(f"made build/deb/{package.name}")
