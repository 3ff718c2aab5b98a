# SPDX-License-Identifier: GPL-2.0-or-later
"""A seeded random walk of file calls, made both on the host and in a guest.

Each side has a folder with rw/ and ro/ in it. Between the calls, the host
makes the same change to both. The walk avoids what guest.rst lists as
different: above all, each call is followed by fstat() of every open file.
"""

import json
import os
import random
from pathlib import Path

PROGRAM = ["/usr/bin/python3", "-IS",
           str(Path(__file__).parents[1] / "inside/calls.py")]
NAMES = ("a", "a", "b", "b", "c", "d/a", "d/b", "e/a")
SLOTS = "01234"
SIZES = (0, 1, 5, 100, 4095, 4096, 5000, 9000)
MODES = (0o644, 0o644, 0o600, 0o755, 0o444)
WRITE_FLAGS = (os.O_RDWR, os.O_RDWR | os.O_CREAT, os.O_RDWR | os.O_CREAT,
               os.O_RDWR | os.O_CREAT | os.O_EXCL, os.O_RDWR | os.O_APPEND,
               os.O_WRONLY | os.O_CREAT | os.O_TRUNC)


def _ask(process, call):
    process.stdin.write(json.dumps(call).encode() + b"\n")
    if not (line := process.stdout.readline()):
        raise AssertionError(process.stderr.read().decode())
    return json.loads(line)


class Walk:
    """host and guest are processes of PROGRAM, in top/host and top/guest."""

    def __init__(self, seed, top, host, guest):
        self.random = random.Random(seed)
        self.folder = top / "host"
        self.host, self.guest = host, guest
        self.log = [f"seed {seed}"]
        self.succeeded = set()
        self.areas = {}     # For each open slot, "rw" or "ro".
        self.stale = {}     # For a slot, a name that the host took from it.
        self.unmappable = set()     # Inodes whose mappings may be wrong.

    def run(self, steps):
        for _ in range(steps):
            self.random.choices(
                (self._open, self._by_descriptor, self._by_name, self._change),
                (2, 5, 3, 2))[0]()
        for slot in list(self.areas):
            self._both("close", slot)
        for name in sorted({*NAMES}):
            self._both("read", f"rw/{name}")

    def _both(self, *call):
        expected, seen = _ask(self.host, call), _ask(self.guest, call)
        self.log.append(f"{call!r:.70} -> {expected[0]}")
        if seen != expected:
            raise AssertionError("\n".join([
                self.log[0], *self.log[1:][-40:], f"host:  {expected}",
                f"guest: {seen}"]))
        self.areas = {slot: self.areas.get(slot) for slot in expected[1]}
        self.stale = {slot: name for slot, name in self.stale.items()
                      if slot in self.areas}
        # Each name of a file has pages of its own in the guest.
        self.unmappable.update(
            self._inode(slot) for slot, (_, _, links, _) in expected[1].items()
            if links > 1)
        if not str(expected[0]).startswith("E"):
            self.succeeded.add(call[0])

    def _inode(self, name):
        return _ask(self.host, ["inode", name])[0]

    def _pick(self, *choices):
        return self.random.choice(choices)

    def _text(self):
        return self._pick(*"uvwxyz") * self._pick(*SIZES[1:])

    def _is_stale(self, path):
        return any(name.is_relative_to(place) for name in self.stale.values()
                   for place in (self.folder / path,
                                 os.path.realpath(self.folder / path)))

    def _path(self, area, names=NAMES):
        """Leave a name that the host has taken from an open file alone."""
        path = f"{area}/{self._pick(*names)}"
        return f"{area}/none/none" if self._is_stale(path) else path

    def _open(self):
        slot, area = self._pick(*SLOTS), self._pick("rw", "rw", "rw", "ro")
        if slot in self.areas:
            self._both("close", slot)
        self.unmappable &= set(map(self._inode, self.areas))
        flags = self._pick(os.O_RDONLY, *(WRITE_FLAGS if area == "rw" else ()))
        self._both("open", slot, self._path(area), flags)
        if slot in self.areas:
            self.areas[slot] = area
            if flags & os.O_APPEND:
                self.unmappable.add(self._inode(slot))

    def _attribute_calls(self, name, writable):
        yield from (("statvfs", name), ("getxattr", name), ("listxattr", name))
        if writable:
            yield from (("truncate", name, self._pick(*SIZES)),
                        ("chmod", name, self._pick(*MODES)), ("chown", name),
                        ("utime", name, self.random.randrange(1, 10**6)),
                        ("setxattr", name, self._text()[:9]),
                        ("removexattr", name))

    def _by_descriptor(self):
        if not self.areas:
            return
        slot = self._pick(*self.areas)
        writable = self.areas[slot] == "rw"
        calls = [("pread", slot, self._pick(0, *SIZES))] * 3
        calls += self._attribute_calls(slot, writable)
        if writable:
            calls += [("pwrite", slot, self._text(), self._pick(*SIZES))] * 3
            calls += [("fsync", slot)]
        if slot not in self.stale:
            calls += [("reopen", slot)]
            if self._inode(slot) not in self.unmappable:
                calls += [("mmap", slot, ""), ("mmap", slot, "M" * writable)]
        self._both(*self._pick(*calls))

    def _by_name(self):
        area = self._pick("rw", "rw", "rw", "ro")
        path, other = self._path(area), self._path(area)
        folder, other_folder = self._path(area, "de"), self._path(area, "de")
        calls = [("read", path), ("lstat", path), ("readlink", path),
                 ("listdir", self._pick(area, folder)),
                 self._pick(*self._attribute_calls(path, area == "rw"))]
        if area == "rw":
            calls += [("rename", path, other), ("unlink", path)] * 2
            calls += [("write", path, self._pick("w", "a"), self._text()),
                      ("link", path, other), ("mkdir", folder),
                      ("symlink", self._pick(*"abc"), path),
                      self._pick(("rmdir", folder),
                                 ("rename", folder, other_folder))]
        self._both(*self._pick(*calls))

    def _change(self):
        """The host changes a file behind the guest's back."""
        area = self._pick("rw", "ro")
        path, other = (f"{area}/{self._pick(*NAMES)}" for _ in range(2))
        call, paths, more = self._pick(
            *[("write", [path], [self._pick("w", "a"), self._text()])] * 4,
            ("truncate", [path], [self._pick(*SIZES)]),
            ("chmod", [path], [self._pick(*MODES)]),
            ("mkdir", [f"{area}/d"], []), ("unlink", [path], []),
            ("rename", [path, other], []))
        if call in ("unlink", "rename"):
            for slot in self.areas:
                name = Path(_ask(self.host, ["path", slot])[0])
                if name in (self.folder / path for path in paths):
                    self.stale.setdefault(slot, name)
        self.unmappable.add(self._inode(path))
        for side in ("host", "guest"):
            _ask(self.host,
                 [call, *(f"../{side}/{path}" for path in paths), *more])
        self.log.append(f"on the host: {(call, *paths, *more)!r:.70}")
        self._both("listdir", area)
