# SPDX-License-Identifier: GPL-2.0-or-later
"""The host's side of pytest --io8: run the same command in a guest."""

import argparse
import ctypes
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import pytest

from io8 import manifest
from io8.errors import STOP_SIGNALS
from io8.line import client
from io8.plugin import PLAN, SURVEY, wiring

PR_SET_PDEATHSIG = 1
# After Ctrl-C pytest tears down and writes its reports, slowly if emulated.
GRACE = "--grace=60"
# Options of pytest and of its usual plugins that name something to write.
OUTPUTS = ("xmlpath", "log_file", "basetemp", "debug", "htmlpath",
           "report_log")


def is_whole_process(config: pytest.Config) -> bool:
    """Whether pytest is the program, and not a function that one called."""
    program = Path(sys.argv[0])
    return (list(config.invocation_params.args) == sys.argv[1:]
            and (program.name in ("pytest", "py.test", "pytest-3", "py.test-3")
                 or program.match("pytest/__main__.py")))


def _command(config: pytest.Config, *more: str) -> list[str]:
    args = [str(arg) for arg in config.invocation_params.args]
    start = (sys.orig_argv[1:len(sys.orig_argv) - len(args)]
             if is_whole_process(config) else ["-m", "pytest"])
    return [sys.executable, *start, *more, *args]


def _survey(config: pytest.Config, file: Path) -> list[str]:
    """If collection fails here, it fails in the guest too, which says why."""
    subprocess.run(_command(config, "--collect-only"),
                   env=os.environ | {SURVEY: str(file)},
                   stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                   stderr=subprocess.DEVNULL)
    return file.read_text().splitlines() if file.exists() else []


def _outputs(config: pytest.Config, options: argparse.Namespace
             ) -> Iterator[str]:
    reports = getattr(options, "cov_report", None)
    for name in (*(getattr(options, option, None) for option in OUTPUTS),
                 *(reports.values() if isinstance(reports, dict) else ()),
                 os.environ.get("COVERAGE_FILE")):
        if isinstance(name, str) and name:
            yield os.path.dirname(os.path.abspath(
                os.path.expanduser(os.path.expandvars(name))))
    yield from (os.getcwd(), str(config.rootpath))
    if options.io8_vcd:
        yield os.path.expanduser(options.io8_vcd)


def _writable(folders: list[str]) -> list[Path]:
    """The fewest folders that exist and hold these."""
    found = {next(place for place in (path, *path.parents) if place.is_dir())
             for path in (Path(folder).resolve() for folder in folders)}
    return sorted(path for path in found if not found & set(path.parents))


def _wants_colour(options: argparse.Namespace) -> bool:
    return (getattr(options, "color", "") == "auto" and os.isatty(1)
            and os.environ.get("TERM") != "dumb"
            and os.environ.get("PY_COLORS") != "0"
            and not os.environ.get("NO_COLOR"))


def _reads_keys(options: argparse.Namespace) -> bool:
    """A guest on a terminal cannot leap in time, so it has one only if so."""
    return any((getattr(options, "usepdb", False),
                getattr(options, "trace", False),
                getattr(options, "capture", "") == "no"))


def _wait_for(command: list[str], env: dict[str, str], keys: bool) -> int:
    prctl = ctypes.CDLL(None).prctl
    with subprocess.Popen(
            command, env=env, stdin=None if keys else subprocess.DEVNULL,
            preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
            ) as runner:
        ours = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(
                      number, lambda number, _: runner.send_signal(number))
                  for number in STOP_SIGNALS if ours
                  and signal.getsignal(number) != signal.SIG_IGN}
        status = runner.wait()
        for number, handler in before.items():
            signal.signal(number, handler)
    if status == -signal.SIGINT:
        return pytest.ExitCode.INTERRUPTED
    return status if status >= 0 else 128 - status


def run(config: pytest.Config, options: argparse.Namespace) -> int:
    if client.in_guest():
        raise pytest.UsageError("--io8 starts a guest of its own, so run "
                                "pytest outside io8-vm")
    try:
        extra = [word for text in options.io8_vm for word in shlex.split(text)]
    except ValueError as error:
        raise pytest.UsageError(f"--io8-vm: {error}") from None
    with tempfile.TemporaryDirectory(prefix="io8-") as spool:
        boards, places = wiring.lay_out(_survey(config, Path(spool, "survey")))
        env = os.environ | {PLAN: json.dumps({"spool": spool, "rigs": places})}
        if os.isatty(1):
            env["COLUMNS"] = str(shutil.get_terminal_size().columns)
        shared = _writable([spool, *_outputs(config, options)])
        colour = ["--color=yes"] if _wants_colour(options) else []
        return _wait_for(
            [sys.executable, str(manifest.RUNNER), "--time=virtual", "--user",
             GRACE, *boards, *(f"--rw={folder}" for folder in shared), *extra,
             "--", *_command(config, *colour)], env, _reads_keys(options))
