# SPDX-License-Identifier: GPL-2.0-or-later
"""A guest that has booted already; see Documentation/start.rst.

It is saved while init waits for its plan, on a machine that has the bridges
but no boards. Linux has then seen nothing that differs from run to run.
"""

import contextlib
import hashlib
import os
import select
import socket
import time
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path

from io8.errors import Error
from io8.line.qmp import REPLY_TIMEOUT, Monitor
from io8.vm.locate import Parts
from io8.vm.options import Options
from io8.vm.run import cache, memfd, messages, qemu
from io8.vm.run.ending import BOOT_TIME
from io8.vm.run.session import CHUNK, HEADER, Frame, running
from io8.vm.world import initramfs

# Linux has measured the host's TSC, whose rate may differ at its next boot.
HOST_BOOT = Path("/proc/sys/kernel/random/boot_id")
# Save to a sparse file, as loading a stream touches every page of the guest.
SPARSE = ("-global", "migration.mapped-ram=on")
# A wheel cannot hold a sparse file, so the guest in it is a plain stream.
STREAM = ()
MAX_MEMORY = 8 << 10    # MiB. The file grows with it.
UNLIMITED = 1 << 40     # Bytes a second.
POLL_INTERVAL = 0.005


def _can_resume(options: Options, parts: Parts) -> bool:
    """Whether nobody could tell a resumed guest from one that has booted."""
    return (not (options.boot or options.verbose or options.append
                 or options.qemu_args)
            and qemu.emulates(options) and options.memory <= MAX_MEMORY
            # With -incoming, QEMU neither locks a disk image nor writes it.
            and not any(disk.image for disk in options.hardware.disks)
            # A built-in driver would have looked for the boards already.
            and bool(parts.kernel.module_files(["io8"])))


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]


def _identity(path: Path) -> tuple[int, ...]:
    """A value that changes when the file is written or replaced."""
    try:
        info = path.stat()
    except FileNotFoundError:
        return ()
    return (info.st_dev, info.st_ino, info.st_size, info.st_mtime_ns,
            info.st_ctime_ns)


@dataclass(frozen=True)
class Image:
    file: BufferedIOBase
    format: tuple[str, ...]

    def arguments(self) -> list[str]:
        """The arguments that make QEMU resume the guest."""
        return [*self.format,
                "-incoming", f"file:/dev/fd/{self.file.fileno()}"]


class SavedGuest:
    """The saved guest for a run, which may not exist yet."""

    def __init__(self, options: Options, parts: Parts) -> None:
        self._options = options
        self._parts = parts
        self._path: Path | None = None

    def open(self) -> Image | None:
        """Its image, or None if the guest must boot."""
        try:
            if not _can_resume(self._options, self._parts):
                return None
            if self._parts.guests and (path := self._in_wheel()).exists():
                return Image(path.open("rb"), STREAM)
            self._path = cache.FOLDER / self._key()
            if file := cache.fetch(self._path) or self._make(self._path):
                return Image(file, SPARSE)
        except (OSError, Error) as error:
            cache.note(f"no guest was saved: {error}")
        return None

    def put_in_wheel(self) -> None:
        """The guest must use virtual time, or it would depend on this host."""
        path = self._in_wheel()
        path.parent.mkdir(exist_ok=True)
        with path.open("wb") as file:
            self._boot_and_save(file.fileno(), STREAM)

    def discard(self, error: Error) -> None:
        cache.note(f"QEMU refused the saved guest: {error}")
        if self._path:
            cache.discard(self._path)

    def _machine(self) -> list[str]:
        return qemu.CommandLine(self._options, self._parts, *range(5),
                                blank=True).argv

    def _in_wheel(self) -> Path:
        """The guest's path. Its name does not depend on the wheel's place."""
        top = self._parts.qemu.parent
        assert self._parts.guests
        return self._parts.guests / _digest(
            *(word.removeprefix(f"{top}/") for word in self._machine()))

    def _key(self) -> str:
        parts = self._parts
        modules = parts.kernel.module_files(initramfs.MODULES)
        firmware = [Path("/usr/share", folder, Path(name).name)
                    for folder in ("seabios", "qemu")
                    for name in self._options.arch.firmware]
        files = [parts.qemu, *firmware, parts.kernel.boot_file, parts.init,
                 *modules, Path(__file__), Path(initramfs.__file__)]
        return _digest(self._machine(), initramfs.first_plan(modules),
                       os.geteuid(), HOST_BOOT.read_text(),
                       [_identity(file) for file in files])

    def _make(self, path: Path) -> BufferedIOBase | None:
        if not cache.can_store(path):
            return None
        with contextlib.ExitStack() as stack:
            stream = stack.enter_context(memfd.create("guest"))
            self._boot_and_save(stream.fileno(), SPARSE)
            # A build may have replaced one of the parts meanwhile.
            if self._key() != path.name:
                raise Error("its files changed while it booted")
            cache.store(path, stream)
            stack.pop_all()
        return stream

    def _boot_and_save(self, stream: int, format: tuple[str, ...]) -> None:
        with contextlib.ExitStack() as stack:
            initrd = stack.enter_context(
                memfd.create("initramfs", initramfs.build(self._parts)))
            pairs = [[stack.enter_context(end) for end in socket.socketpair()]
                     for _ in range(4)]
            (console, control, _, monitor), theirs = zip(*pairs)
            fds = [initrd.fileno(), *(end.fileno() for end in theirs)]
            line = qemu.CommandLine(self._options, self._parts, *fds,
                                    blank=True)
            # Do not save the run state, or the guest would resume paused.
            stack.enter_context(running(
                [*line.argv, *format,
                 "-global", "migration.store-global-state=off"],
                [*fds, stream]))
            for end in theirs:
                end.close()
            _await_init(console, control)
            monitor.settimeout(REPLY_TIMEOUT)
            _save(Monitor(monitor), stream)


def _await_init(console: socket.socket, control: socket.socket) -> None:
    """Fail on anything unusual, with all that the guest has said."""
    lines: list[str] = []
    log = messages.Console(lines.append, verbose=True)
    deadline = time.monotonic() + BOOT_TIME
    while time.monotonic() < deadline:
        ready, _, _ = select.select([console, control], [], [],
                                    max(deadline - time.monotonic(), 0))
        if console in ready and (text := console.recv(CHUNK)):
            log.feed(text)
        elif (control in ready and not log.faulted
              and control.recv(CHUNK) == HEADER.pack(Frame.PLAN, 0, 0)):
            return
        else:
            break
    raise Error("\n".join(["the guest did not boot cleanly", *lines,
                           log.init_error]).rstrip())


def _save(monitor: Monitor, stream: int) -> None:
    monitor.execute("stop")
    monitor.execute("migrate-set-parameters", **{"max-bandwidth": UNLIMITED})
    monitor.execute("migrate", uri=f"file:/dev/fd/{stream}")
    deadline = time.monotonic() + REPLY_TIMEOUT
    while (state := monitor.execute("query-migrate")["status"]) != "completed":
        if state == "failed" or time.monotonic() > deadline:
            raise Error("the guest could not be saved")
        time.sleep(POLL_INTERVAL)
