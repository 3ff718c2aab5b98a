# SPDX-License-Identifier: GPL-2.0-or-later
"""The files of saved guests. Each is QEMU's, with a checksum at the end."""

import contextlib
import errno
import os
import stat
import time
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from pathlib import Path

from io8.manifest import CACHE

FOLDER = CACHE / "saved"
MAX_BYTES = 2 << 30
SUM_SIZE = 4
ZEROS = bytes(1 << 16)


def _pieces(file: BufferedIOBase, size: int) -> Iterator[tuple[int, bytes]]:
    """The file's blocks that are not all zeros, with their offsets."""
    start = 0
    while start < size:
        try:
            start = os.lseek(file.fileno(), start, os.SEEK_DATA)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return
            raise
        start -= start % len(ZEROS)
        piece = os.pread(file.fileno(), max(min(len(ZEROS), size - start), 0),
                         start)
        if not ZEROS.startswith(piece):
            yield start, piece
        start += len(ZEROS)


def _checksum(file: BufferedIOBase, size: int, name: str) -> bytes:
    """The checksum covers the name, so that a renamed file is refused."""
    crc = zlib.crc32(f"{name} {size}".encode())
    for start, piece in _pieces(file, size):
        crc = zlib.crc32(piece, zlib.crc32(b"%d" % start, crc))
    return crc.to_bytes(SUM_SIZE, "little")


def _is_valid(file: BufferedIOBase, name: str) -> bool:
    info = os.fstat(file.fileno())
    size = info.st_size - SUM_SIZE
    # A guest is code, so it must be one that nobody else could have written.
    return (stat.S_ISREG(info.st_mode) and info.st_uid == os.geteuid()
            and not info.st_mode & (stat.S_IWGRP | stat.S_IWOTH) and size > 0
            and os.pread(file.fileno(), SUM_SIZE, size)
            == _checksum(file, size, name))


def fetch(path: Path) -> BufferedIOBase | None:
    """The open file, if it is whole."""
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        file = stack.enter_context(
            open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb"))
        if _is_valid(file, path.name):
            with contextlib.suppress(OSError):
                os.utime(file.fileno())     # For _make_room().
            stack.pop_all()
            return file
    return None


def can_store(path: Path) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(path.parent, os.W_OK | os.X_OK)


def _disk_usage(info: os.stat_result) -> int:
    return info.st_blocks * 512


def _make_room(folder: Path, size: int) -> None:
    """Drop the files that have gone unused for longest."""
    files = []
    for path in folder.iterdir():
        with contextlib.suppress(FileNotFoundError):
            info = path.lstat()
            files.append((info.st_mtime_ns, _disk_usage(info), path))
    for _, taken, path in sorted(files, reverse=True):
        size += taken
        if size > MAX_BYTES:
            discard(path)


def store(path: Path, stream: BufferedIOBase) -> None:
    """Keep a copy if that can be done. It appears whole, or not at all."""
    info = os.fstat(stream.fileno())
    partial = Path(f"{path}.{os.urandom(4).hex()}")
    try:
        with contextlib.suppress(OSError):
            _make_room(path.parent, _disk_usage(info))
            with open(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL,
                              0o600), "wb") as file:
                for start, piece in _pieces(stream, info.st_size):
                    file.seek(start)
                    file.write(piece)
                file.seek(info.st_size)
                file.write(_checksum(stream, info.st_size, path.name))
            partial.replace(path)
    finally:
        discard(partial)


def last_trouble() -> Path:
    return FOLDER.with_suffix(".log")


def note(trouble: str) -> None:
    """Log why a run started slowly, without printing anything."""
    with contextlib.suppress(OSError):
        last_trouble().write_text(f"{time.ctime()}: {trouble}\n",
                                  encoding="utf-8", errors="replace")


def discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
