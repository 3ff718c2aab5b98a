# SPDX-License-Identifier: GPL-2.0-or-later
"""The programs that run in the guest: its init, and the kselftests."""

import os
import sys
from pathlib import Path

from io8.build import apt, kernels
from io8.build.common import (BUILD, JOBS, TOP, digest, locked, output_lines,
                              read_tree, run, write_if_changed)


def build_init() -> Path:
    sources = read_tree(TOP / "tools/guest")
    init = BUILD / "io8-init"
    stamp = BUILD / "io8-init.stamp"
    inputs = digest(sources).encode()
    with locked(init):
        if not (init.exists() and stamp.exists()
                and stamp.read_bytes() == inputs):
            apt.install("init")
            run([os.environ.get("CC", "gcc"), "-O2", "-Wall", "-Wextra",
                 "-Werror", "-D_GNU_SOURCE", "-static", "-s", "-o", init,
                 *(name for name in sources if name.endswith(".c"))],
                TOP / "tools/guest")
            write_if_changed(stamp, inputs)
    return init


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
