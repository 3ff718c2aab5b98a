# SPDX-License-Identifier: GPL-2.0-or-later
"""The locks, commands and file trees that every build step uses."""

import contextlib
import fcntl
import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from io8.errors import Error
from io8.manifest import CACHE

JOBS = len(os.sched_getaffinity(0))

Command = Sequence[str | Path]


def say(text: str) -> None:
    print(f"io8: {text}", file=sys.stderr, flush=True)


def suits_make(path: Path) -> bool:
    """Whether Kbuild and QEMU's configure, which quote nothing, can use it."""
    return re.fullmatch(r"[\w./+@~-]+", str(path)) is not None


def cache() -> Path:
    if not suits_make(CACHE):
        raise Error(f"QEMU and Linux cannot be built in '{CACHE}': set "
                    "XDG_CACHE_HOME to a path without spaces or punctuation")
    CACHE.mkdir(parents=True, exist_ok=True)
    return CACHE


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Lock path against other builds, from any checkout."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(f"{path}.lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            say(f"waiting for another build that is using {path}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def make_once(folder: Path, fill: Callable[[Path], object]) -> Path:
    """Make a folder unless it exists. It appears only once it is complete."""
    if not folder.exists():
        with locked(folder):
            if not folder.exists():
                partial = Path(f"{folder}.partial")
                shutil.rmtree(partial, ignore_errors=True)
                partial.mkdir()
                fill(partial)
                partial.rename(folder)
    return folder


def stamp_of(product: Path) -> Path:
    return Path(f"{product}.stamp")


def remake(product: Path, inputs: str, make: Callable[[], None],
           force: bool = False) -> None:
    """Make a product, unless it was last made from these inputs.

    One that is current takes no lock, so guests can start side by side.
    """
    stamp = stamp_of(product)

    def current() -> bool:
        try:
            return (not force and product.exists()
                    and stamp.read_text() == inputs)
        except FileNotFoundError:
            return False

    if not current():
        with locked(product):
            if not current():
                stamp.unlink(missing_ok=True)
                make()
                write_if_changed(stamp, inputs.encode())


def environment(**more: str) -> dict[str, str]:
    """The environment, with sbin on PATH and without make's own state."""
    env = {name: value for name, value in os.environ.items()
           if name not in ("MAKEFLAGS", "MFLAGS", "MAKELEVEL")}
    env["PATH"] = env.get("PATH", os.defpath) + ":/usr/sbin:/sbin"
    return env | more


def run(command: Command, cwd: Path | None = None, **env: str) -> str:
    """Run a command quietly. Return its output, or show it and fail."""
    done = subprocess.run(command, cwd=cwd, env=environment(**env), text=True,
                          errors="replace", stdin=subprocess.DEVNULL,
                          capture_output=True)
    if done.returncode:
        sys.stderr.write(done.stdout + done.stderr)
        raise Error(f"{command[0]} failed with status {done.returncode}")
    return done.stdout


def output_lines(command: Command, copies: Mapping[str, str],
                 failure: str) -> Iterator[str]:
    """Run a build, and name the checkout's files in place of their copies."""
    with subprocess.Popen(command, env=environment(), text=True,
                          errors="replace", stdin=subprocess.DEVNULL,
                          stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT) as child:
        assert child.stdout
        try:
            for line in child.stdout:
                for copy, original in copies.items():
                    line = line.replace(copy, original)
                yield line
        except BaseException:
            child.terminate()
            raise
    if child.returncode:
        raise Error(failure)


def read_tree(top: Path) -> dict[str, bytes]:
    """Every source file under top, with symbolic links followed."""
    return {str(Path(folder, name).relative_to(top)):
            Path(folder, name).read_bytes()
            for folder, _, names in os.walk(top, followlinks=True)
            for name in names
            if not name.startswith(".") and not name.endswith(".pyc")}


def write_if_changed(path: Path, content: bytes, mode: int = 0o644) -> None:
    """Replace a file atomically, so that a running program keeps its copy."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = Path(f"{path}.{os.getpid()}")
    partial.write_bytes(content)
    partial.chmod(mode)
    partial.replace(path)


def write_tree(top: Path, files: Mapping[str, bytes], mode: int = 0o644,
               products: str = "") -> None:
    """Make top hold these files, and those whose names match products.

    Going by content, not by time, lets checkouts take turns at one build
    tree: exactly the files that differ are compiled again.
    """
    for name, content in files.items():
        write_if_changed(top / name, content, mode)
    for path in list(top.rglob("*")):
        if (path.is_file() and str(path.relative_to(top)) not in files
                and not re.fullmatch(products, path.name)):
            path.unlink()


def digest(*things: object) -> str:
    """A short name for some strings, or for trees from read_tree()."""
    ordered = [sorted(thing.items()) if isinstance(thing, dict) else thing
               for thing in things]
    return hashlib.sha256(repr(ordered).encode()).hexdigest()[:12]
