# SPDX-License-Identifier: GPL-2.0-or-later
"""Where the software that a command may use lies on the host."""

import contextlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

# A word with a slash, even in the middle of a shell's script.
PATH_WORD = re.compile(r"[^\s'\"=:;&|()`]*/[^\s'\"=:;&|()`]*")
SCRIPT_SUFFIXES = (".py", ".sh", ".js", ".pl", ".rb", ".exp")
USUAL_VIRTUALENVS = (".venv", "venv")
MAX_LINKS = 40      # Linux follows no more in one path.


def _paths_in(command: list[str]) -> set[str]:
    return {path for word in command if "/" in word
            for path in (word, *PATH_WORD.findall(word))}


def _interpreter(program: str) -> Iterator[str]:
    with contextlib.suppress(OSError), open(program, "rb") as file:
        if match := re.match(rb"#!\s*(/[^\s\0]+)", file.read(256)):
            yield os.fsdecode(match[1])


def programs(command: list[str]) -> set[Path]:
    """The programs and scripts that a command names, and their interpreters.

    Any other file that it names may be one that it means to create.
    """
    first = [shutil.which(word) or "" for word in command[:1]]
    named = [path for path in (*first, *_paths_in(command))
             if os.path.isfile(path) and (path.endswith(SCRIPT_SUFFIXES)
                                          or os.access(path, os.X_OK))]
    return {Path(path).absolute() for program in named
            for path in (program, *_interpreter(program))}


def search_path() -> set[Path]:
    return {Path(folder).absolute() for folder in os.get_exec_path()
            if os.path.isdir(folder)}


def _is_python(folder: Path) -> bool:
    return ((folder / "pyvenv.cfg").is_file()
            or any(folder.glob("lib/python3*/os.py")))


def _bases(folder: Path) -> Iterator[Path]:
    """Where a virtualenv's standard library may be."""
    yield Path(os.path.realpath(folder / "bin/python3")).parent.parent
    with contextlib.suppress(FileNotFoundError):
        config = os.fsdecode((folder / "pyvenv.cfg").read_bytes())
        for home in re.findall(r"^home *= *(/.*)", config, re.MULTILINE):
            yield Path(home).parent


def pythons(command: list[str]) -> set[Path]:
    """The virtualenvs and other installations of Python."""
    names = {*USUAL_VIRTUALENVS, os.environ.get("VIRTUAL_ENV", ""),
             *(os.path.dirname(folder) for folder in os.get_exec_path()),
             *(path.rpartition("/bin/")[0] for path in _paths_in(command))}
    found: set[Path] = set()
    for name in filter(os.path.isdir, names):
        with contextlib.suppress(OSError):
            if _is_python(folder := Path(name).absolute()):
                found.add(folder)
                found.update(filter(_is_python, _bases(folder)))
    return found


def read_link(path: Path) -> str:
    return os.readlink(path) if os.path.islink(path) else ""


def resolve(path: Path, read: Callable[[Path], str]) -> Path:
    """Follow a path as Linux does. read() gives a link's target, or ""."""
    place, left, followed = Path("/"), list(path.parts), 0
    while left:
        place = Path(os.path.normpath(place / left.pop(0)))
        if followed < MAX_LINKS and (target := read(place)):
            place = place.parent
            left[:0] = Path(target).parts
            followed += 1
    return place
