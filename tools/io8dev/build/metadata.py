# SPDX-License-Identifier: GPL-2.0-or-later
"""What Python's packaging formats say of io8, taken from pyproject.toml."""

import ast
import configparser
import gzip
import io
import tarfile
from pathlib import Path
from typing import Any

from io8 import __version__
from io8.kernels.intree import driver_source
from io8.manifest import TOP

NAME = f"io8-{__version__}"
DIST_INFO = f"{NAME}.dist-info"
CONTENTS = ("COPYING", "Kconfig", "Makefile", "README.md", "dkms.conf",
            "pyproject.toml", "Documentation", "debian", "driver",
            "qemu-device", "selftests/qtest", "tools")


def tables() -> dict[str, dict[str, Any]]:
    """pyproject.toml by table. Python 3.10 has no tomllib, so this reads only
    keys whose values are also Python literals, with further lines indented.
    """
    parser = configparser.ConfigParser(interpolation=None, delimiters="=")
    parser.read(TOP / "pyproject.toml", encoding="utf-8")
    return {name: {key: ast.literal_eval(text)
                   for key, text in parser.items(name)}
            for name in parser.sections()}


def core() -> bytes:
    project = tables()["project"]
    fields = [("Metadata-Version", "2.2"), ("Name", project["name"]),
              ("Version", __version__), ("Summary", project["description"]),
              ("License", "GPL-2.0-or-later; SOURCES.txt covers the binaries"),
              ("Requires-Python", project["requires-python"]),
              *(("Classifier", text) for text in project["classifiers"]),
              ("Description-Content-Type", "text/markdown")]
    header = "".join(f"{name}: {text}\n" for name, text in fields)
    return f"{header}\n".encode() + Path(TOP, project["readme"]).read_bytes()


def dist_info(commands: bool = True) -> dict[str, bytes]:
    """Enough for pytest to find the plugin."""
    groups = {"pytest11": tables()["project.entry-points.pytest11"]}
    if commands:
        groups["console_scripts"] = tables()["project.scripts"]
    points = "".join(
        f"[{group}]\n" + "".join(f"{name} = {target}\n"
                                 for name, target in entries.items())
        for group, entries in groups.items())
    return {"METADATA": core(), "entry_points.txt": points.encode()}


def _tidy(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    name = member.name.removeprefix(f"{NAME}/")
    is_product = name.endswith("__pycache__") or (
        member.isfile() and name.startswith("driver/")
        and name.removeprefix("driver/") not in driver_source())
    return None if is_product else member


def sdist() -> bytes:
    """A .tar.gz of all that it takes to build the wheel again."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name in CONTENTS:
            archive.add(TOP / name, f"{NAME}/{name}", filter=_tidy)
        info = tarfile.TarInfo(f"{NAME}/PKG-INFO")
        info.size = len(core())
        archive.addfile(info, io.BytesIO(core()))
    return gzip.compress(buffer.getvalue(), mtime=0)
