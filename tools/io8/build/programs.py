# SPDX-License-Identifier: GPL-2.0-or-later
"""The programs that run in the guest: its init, the benchmark, the tests."""

import os
import sys
from pathlib import Path

from io8.build import apt, kernels
from io8.build.common import (BUILD, JOBS, TOP, digest, locked, output_lines,
                              read_tree, remake, run)

INIT = BUILD / "io8-init"
LOAD = BUILD / "io8-load"


def _build_static(program: Path, folder: str) -> None:
    sources = read_tree(TOP / folder)

    def make() -> None:
        apt.install("init")
        run([os.environ.get("CC", "gcc"), "-O2", "-Wall", "-Wextra", "-Werror",
             "-D_GNU_SOURCE", "-static", "-s", "-o", program,
             *(name for name in sources if name.endswith(".c"))], TOP / folder)

    remake(program, digest(sources), make)


def build_init() -> None:
    _build_static(INIT, "tools/guest")


def build_load() -> None:
    _build_static(LOAD, "tools/bench")


def build_selftests() -> None:
    apt.install("selftests")
    include = kernels.source() / "tools/testing/selftests"
    out = BUILD / "selftests"
    out.mkdir(parents=True, exist_ok=True)
    with locked(out):
        # A relative OUTPUT, since make cannot take a space in the checkout's.
        sys.stderr.writelines(output_lines(
            ["make", "-s", f"-j{JOBS}", "-C", TOP / "selftests",
             "OUTPUT=../build/selftests", f"KSELFTEST_INCLUDE={include}"],
            {}, "the selftests do not build"))
