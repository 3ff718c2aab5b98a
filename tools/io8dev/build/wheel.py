# SPDX-License-Identifier: GPL-2.0-or-later
"""make wheel: the runner and the plugin, with all that a guest needs."""

import base64
import hashlib
import os
import stat
import tempfile
import zipfile
from pathlib import Path

from io8 import manifest
from io8.arch import HOST, Arch
from io8.errors import Error
from io8.kernels.archive import NOT_DEBIAN
from io8.kernels.common import read_tree, say, write_tree
from io8.kernels.packages import is_debian
from io8.manifest import BUILD, TOP
from io8dev.build import apt, install, metadata, portable

PURE_FILE = f"{metadata.NAME}-py3-none-any.whl"
SDIST = f"{metadata.NAME}.tar.gz"
COMMON_LICENCES = Path("/usr/share/common-licenses")
PREFACE = f"""\
The binaries in io8/{portable.FOLDER}/, and the source of each

io8's own source is {SDIST} in this folder, under licenses/COPYING.
It has the QEMU devices, the driver and the scripts that built this wheel.

The rest are source packages of Debian. A release has them all beside this
wheel, in {{tar}}, which "make sources" makes. The
terms of each are in licenses/NAME_VERSION.copyright, and the licences that
those files cite are in licenses/common-licenses/.
"""


def _tags(arch: Arch) -> tuple[str, ...]:
    """The programs are static, so they suit any C library."""
    return f"manylinux_2_17_{arch.uname}", f"musllinux_1_1_{arch.uname}"


def path(arch: Arch) -> Path:
    """Each has a folder of its own, so that build/wheel/*.whl names one."""
    return (BUILD / f"wheel{'' if arch is HOST else arch.suffix}"
            / f"{metadata.NAME}-py3-none-{'.'.join(_tags(arch))}.whl")


def sources_name(arch: Arch) -> str:
    return f"{metadata.NAME}-debian-sources{arch.suffix}.tar"


def _provenance(origins: portable.Origins, arch: Arch) -> dict[str, bytes]:
    files = {f"licenses/common-licenses/{file.name}": file.read_bytes()
             for file in COMMON_LICENCES.iterdir() if not file.is_symlink()}
    text = PREFACE.format(tar=sources_name(arch))
    for binary, sources in origins.items():
        text += f"\n{binary}\n"
        for source in sources:
            if isinstance(source, str):
                text += f"    {source}\n"
                continue
            text += f"    {source.name}={source.version}\n"
            version = source.version.rpartition(":")[2]
            files[f"licenses/{source.name}_{version}.copyright"] = (
                source.copyright.read_bytes())
    return files | {"SOURCES.txt": text.encode(), SDIST: metadata.sdist(),
                    "licenses/COPYING": (TOP / "COPYING").read_bytes()}


def _record(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest())
    return f"{name},sha256={digest.decode().rstrip('=')},{len(data)}\n"


def _pack(top: Path, wheel: Path) -> None:
    files = dict(sorted(read_tree(top).items(),
                        key=lambda file: (".dist-info/" in file[0], file[0])))
    record = f"{metadata.DIST_INFO}/RECORD"
    files[record] = ("".join(_record(*file) for file in files.items())
                     + f"{record},,\n").encode()
    with zipfile.ZipFile(wheel, "w") as archive:
        for name, data in files.items():
            info = zipfile.ZipInfo(name)
            mode = 0o755 if os.access(top / name, os.X_OK) else 0o644
            info.external_attr = (stat.S_IFREG | mode) << 16
            archive.writestr(info, data, zipfile.ZIP_DEFLATED)


def _description(tags: tuple[str, ...]) -> bytes:
    return ("Wheel-Version: 1.0\nGenerator: io8\n"
            f"Root-Is-Purelib: {str(tags == ('any',)).lower()}\n"
            + "".join(f"Tag: py3-none-{tag}\n" for tag in tags)).encode()


def build_pure(place: Path) -> Path:
    """For any platform: the plugin and the API, with no guest or command."""
    package = install.package({})
    del package[manifest.FILE.name]     # That is how the plugin can tell.
    with tempfile.TemporaryDirectory() as folder:
        write_tree(Path(folder, "io8"), package)
        write_tree(Path(folder, metadata.DIST_INFO), {
            **metadata.dist_info(commands=False),
            "licenses/COPYING": (TOP / "COPYING").read_bytes(),
            "WHEEL": _description(("any",))})
        place.mkdir(parents=True, exist_ok=True)
        _pack(Path(folder), place / PURE_FILE)
    return place / PURE_FILE


def build(arch: Arch = HOST) -> Path:
    if not is_debian():
        raise Error(NOT_DEBIAN)
    apt.install("wheel")
    BUILD.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        top = Path(folder, "contents")
        write_tree(top / "io8", install.package(portable.PARTS))
        install.runner_data(top / "io8" / portable.FOLDER)
        origins = portable.gather(top / "io8" / portable.FOLDER, arch)
        write_tree(top / metadata.DIST_INFO, {
            **metadata.dist_info(), **_provenance(origins, arch),
            "WHEEL": _description(_tags(arch))})
        wheel = path(arch)
        _pack(top, Path(folder, wheel.name))
        write_tree(wheel.parent,
                   {wheel.name: Path(folder, wheel.name).read_bytes()})
    pure = build_pure(BUILD / "wheel/pure")
    say(f"made {wheel.relative_to(TOP)} and {pure.relative_to(TOP)}")
    return wheel
