# SPDX-License-Identifier: GPL-2.0-or-later
"""How long pytest --io8 takes; see Documentation/performance.rst."""

from collections.abc import Callable
from pathlib import Path

from io8dev.bench.common import (Rows, compare, scratch_folder, seconds,
                                 virtualenv)

README_TEST = """
import serial

def test_a_lost_byte(io8_cable):
    with (serial.Serial(io8_cable.a.path, 115200) as a,
          serial.Serial(io8_cable.b.path, 115200, timeout=1) as b):
        io8_cable.b.drop(1)
        a.write(b"hello")
        assert b.read(5) == b"ello"
"""
# A pty cannot lose a byte, and this test must not wait for a timeout.
PTY_TEST = """
import os, serial

def test_bytes_arrive():
    master, slave = os.openpty()
    with serial.Serial(os.ttyname(slave), 115200, timeout=1) as port:
        os.write(master, b"hello")
        assert port.read(5) == b"hello"
"""
EMPTY_TESTS = 200
LONG_TESTS = 32
LONG_TEST = """
def test_{number}(io8_cable):
    with (serial.Serial(io8_cable.a.path, 115200) as a,
          serial.Serial(io8_cable.b.path, 115200, timeout=1) as b):
        for _ in range(10):
            a.write(bytes(1152))
            assert b.read(1152) == bytes(1152)
"""


class Project:
    """A folder of tests, and the Python that runs them."""

    def __init__(self, folder: Path, python: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / "pytest.ini").touch()
        self._folder, self._python = folder, python

    def timer(self, name: str, text: str, *options: str
              ) -> Callable[[], float]:
        """Write a file of tests. The result runs it, and gives the time."""
        file = f"test_{name}.py"
        (self._folder / file).write_text(text)
        return lambda: seconds([self._python, "-m", "pytest", *options, file],
                               self._folder)


def _one_test(runs: int, project: Project, folder: Path) -> Rows:
    with_venv = Project(folder / "other", virtualenv(folder / "other/.venv"))
    new, inside = (each.timer("readme", README_TEST, "--io8")
                   for each in (project, with_venv))
    kept, last = (project.timer("readme", README_TEST, "--io8",
                                f"--io8-keep={idle}") for idle in (120, 0.1))
    # These save a guest, keep one, and show it which packages to import.
    for warm_up in new, kept, kept:
        warm_up()
    try:
        yield from compare(runs, {
            "pytest, one test: on a pty": project.timer("pty", PTY_TEST),
            "pytest, one test: in a new guest": new,
            "pytest, one test: in a kept guest": kept})
    finally:
        last()
    yield from compare(runs, {
        "pytest, virtualenv outside the project": new,
        "pytest, .venv in the project": inside})


def _further_tests(runs: int, project: Project) -> Rows:
    def further(fixture: str) -> Callable[[], float]:
        one, many = (project.timer(f"{fixture}{count}", "".join(
            f"def test_{number}({fixture}): pass\n"
            for number in range(count)), "--io8")
            for count in (1, 1 + EMPTY_TESTS))
        return lambda: (many() - one()) / EMPTY_TESTS

    yield from compare(runs, {
        "pytest, each further empty test": further(""),
        "pytest, the same with a cable": further("io8_cable")})


def pytest(runs: int) -> Rows:
    with scratch_folder() as folder:
        project = Project(folder / "project", virtualenv(folder / "venv"))
        yield from _one_test(runs, project, folder)
        yield from _further_tests(runs, project)


def parallel(runs: int) -> Rows:
    text = "import serial\n" + "".join(
        LONG_TEST.format(number=number) for number in range(LONG_TESTS))
    with scratch_folder() as folder:
        project = Project(folder / "project", virtualenv(folder / "venv"))
        project.timer("readme", README_TEST, "--io8")()     # It saves a guest.
        yield from compare(runs, {
            "pytest, a long suite: one guest":
                project.timer("long", text, "--io8"),
            "pytest, a long suite: -n 2":
                project.timer("long", text, "--io8", "-n", "2")})
