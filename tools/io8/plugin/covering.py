# SPDX-License-Identifier: GPL-2.0-or-later
"""Coverage: each worker measures into the spool, and the host adds it up."""

import os
import sys
from pathlib import Path
from typing import Any

NAME = "coverage"


def _current() -> Any:
    module = sys.modules.get("coverage")
    return module and module.Coverage.current()


def is_on() -> bool:
    return bool(_current())


def settings(pytest_cov: bool) -> bytes | None:
    """On the host: what start() needs, or None if nothing is measured."""
    if not (current := _current()):
        return None
    # The host runs no test, so it must not warn that it saw none.
    current._warn_no_data = current._warn_unimported_source = False
    import pickle
    return b"" if pytest_cov else pickle.dumps(current.config)


def start(folder: Path, pickled: bytes) -> None:
    """In a worker. pytest-cov starts by itself, but "coverage run" cannot."""
    file = os.environ["COVERAGE_FILE"] = str(folder / NAME)
    if pickled:
        import pickle
        __import__("coverage")
        measurer = sys.modules["coverage"].Coverage(config_file=False)
        measurer.config = pickle.loads(pickled)
        measurer.config.data_file = file
        measurer.start()


def save() -> None:
    """In a worker that is about to end."""
    if current := _current():
        current.stop()
        current.save()


def merge(folder: Path) -> None:
    """On the host, when a worker has ended."""
    for file in folder.glob(f"{NAME}*") if _current() else ():
        if not file.name.endswith("-journal"):
            data = sys.modules["coverage"].CoverageData(str(file))
            data.read()
            _current().get_data().update(data)
