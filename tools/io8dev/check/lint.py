# SPDX-License-Identifier: GPL-2.0-or-later
"""The linters. Each counts as one test."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from io8.kernels import debian
from io8.kernels.common import Command
from io8.kernels.image import DEFAULT
from io8.manifest import BUILD, TOP
from io8dev.build import apt, driver, programs, qemu
from io8dev.check.jobs import Job, need

FOLDERS = (".ci", "Documentation", "debian", "driver", "qemu-device",
           "selftests", "tools")
# Files that have a reason to break one of Linux's rules: the job, and which.
EXCEPTIONS = {
    # The one file that may test the kernel's version.
    Path("driver/compat.h"):
        ("compat", "LINUX_VERSION_CODE,CONSTANT_COMPARISON"),
    # No for_each macro can do with naming its cursor once.
    Path("driver/boards/board.h"): ("iterators", "MACRO_ARG_REUSE"),
    # It fills in a copy of the serial core's tty_operations.
    Path("driver/tty/quirks.c"): ("quirks", "CONST_STRUCT"),
}


def _files(*folders: str) -> Iterator[Path]:
    """Sources, each once: a link is left to the owner of its target."""
    for folder in folders:
        for path in sorted((TOP / folder).rglob("*")):
            if (path.is_file() and not path.is_symlink()
                    and "__pycache__" not in path.parts):
                yield path.relative_to(TOP)


def _c_files(*folders: str) -> list[Path]:
    return [path for path in _files(*folders) if path.suffix in (".c", ".h")]


def _scripts(suffix: str, interpreter: bytes, *folders: str) -> list[Path]:
    return [path for path in _files(*folders) if path.suffix == suffix
            or (os.access(TOP / path, os.X_OK) and re.match(
                rb"#!.*\b" + interpreter, (TOP / path).read_bytes()))]


def _job(name: str, command: Command, *needs: Callable[[], object]) -> Job:
    return Job(f"lint/{name}", command, [need(apt.install, "lint"), *needs],
               speaks_tap=False)


def _link_tests() -> None:
    """QEMU's checkpatch knows a test by its being under tests/."""
    BUILD.mkdir(exist_ok=True)
    (BUILD / "tests").unlink(missing_ok=True)
    (BUILD / "tests").symlink_to(TOP / "selftests")


def _rule(name: str, module: str, kernel: str,
          *needs: Callable[[], object]) -> Job:
    return _job(f"{name}@{kernel}",
                ["env", f"PYTHONPATH={TOP / 'tools'}", sys.executable, "-B",
                 "-m", f"io8dev.check.{module}", kernel], *needs)


def for_kernel(kernel: str) -> Iterator[Job]:
    yield _job(f"sparse@{kernel}", ["tools/io8-build", "sparse", kernel],
               need(driver.fetch, kernel))
    yield _rule("hooks", "driver", kernel, need(driver.serial_core, kernel))


def jobs() -> Iterator[Job]:
    for kernel in debian.TESTED:
        yield from for_kernel(kernel)
    yield _rule("circles", "layers", DEFAULT, need(driver.build, DEFAULT),
                programs.build_init)
    qtests = _c_files("selftests/qtest")
    devices = _c_files("qemu-device", "tools/qemu")
    checkpatch: Command = [
        "perl", debian.source_folder() / "scripts/checkpatch.pl", "--no-tree",
        "--strict", "--terse", "--show-types", "--no-summary", "--file"]
    yield _job("checkpatch-linux", [
        *checkpatch,
        *(path for path in _c_files("driver", "selftests", "tools")
          if path not in (*qtests, *devices, *EXCEPTIONS))],
        driver.linux_source)
    for path, (name, rules) in EXCEPTIONS.items():
        yield _job(f"checkpatch-linux-{name}",
                   [*checkpatch, f"--ignore={rules}", path],
                   driver.linux_source)
    checkpatch = [
        "perl", qemu.source_folder() / "scripts/checkpatch.pl", "--no-tree",
        "--strict", "--terse", "--no-summary", "--file"]
    yield _job("checkpatch-qemu", [*checkpatch, *devices], qemu.debian_source)
    yield _job("checkpatch-qtest", [
        "env", "-C", BUILD, *checkpatch,
        *(Path("tests", *path.parts[1:]) for path in qtests)],
        qemu.debian_source, _link_tests)
    yield _job("flake8", [sys.executable, "-m", "flake8",
                          *_scripts(".py", b"python", *FOLDERS)])
    yield _job("mypy", [sys.executable, "-m", "mypy", "--strict",
                        "--scripts-are-modules", f"--cache-dir={BUILD}/mypy",
                        *_scripts(".py", b"python", "tools")])
    yield _job("shellcheck", ["shellcheck", "--external-sources",
                              *_scripts(".sh", rb"(ba)?sh\b", *FOLDERS)])
