# SPDX-License-Identifier: GPL-2.0-or-later
"""A QEMU that needs no library of the host that it runs on."""

import json
import re
import shlex
from pathlib import Path

from io8.arch import HOST, Arch
from io8.kernels.archive import Archive
from io8.kernels.common import cache, locked, make_once, run, say
from io8.manifest import TOP
from io8dev.build import origins, qemu, sysroot
from io8dev.build.origins import Origin


def _slirp(arch: Arch, prefix: str) -> Path:
    """A folder with libslirp.a and its source. Debian has only the .so."""
    def fill(root: Path) -> None:
        say("compiling libslirp")
        Archive(sysroot.host_release(), sources=True, security=True
                ).unpack_source("libslirp", root / "src")
        run([f"{prefix}gcc", "-c", "-O2", "-fPIE", '-DG_LOG_DOMAIN="Slirp"',
             *run([config, "--cflags", "slirp", "glib-2.0"]).split(),
             *sorted(root.glob("src/src/*.c"))], root)
        run([f"{prefix}ar", "rcs", "libslirp.a", *sorted(root.glob("*.o"))],
            root)

    config = f"{prefix}pkg-config"
    version = run([config, "--modversion", "slirp"]).strip()
    return make_once(cache() / f"libslirp-{version}{arch.suffix}", fill)


def _libraries(trace: str, root: Path | None) -> list[Origin]:
    """The packages of Debian's archives that the linker has named."""
    found: list[Origin] = []
    for name in sorted(set(re.findall(r"^/\S+\.a$", trace, re.MULTILINE))):
        archive = Path(name).resolve()
        if root and archive.is_relative_to(root):
            found.append(sysroot.origin(root, archive))
        elif name.startswith("/usr/lib/"):
            found += origins.installed(archive)
    return list({(each.name, each.version): each for each in found}.values())


def link(program: Path, arch: Arch) -> list[Origin]:
    """Link the objects of an ordinary build again, with static libraries.

    It runs on that architecture, and has guests of the same.
    """
    cross = None if arch is HOST else sysroot.toolchain(arch)
    prefix = f"{cross}/" if cross else ""
    # On arm64, Debian's libc.a cannot reach all of a PIE QEMU's offset table.
    options = [*qemu.NETWORK, f"--cross-prefix={prefix}", "--disable-pie"]
    tree = qemu.Tree(None, options if cross else (), arch=arch)
    with locked(tree.top):
        tree.compile()
        slirp = _slirp(arch, prefix)
        say("linking a static QEMU")
        links = json.loads(run(["ninja", "-t", "compdb", "-x", "c_LINKER_RSP",
                                "c_LINKER"], tree.out))
        command, = (shlex.split(link["command"]) for link in links
                    if link["output"] == tree.binary)
        command[command.index("-o") + 1] = str(program)
        command.append("-static-pie" if "-pie" in command else "-static")
        trace = run([
            *(re.sub(r"^/.*/lib([^/]+)\.so$", r"-l\1", word)
              for word in command if word != "-pie" and "-rpath" not in word),
            TOP / "tools/wheel/nss.c",
            *run([f"{prefix}pkg-config", "--static", "--libs", "glib-2.0"]
                 ).split(), f"-L{slirp}", "-s", "-Wl,--trace"], tree.out)
    return [origins.documented(tree.source / "debian"),
            origins.documented(slirp / "src/debian"),
            *_libraries(trace, cross and cross.parent)]
