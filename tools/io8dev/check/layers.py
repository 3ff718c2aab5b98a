# SPDX-License-Identifier: GPL-2.0-or-later
"""Calls and imports go one way; see Documentation/layout.rst."""

import ast
import graphlib
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from io8.kernels import modules
from io8.kernels.common import run
from io8.manifest import INIT, TOP
from io8dev.build import programs

# Each file, and the files that it uses.
Graph = dict[Path, set[Path]]

# Uses that would make no circle, but that the layout forbids.
FORBIDDEN = (("tools/io8", "tools/io8dev"), ("qemu-device", "tools"),
             ("qemu-device/line", "qemu-device/host"),
             ("tools/io8/line", "tools/io8/vm"),
             ("tools/io8/api.py", "tools/io8/vm"))


def _symbols(file: Path, *options: str) -> set[str]:
    return set(run(["nm", "--format=just-symbols", *options, file]).split())


def calls(source: Path, objects: Path) -> Graph:
    """Which C file uses a symbol of which, from their object files."""
    files = {unit: file for unit in source.rglob("*.c")
             if (file := objects / unit.relative_to(source).with_suffix(".o")
                 ).exists()}
    owners = {symbol: unit for unit, file in files.items()
              for symbol in _symbols(file, "--defined-only", "--extern-only")}
    return {unit: {owners[symbol] for symbol in _symbols(file, "-u")
                   if symbol in owners} for unit, file in files.items()}


def includes(source: Path) -> Graph:
    """Which file includes which, where it names it by a relative path."""
    return {file: {header for name in re.findall(
                       r'^#include "(.+)"', file.read_text(), re.MULTILINE)
                   if (header := Path(os.path.normpath(file.parent / name))
                       ).exists()}
            for file in source.rglob("*.[ch]")}


def _imported(file: Path, top: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        else:
            continue
        for name in names:
            path = top / name.replace(".", "/")
            yield from [module for place in (path, path.parent) for module in (
                place / "__init__.py", Path(f"{place}.py"))
                if module.exists()][:1]


def imports(top: Path) -> Graph:
    """Which module imports which, inside functions too."""
    return {file: set(_imported(file, top)) for file in top.rglob("*.py")}


def _siblings(one: Path, other: Path) -> tuple[Path, Path]:
    """The two entries of their common folder that hold these files."""
    top = Path(os.path.commonpath([one, other]))
    return (top / one.relative_to(top).parts[0],
            top / other.relative_to(top).parts[0])


def circles(graph: Graph, folders: bool = True) -> list[str]:
    """With folders, a folder counts as one among the things beside it."""
    uses: Graph = {}
    for user, used in graph.items():
        for file in used - {user}:
            one, other = _siblings(user, file) if folders else (user, file)
            uses.setdefault(one, set()).add(other)
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as error:
        return ["these use one another in a circle: " + " -> ".join(
            os.path.relpath(file, TOP) for file in reversed(error.args[1]))]
    return []


def forbidden(graph: Graph, top: Path = TOP) -> list[str]:
    return [f"{user.relative_to(top)} must not use {file.relative_to(top)}"
            for user, used in graph.items() for file in used
            for lower, upper in FORBIDDEN if user.is_relative_to(top / lower)
            and file.is_relative_to(top / upper)]


def faults(kernel: str) -> Iterator[str]:
    for source, objects in (("driver", modules.work_folder(kernel)),
                            ("tools/guest", programs.objects_of(INIT))):
        if not (graph := calls(TOP / source, objects)):
            yield f"there is no object file in {objects}"
        yield from circles(graph, folders=False)
    for graph in (includes(TOP / "qemu-device"), includes(TOP / "tools/qemu"),
                  includes(TOP / "tools/guest"), imports(TOP / "tools")):
        yield from circles(graph) + forbidden(graph)


if __name__ == "__main__":
    sys.exit("\n".join(faults(sys.argv[1])) or None)
