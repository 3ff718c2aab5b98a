# SPDX-License-Identifier: GPL-2.0-or-later
"""Files in memory, which leave nothing behind even after a SIGKILL."""

import ctypes
import os
from io import BufferedIOBase

from io8.arch import HOST

MFD_CLOEXEC = 1


def create(name: str, content: bytes = b"") -> BufferedIOBase:
    # A Python that was built for an old libc, as conda's is, has no
    # os.memfd_create(), and that libc has no such function either.
    fd = ctypes.CDLL(None, use_errno=True).syscall(
        ctypes.c_long(HOST.memfd_create), name.encode(),
        ctypes.c_long(MFD_CLOEXEC))
    if fd < 0:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code), f"memfd:{name}")
    file = open(fd, "r+b")
    file.write(content)
    file.flush()
    return file
