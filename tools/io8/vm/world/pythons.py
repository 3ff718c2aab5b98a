# SPDX-License-Identifier: GPL-2.0-or-later
"""The virtualenvs and other installations of Python that a command may use."""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

# A program in a bin directory, even in the middle of a shell's script.
PROGRAM = re.compile(r"(?:^|[\s'\"=:;&|(])([^\s'\"=:;&|(]+)/bin/")
USUAL_NAMES = (".venv", "venv")


def _candidates(command: list[str]) -> Iterator[str]:
    yield from USUAL_NAMES
    yield os.environ.get("VIRTUAL_ENV", "")
    yield from (os.path.dirname(folder) for folder in os.get_exec_path())
    for word in command:
        yield word.rpartition("/bin/")[0]
        yield from PROGRAM.findall(word)


def _is_installation(folder: Path) -> bool:
    return ((folder / "pyvenv.cfg").is_file()
            or any(folder.glob("lib/python3*/os.py")))


def find(command: list[str]) -> set[Path]:
    found: set[Path] = set()
    for name in set(filter(os.path.isdir, _candidates(command))):
        with contextlib.suppress(OSError):
            folder = Path(os.path.realpath(name))
            if _is_installation(folder):
                # A virtualenv's standard library is with its interpreter.
                base = Path(os.path.realpath(folder / "bin/python3")).parent
                found.update(filter(_is_installation, (folder, base.parent)))
    # The caller's own files change, even if they lie in a virtualenv.
    return found - {Path.cwd(), *Path.cwd().parents}
