# SPDX-License-Identifier: GPL-2.0-or-later
"""From pytest's options to io8-vm's command line and a worker's job."""

import argparse
import contextlib
import os
import shlex
import subprocess
import sys
import uuid
from pathlib import Path
from typing import Any

import pytest

from io8.bench.choice import FAST_BOARD
from io8.plugin import covering, xdist
from io8.plugin.host.runner import Launch, outermost

# After Ctrl-C the tests tear down, slowly if they are emulated.
GRACE = "--grace=60"
MACHINE = ["--time=virtual", "--user", "--bridge=pci",
           f"--board={FAST_BOARD},vi=1,channels=2", "--wire=0=1"]
MAX_SECONDS = 10_000_000
# These plugins talk to an editor, so only the host may load them.
EDITOR_PLUGINS = ("vscode_pytest",)
# The host's plugins choose these at random, and print them.
SEEDS = ("randomly_seed", "random_order_seed")
NO_PROJECT = [Path(name) for name in ("/dev", "/proc", "/sys")]


def _count(options: Any) -> int:
    text = str(getattr(options, "numprocesses", None) or 0)
    if text in ("auto", "logical"):
        text = os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS",
                              str(len(os.sched_getaffinity(0))))
    if not text.isdecimal():
        raise pytest.UsageError(f"-n {text}: expected a number, or auto")
    if getattr(options, "usepdb", False) or getattr(options, "trace", False):
        return 1
    return max(min(int(text), getattr(options, "maxprocesses", 0)
                   or int(text)), 1)


def _split_timeout(words: list[str]) -> tuple[float | None, list[str]]:
    """io8-vm's --timeout and its other options. It refuses a bad one."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False,
                                     exit_on_error=False)
    parser.add_argument("--timeout", type=float)
    with contextlib.suppress(argparse.ArgumentError):
        known, others = parser.parse_known_args(words)
        if 0 < (known.timeout or 0) <= MAX_SECONDS:
            return known.timeout, others
    return None, words


class Settings:
    def __init__(self, config: pytest.Config, environment: dict[str, str],
                 path: list[str]) -> None:
        self.config = config
        self.environment = environment
        self.path = list(map(str, path))
        options = config.option
        try:
            self.vm_options = [word for text in options.io8_vm
                               for word in shlex.split(text)]
        except ValueError as error:
            raise pytest.UsageError(f"--io8-vm: {error}") from None
        self.keep = options.io8_keep
        if not 0 <= (self.keep or 0) <= MAX_SECONDS:
            raise pytest.UsageError(f"--io8-keep={self.keep:g}: expected 0 to "
                                    f"{MAX_SECONDS} seconds")
        self.timeout, others = _split_timeout(self.vm_options)
        if self.keep:   # Its keeper times each run.
            self.vm_options = others
        self.count = _count(options)
        self._dist = getattr(options, "dist", "no")
        if self._dist == "each":
            raise pytest.UsageError("--io8 does not support --dist=each")
        xdist.switch_off(options)
        self._uncaptured = getattr(options, "capture", "no") == "no"
        self.stdin = self._uncaptured and self.count == 1 and not self.keep
        self._run = uuid.uuid4().hex

    def _basetemp(self) -> Path | None:
        factory = getattr(self.config, "_tmp_path_factory", None)
        try:
            return (factory.getbasetemp()
                    if factory and self.config.option.basetemp else None)
        except OSError as error:
            raise pytest.UsageError(f"--basetemp: {error}") from None

    def _writable(self) -> list[Path]:
        """The project, and the folders that the user named for tests."""
        config = self.config
        folders = [config.invocation_params.dir, config.rootpath,
                   self._basetemp(), getattr(getattr(config, "cache", None),
                                             "_cachedir", None)]
        # "-c /dev/null" makes /dev the root directory.
        return outermost([
            folder for folder in folders
            if folder and folder.is_dir() and folder.resolve().parents
            and not any(map(folder.resolve().is_relative_to, NO_PROJECT))])

    def launch(self) -> Launch:
        flags = getattr(subprocess, "_args_from_interpreter_flags")()
        module = "kept" if self.keep else "main"
        return Launch(
            [*MACHINE, GRACE, *self.vm_options], self._writable(),
            [sys.executable, *flags], self.path, f"io8.plugin.worker.{module}",
            self.environment, self.config.invocation_params.dir, self.stdin,
            merged=os.path.sameopenfile(1, 2))

    def job(self, name: str, folder: Path) -> dict[str, Any]:
        config, options = self.config, self.config.option
        logger: Any = config.pluginmanager.get_plugin("logging-plugin")
        terminal: Any = config.pluginmanager.get_plugin("terminalreporter")
        environment = {"COLUMNS": str(terminal._tw.fullwidth)
                       } if terminal and terminal._tw._file.isatty() else {}
        basetemp = self._basetemp()
        if self.count > 1:
            environment |= {"PYTEST_XDIST_WORKER": name,
                            "PYTEST_XDIST_WORKER_COUNT": str(self.count),
                            "PYTEST_XDIST_TESTRUNUID": self._run}
            if basetemp:
                (basetemp := basetemp / name).mkdir(exist_ok=True)
        return {
            "argv": sys.argv,
            "args": [*(f"-pno:{plugin}" for plugin in EDITOR_PLUGINS),
                     f"--rootdir={config.rootpath}",
                     *map(str, config.invocation_params.args)],
            "plugins": [
                getattr(plugin, "__name__", plugin)
                for plugin in config.invocation_params.plugins or ()
                if isinstance(plugin, str)
                or plugin is sys.modules["io8.plugin"]],
            "options": {
                "color": "yes" if terminal and terminal.hasmarkup else "no",
                **{seed: getattr(options, seed) for seed in SEEDS
                   if hasattr(options, seed)}},
            "environment": environment,
            "workerinput": {"workerid": name, "workercount": self.count,
                            "testrunuid": self._run, "mainargv": sys.argv},
            "folder": str(folder),
            "basetemp": basetemp and str(basetemp),
            "dist": self._dist,
            "stdin": self.stdin,
            "live": bool(self._uncaptured
                         or logger and logger._log_cli_enabled()
                         or any(getattr(options, option, False) for option
                                in ("usepdb", "trace", "setupshow"))),
            "log_file": bool(logger and logger.log_file_handler.baseFilename
                             != os.devnull),
            "timeout": bool(self.timeout),
            "project": list(map(str, self._writable())),
            "coverage": covering.settings(
                config.pluginmanager.has_plugin("_cov"))}

    def host_only_plugins(self) -> list[object]:
        plugins = self.config.pluginmanager
        given = self.config.invocation_params.plugins or ()
        return [plugin for plugin in (
                    *given, *map(plugins.get_plugin, EDITOR_PLUGINS))
                if plugin and not isinstance(plugin, str)
                and plugin is not sys.modules["io8.plugin"]]
