# SPDX-License-Identifier: GPL-2.0-or-later
"""The three kinds of test: in a guest, on the host, and qtest."""

import os
import shlex
import sys
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from io8.arch import ARM64, HOST, Arch
from io8.errors import Error
from io8.kernels import debian
from io8.kernels.image import DEFAULT
from io8.manifest import BUILD, TOP
from io8dev.build import apt, driver, programs, qemu, refresh, sysroot
from io8dev.check.jobs import Job, need

RUNS = "selftests/runs.toml"
SLOW_TIMEOUT = 3600
STRICT_KERNELS = ("debug", "rt")
# What the commands of the runs need in a root of another architecture.
ROOT_PACKAGES = ("coreutils", "dash", "grep", "kmod", "sed", "util-linux")


@dataclass(frozen=True)
class Run:
    """One [[run]] of the table."""

    name: str
    command: str
    options: str = ""
    kernels: tuple[str, ...] = debian.TESTED
    timeout: float = Job.timeout
    slow: bool = False
    arm64: tuple[str, ...] = ()     # Its kernels there.


def _runs() -> list[Run]:
    try:
        table = tomllib.loads((TOP / RUNS).read_text())
        return [Run(**run) for run in table["run"]]
    except (tomllib.TOMLDecodeError, KeyError, TypeError) as error:
        raise Error(f"{RUNS}: {error}") from None


def _guest_needs(*names: str) -> list[Callable[[], object]]:
    return [need(apt.install, "tests", "fetch", "qemu", "init"),
            refresh.for_runner,
            *(need(driver.build, kernel) for kernel in names),
            programs.build_selftests]


def _cross_needs(kernel: str, arch: Arch) -> list[Callable[[], object]]:
    return [need(apt.install, "fetch", "qemu", "init", *arch.package_groups),
            need(refresh.for_runner, arch),
            need(driver.build, kernel, False, arch),
            need(programs.build_selftests, arch),
            need(sysroot.unpack, arch, ROOT_PACKAGES)]


def _guest_job(run: Run, kernel: str, arch: Arch = HOST) -> Job:
    name = f"{run.name}@{kernel}{arch.suffix}"
    values = {"{errors}": f"build/{name}.errors",
              "{socket}": f"io8-{os.getpid()}-{name}",
              "{isa}": "isa" if arch.isa else "pci",
              "build/selftests": f"build/selftests{arch.suffix}"}
    words = [*shlex.split(run.options), "--", "sh", "-ec", run.command]
    for old, new in values.items():
        words = [word.replace(old, new) for word in words]
    if arch is not HOST:
        words[:0] = ["--arch", arch.name, "--root",
                     str(sysroot.folder(arch, ROOT_PACKAGES))]
    return Job(f"guest/{name}", ["tools/io8-vm", "--kernel", kernel, *words],
               _guest_needs(kernel) if arch is HOST
               else _cross_needs(kernel, arch), timeout=run.timeout)


def guest(slow: bool, only: Sequence[str] = ()) -> Iterator[Job]:
    """Each run on its own kernels, or else on those in only."""
    for run in _runs():
        if run.kernels and (slow or not run.slow):
            yield from (_guest_job(run, name) for name in only or run.kernels)
    for run in _runs() if slow and not only else ():
        yield from (_guest_job(run, kernel, ARM64) for kernel in run.arm64)
    # Repeat each run on two CPUs, under kernels that detect more faults.
    for run in _runs() if slow and not only else ():
        for kernel in STRICT_KERNELS if DEFAULT in run.kernels else ():
            leaks = "\nbuild/selftests/leaks" if kernel == "debug" else ""
            yield _guest_job(replace(
                run, options=f"{run.options} --cpus 2", timeout=SLOW_TIMEOUT,
                command=run.command.rstrip() + leaks), kernel)


def _host_job(file: Path, **env: str) -> Job:
    return Job(f"host/{file.stem}",
               [sys.executable, "-m", "io8dev.check.unittests", file],
               env={"PYTHONPATH": str(TOP / "tools"), **env})


def host(slow: bool) -> Iterator[Job]:
    kinds = ({"slow": SLOW_TIMEOUT} if slow else {}) | {"test": Job.timeout}
    for prefix, timeout in kinds.items():
        for file in sorted(TOP.glob(f"selftests/host/{prefix}_*.py")):
            needs = _guest_needs(*debian.TESTED)
            if ARM64.name in file.stem:
                needs += _cross_needs(DEFAULT, ARM64)
            yield replace(_host_job(file), timeout=timeout, needs=needs)


def _build_qtests() -> None:
    qemu.build(qemu.chosen_source() or qemu.last_source())
    qemu.build_qtests(qemu.last_source())


def qtest(slow: bool, folder: Path = BUILD) -> Iterator[Job]:
    for file in sorted(TOP.glob("selftests/qtest/*-test.c")):
        # QEMU's path is relative, as libqtest hands it to a shell unquoted.
        yield Job(f"qtest/{file.stem}",
                  [folder / "qtest" / file.stem, "--tap", "-k",
                   *(["-m", "slow"] if slow else [])],
                  [_build_qtests],
                  timeout=SLOW_TIMEOUT if slow else Job.timeout,
                  env={"QTEST_QEMU_BINARY":
                       str(folder.relative_to(TOP) / qemu.BINARY)})


def _on_other_qemu(tag: str, program: Path, build: Callable[[], object],
                   *files: str) -> Iterator[Job]:
    for name in files:
        job = _host_job(TOP / "selftests/host" / name, IO8_QEMU=str(program))
        yield replace(job, name=f"{job.name}@{tag}", timeout=SLOW_TIMEOUT,
                      needs=[*_guest_needs(DEFAULT), build])


def sanitized_qemu() -> Iterator[Job]:
    return _on_other_qemu("sanitized", qemu.SANITIZED_QEMU,
                          need(qemu.build_sanitized, qemu.chosen_source()),
                          "other_qemu.py")


def newest_qemu(slow: bool) -> Iterator[Job]:
    yield from _on_other_qemu("newest", qemu.NEWEST / qemu.BINARY,
                              qemu.build_newest,
                              "other_qemu.py", "test_saved_state.py")
    for job in qtest(slow, qemu.NEWEST):
        yield replace(job, name=f"{job.name}@newest",
                      needs=[qemu.build_newest])
