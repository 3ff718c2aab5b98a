# SPDX-License-Identifier: GPL-2.0-or-later
"""What a user waits for; Documentation/performance.rst has the method."""

import statistics
from collections.abc import Callable
from pathlib import Path

from io8.arch import X86_64
from io8.kernels.common import Command, run
from io8.kernels.image import DEFAULT
from io8.manifest import TOP
from io8.vm import locate
from io8.vm.run import qemu
from io8.vm.world import initramfs
from io8dev.bench.common import (PYTHON, Rows, compare, scratch_folder,
                                 seconds, virtualenv)

LINE_CALLS = 20
SPIN = """
import time
began = time.perf_counter()
sum(n * n % 7 for n in range(1_000_000))
print(time.perf_counter() - began)
"""
# Bash needs no other program to tell the time.
STOPWATCH = """
for ((i = 0; i < $0; i++)); do
    began=$EPOCHREALTIME; "$@" >/dev/null || exit; echo $began $EPOCHREALTIME
done
"""


def _vm(*options: str) -> list[str | Path]:
    return [TOP / "tools/io8-vm", "--accel", "tcg", *options, "--"]


def _inside(prefix: Command, command: Command, times: int = 1) -> float:
    """A command's median time, less that of starting the guest."""
    lines = run([*prefix, "bash", "-c", STOPWATCH, str(times), *command],
                LC_ALL="C").splitlines()
    return statistics.median(float(ended) - float(began)
                             for began, ended in map(str.split, lines))


def _bare_boot(folder: Path) -> Command:
    """The runner's kernel and CPU, no device, and an init that powers off."""
    parts = locate.find(DEFAULT, build=True)
    (folder / "initrd").write_bytes(
        initramfs.archive(parts, {}, [["chdir", "/"]]))
    return [parts.qemu, "-nodefaults", "-display", "none", "-no-reboot",
            "-m", "512M", "-accel", "tcg", "-cpu", X86_64.emulated_cpu,
            "-kernel", parts.kernel.boot_file, "-initrd", folder / "initrd",
            "-append", " ".join([*X86_64.kernel_arguments,
                                 *qemu.KERNEL_ARGUMENTS, "loglevel=5"])]


def _start_up(runs: int, folder: Path) -> Rows:
    bare = _bare_boot(folder)
    host, virtual = ([*_vm("--time", kind), "true"]
                     for kind in ("host", "virtual"))
    for command in host, virtual:
        run(command)    # It saves a guest, unless there is one.
    yield from compare(runs, {
        "bare cold boot": lambda: seconds(bare),
        "io8-vm -- true": lambda: seconds(host),
        "io8-vm --time virtual -- true": lambda: seconds(virtual),
        "io8-vm --boot -- true": lambda: seconds([*_vm("--boot"), "true"])})


def _imports(runs: int, folder: Path) -> Rows:
    command: Command = [virtualenv(folder / "venv"), "-c",
                        "import pytest, serial"]
    yield from compare(runs, {
        "import pytest, serial: host": lambda: _inside([], command),
        "import pytest, serial: first in a guest":
            lambda: _inside(_vm(), command),
        # With every file cached and its code translated, this is the floor.
        "import pytest, serial: later in a guest":
            lambda: _inside(_vm(), command, 3)})


def _line_calls(runs: int) -> Rows:
    def call(*command: str) -> Callable[[], float]:
        return lambda: _inside(_vm(), command, LINE_CALLS)

    yield from compare(runs, {
        "/bin/true in a guest": call("/bin/true"),
        "io8-line 0 force cts on": call("io8-line", "0", "force", "cts", "on"),
        "io8-line 0 status": call("io8-line", "0", "status")})


def _computing(runs: int) -> Rows:
    command = [PYTHON, "-ISc", SPIN]
    yield from compare(runs, {
        "a Python loop: host": lambda: float(run(command)),
        "a Python loop: guest": lambda: float(run([*_vm(), *command]))})


def start(runs: int) -> Rows:
    with scratch_folder() as folder:
        yield from _start_up(runs, folder)
        yield from _imports(runs, folder)
    yield from _line_calls(runs)
    yield from _computing(runs)
