# SPDX-License-Identifier: GPL-2.0-or-later
"""Which of Debian's source packages a file was built from."""

import gzip
import re
from dataclasses import dataclass
from pathlib import Path

from io8.kernels.common import run


@dataclass(frozen=True)
class Origin:
    """A Debian source package."""

    name: str
    version: str
    copyright: Path


def installed(file: Path) -> list[Origin]:
    """A cross-compiler's package is built from the source of others too."""
    package = run(["dpkg-query", "-S", file.resolve()]).partition(": ")[0]
    sources = run(["dpkg-query", "-W", "-f", "${source:Package} "
                   "(= ${source:Version}), ${Built-Using}", package])
    copyright = Path("/usr/share/doc", package.partition(":")[0], "copyright")
    return [Origin(name, version, copyright)
            for name, version in re.findall(r"(\S+) \(= (\S+)\)", sources)]


def documented(docs: Path) -> Origin:
    """From a source's debian/, or an unpacked package's usr/share/doc/NAME."""
    packed = docs / "changelog.Debian.gz"
    changelog = (gzip.decompress(packed.read_bytes()) if packed.exists()
                 else (docs / "changelog").read_bytes())
    name, version = changelog.split(maxsplit=2)[:2]
    return Origin(name.decode(), version.decode().strip("()"),
                  docs / "copyright")
