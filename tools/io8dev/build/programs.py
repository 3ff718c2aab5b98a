# SPDX-License-Identifier: GPL-2.0-or-later
"""The programs that run in the guest: its init, the benchmark, the tests."""

import os
import sys
from pathlib import Path

from io8 import manifest
from io8.arch import HOST, Arch
from io8.kernels.common import (JOBS, locked, output_lines, run,
                                write_if_changed)
from io8.manifest import BUILD, TOP
from io8dev.build import apt, driver

LOAD = BUILD / "io8-load"
RULES = """\
builddir = {out}
rule compile
  command = {cc} -O2 -Wall -Wextra -Werror -D_GNU_SOURCE -MMD -c -o $out $in
  depfile = $depends
rule link
  command = {cc} -static -s -o $out $in
"""


def objects_of(program: Path) -> Path:
    return program.parent / "objects" / program.name


def _build_static(program: Path, folder: str, arch: Arch) -> None:
    apt.install("init", *arch.package_groups)
    # The paths are relative, as the checkout's may have a space.
    out = objects_of(program).relative_to(TOP)
    units = sorted(file.stem for file in (TOP / folder).glob("*.c"))
    rules = RULES.format(out=out, cc=os.environ.get("CC", "gcc")
                         if arch is HOST else f"{arch.cross_prefix}gcc")
    for unit in units:
        rules += (f"build {out}/{unit}.o: compile {folder}/{unit}.c\n"
                  f"  depends = {out}/{unit}.d\n")
    rules += f"build {out}/program: link" + "".join(
        f" {out}/{unit}.o" for unit in units) + "\n"
    with locked(program):
        write_if_changed(TOP / out / "build.ninja", rules.encode())
        run(["ninja", "-f", out / "build.ninja"], TOP)
        write_if_changed(program, (TOP / out / "program").read_bytes(),
                         0o755)


def build_init(arch: Arch = HOST) -> None:
    _build_static(manifest.programs(arch)[1], "tools/guest", arch)


def build_load() -> None:
    _build_static(LOAD, "tools/bench", HOST)


def build_selftests(arch: Arch = HOST) -> None:
    """Those for another architecture are static, to suit any root."""
    apt.install("selftests", *arch.package_groups)
    include = driver.linux_source() / "tools/testing/selftests"
    out = BUILD / f"selftests{arch.suffix}"
    cross = [] if arch is HOST else [f"CC={arch.cross_prefix}gcc",
                                     "LDFLAGS=-static"]
    out.mkdir(parents=True, exist_ok=True)
    with locked(out):
        # A relative OUTPUT, since make cannot take a space in the checkout's.
        sys.stderr.writelines(output_lines(
            ["make", "-s", f"-j{JOBS}", "-C", TOP / "selftests", *cross,
             f"OUTPUT=../build/{out.name}", f"KSELFTEST_INCLUDE={include}"],
            {}, "the selftests do not build"))
