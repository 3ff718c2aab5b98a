# SPDX-License-Identifier: GPL-2.0-or-later
"""Make the file calls that come on stdin. See helpers/walk.py.

Each reply is the call's result, and then the state of every open file.
"""

import errno
import json
import mmap
import os
import stat
import sys
import zlib

SET_TIMES = 2_000_000   # Any later time is the clock's, and so varies.
fds = {}


def describe(info):
    size = 0 if stat.S_ISDIR(info.st_mode) else info.st_size
    return [oct(info.st_mode), size, info.st_nlink,
            info.st_mtime < SET_TIMES and info.st_mtime]


def digest(data):
    return [len(data), zlib.crc32(data)]


def hold(slot, path, flags):
    fds[slot] = os.open(path, flags, 0o644)


def read(path):
    with open(path, "rb") as file:
        return digest(file.read())


def write(path, mode, text):
    with open(path, mode) as file:
        file.write(text)


def mapped(slot, text):
    if not os.fstat(fds[slot]).st_size:
        return None
    with mmap.mmap(fds[slot], 0, access=mmap.ACCESS_WRITE if text
                   else mmap.ACCESS_READ) as pages:
        before = digest(pages[:])
        if text:
            pages[-1:] = text.encode()
            pages.flush()
        return before


def target(name):
    """A slot's descriptor, or a path."""
    return fds.get(name, name)


CALLS = {
    "open": hold, "read": read, "write": write, "mmap": mapped,
    "close": lambda slot: os.close(fds.pop(slot)),
    "pread": lambda slot, at: digest(os.pread(fds[slot], 9000, at)),
    "pwrite": lambda slot, text, at: os.pwrite(fds[slot], text.encode(), at),
    "reopen": lambda slot: read(f"/proc/self/fd/{fds[slot]}"),
    "fsync": lambda slot: os.fsync(fds[slot]),
    "statvfs": lambda name: os.statvfs(target(name)).f_namemax,
    "truncate": lambda name, size: os.truncate(target(name), size),
    "chmod": lambda name, mode: os.chmod(target(name), mode),
    "chown": lambda name: os.chown(target(name), os.getuid(), os.getgid()),
    "utime": lambda name, time: os.utime(target(name), (time, time)),
    "setxattr": lambda name, text: os.setxattr(target(name), "user.a",
                                               text.encode()),
    "getxattr": lambda name: os.getxattr(target(name), "user.a").decode(),
    "listxattr": lambda name: os.listxattr(target(name)),
    "removexattr": lambda name: os.removexattr(target(name), "user.a"),
    "lstat": lambda path: describe(os.lstat(path)),
    "listdir": lambda path: sorted(os.listdir(path)),
    "rename": os.rename, "unlink": os.unlink, "mkdir": os.mkdir,
    "rmdir": os.rmdir, "symlink": os.symlink, "readlink": os.readlink,
    "link": os.link,
    "path": lambda slot: os.readlink(f"/proc/self/fd/{fds[slot]}"),
    "inode": lambda name: os.stat(target(name)).st_ino,
    "fstat": lambda slot: describe(os.fstat(fds[slot])),
}


def attempt(name, *arguments):
    try:
        return CALLS[name](*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


for line in sys.stdin:
    result = attempt(*json.loads(line))
    print(json.dumps([result, {slot: attempt("fstat", slot) for slot in fds}]),
          flush=True)
