# SPDX-License-Identifier: GPL-2.0-or-later
"""What the groups of measurements share."""

import contextlib
import json
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from io8.kernels.common import Command, run
from io8.manifest import BUILD, FILE, PACKAGE
from io8dev.build import apt

# A title, and a cell for each chip or one for all.
Rows = Iterator[tuple[str, list[str]]]

PYTHON = "/usr/bin/python3"
DEBIAN_PACKAGES = Path("/usr/lib/python3/dist-packages")
# pytest and pyserial, with what any of Debian's versions of them imports.
PACKAGES = ("pytest", "_pytest", "py", "py.py", "pluggy", "iniconfig", "attr",
            "packaging", "pygments", "exceptiongroup", "tomli", "serial")


def seconds(command: Command, folder: Path | None = None) -> float:
    began = time.monotonic()
    run(command, folder)
    return time.monotonic() - began


def compare(runs: int, work: dict[str, Callable[[], float]]) -> Rows:
    """The first is the baseline. They take turns, so noise hits all alike."""
    rounds = [[measure() for measure in work.values()] for _ in range(runs)]
    medians = [statistics.median(column) for column in zip(*rounds)]
    for title, median in zip(work, medians):
        yield title, [f"{median * 1000:.0f} ms, {median / medians[0]:.2f} x"]


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """Get ready to time the runner, and lend a folder that a guest sees."""
    apt.install("bench")
    # An installed runner has byte code, whatever PYTHONDONTWRITEBYTECODE says.
    run([PYTHON, "-m", "compileall", "-q", PACKAGE])
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        yield Path(folder)


def _install_io8(site: Path) -> None:
    """Copy the package and its entry point. Its parts stay in the checkout."""
    shutil.copytree(PACKAGE, site / "io8",
                    ignore=shutil.ignore_patterns("__pycache__"))
    (site / "io8" / FILE.name).write_text(json.dumps({
        part: str(PACKAGE / path)
        for part, path in json.loads(FILE.read_bytes()).items()}))
    info = site / "io8-0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: io8\nVersion: 0\n")
    (info / "entry_points.txt").write_text("[pytest11]\nio8 = io8.plugin\n")


def virtualenv(top: Path) -> Path:
    """Fill one as pip would, byte code included. Return its interpreter."""
    run([PYTHON, "-m", "venv", "--without-pip", top])
    site, = top.glob("lib/python*/site-packages")
    for source in (DEBIAN_PACKAGES / name for name in PACKAGES):
        if source.is_dir():
            shutil.copytree(source, site / source.name)
        elif source.exists():
            shutil.copy(source, site)
    _install_io8(site)
    run([PYTHON, "-m", "compileall", "-q", site])
    return top / "bin/python"
