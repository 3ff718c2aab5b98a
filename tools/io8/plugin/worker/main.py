# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""Collect the tests, run those that the host hands out, and report."""

import collections
import faulthandler
import gc
import importlib
import os
import signal
import sys
import warnings
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any, NoReturn, TextIO, cast

import pytest
from _pytest.config import default_plugins

from io8.api import Port
from io8.bench.choice import FAST_BOARD
from io8.bench.clean import Socket
from io8.plugin import LENDER, WORKER, covering, xdist
from io8.plugin.lender import Lender
from io8.plugin.worker import reporters
from io8.plugin.worker.link import Keyboard, Link

# pytest.main() would import these later, with no help from io8.rehearsal.
for _name in default_plugins:
    importlib.import_module(f"_pytest.{_name}")


def plain_cable() -> list[Socket]:
    """The two ports that the host has asked io8-vm for."""
    return [Socket(Port(number), FAST_BOARD) for number in (0, 1)]


def _describe(item: pytest.Item) -> tuple[Any, ...]:
    return item.nodeid, item.name, str(item.path), item.location


def _group(item: pytest.Item, dist: str) -> str | None:
    """The tests of one group run in one guest, as with xdist's --dist."""
    if dist == "loadfile":
        return item.nodeid.partition("::")[0]
    if dist == "loadscope" and item.parent:
        return item.parent.nodeid
    if dist == "loadgroup" and (
            mark := item.get_closest_marker("xdist_group")):
        return str(mark.args[0] if mark.args else mark.kwargs.get("name"))
    return None


class Worker:
    def __init__(self, job: dict[str, Any], link: Link,
                 cable: list[Socket]) -> None:
        self.__name__ = WORKER
        self._cable = cable
        self._job = job
        self._link = link
        self._collecting = False
        self._host_has_begun: str | None = None
        self._config: pytest.Config
        self._lender: Lender | None = None

    def pytest_plugin_registered(self, plugin: object, manager: Any) -> None:
        """The host lacks the plugins that are found during collection."""
        if plugin is not self and not self._collecting:
            reporters.silence(manager, plugin)

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config
                                      ) -> Iterator[None]:
        xdist.switch_off(early_config.known_args_namespace)  # For pytest-cov.
        yield

    @pytest.hookimpl(hookwrapper=True, trylast=True)
    def pytest_cmdline_parse(self) -> Generator[None, Any, None]:
        outcome = yield
        if not outcome.excinfo:
            self._config = outcome.get_result()
            xdist.switch_off(self._config.option)
            reporters.drop_files(self._config.option)
            vars(self._config.option).update(self._job["options"])

    def pytest_sessionstart(self) -> None:
        config = self._config
        reporters.redirect(config, self._link, self._job["log_file"])
        if self._job["basetemp"]:   # The host has emptied it.
            getattr(config, "_tmp_path_factory")._basetemp = Path(
                self._job["basetemp"])
        self._lender = Lender(
            config, self._cable, Path(self._job["folder"]),
            lambda file, name: self._link.post("waveform", file.name, name))
        config.pluginmanager.register(self._lender, LENDER)
        self._collecting = True

    def _serialized(self, report: object) -> Any:
        return self._config.hook.pytest_report_to_serializable(
            config=self._config, report=report)

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self._link.post("collect_report", self._serialized(report), [
            _describe(item) for item in report.result
            if isinstance(item, pytest.Item)])

    def pytest_deselected(self, items: Sequence[pytest.Item]) -> None:
        self._link.post("deselected", list(map(_describe, items)))

    def pytest_warning_recorded(self, warning_message: warnings.WarningMessage,
                                when: str, nodeid: str) -> None:
        if self._collecting:    # The host has had the earlier ones itself.
            each = warning_message
            self._link.post("warning", each.category.__name__,
                            str(each.message), each.filename, each.lineno,
                            when, nodeid)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        config, job = self._config, self._job
        # Plugins tell a worker by this. If it were set earlier, some would
        # look in it for what pytest-xdist's controller passes to them.
        vars(config).update(workerinput=job["workerinput"], workeroutput={})
        # Another guest may have another order, and names may repeat.
        seen: collections.Counter[str] = collections.Counter()
        items = {}
        for item in session.items:
            items[item.nodeid, seen[item.nodeid]] = item
            seen[item.nodeid] += 1
        remarks = config.hook.pytest_report_collectionfinish(
            config=config, start_path=session.startpath,
            startdir=None, items=session.items)
        self._link.ask("collected", self._link.take_events(), remarks, [
            (key, _describe(item), _group(item, job["dist"]))
            for key, item in items.items()])
        while not (session.shouldfail or session.shouldstop) and (
                turn := self._link.ask("next_test")):
            item, following = items[turn[0]], items.get(turn[1])
            self._host_has_begun = item.nodeid
            config.hook.pytest_runtest_protocol(item=item, nextitem=following)
        self._link.post("stop", session.shouldfail, session.shouldstop)
        return True

    def pytest_runtest_logstart(self, nodeid: str, location: object) -> None:
        """The host logs a test's start as it hands it out, but no rerun."""
        if nodeid != self._host_has_begun:
            self._link.post("start", nodeid, location)
        self._host_has_begun = None

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        # pytest 9 fails a test for its subtests when the terminal asks for the
        # status, and only the worker has counted them.
        subtests: Any = self._config.pluginmanager.get_plugin("subtests")
        if subtests and pytest.version_tuple[:1] >= (9,):
            subtests.pytest_report_teststatus(report, self._config)
        self._link.post("report", self._serialized(report))
        if report.failed or self._link.live:
            self._link.ask("flush")

    def pytest_runtest_logfinish(self, nodeid: str, location: object) -> None:
        self._link.post("finish", nodeid, location)

    def pytest_exception_interact(self, call: pytest.CallInfo[object],
                                  report: object) -> None:
        if call.excinfo and isinstance(report, pytest.TestReport):
            self._link.post("exception", call.excinfo.typename,
                            call.excinfo.exconly())

    def pytest_keyboard_interrupt(
            self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        error, place = excinfo.value, excinfo.traceback[-1]
        if isinstance(error, pytest.exit.Exception):
            self._link.post("exit", error.msg, error.returncode)
        else:
            self._link.post("interrupt",
                            f"at {place.path}:{place.lineno + 1}")

    def time_out(self, *_: object) -> NoReturn:
        """Report and end at once, since a teardown might hang as well."""
        try:
            sections = self._lender.describe() if self._lender else []
            capture: Any = self._config.pluginmanager.get_plugin(
                "capturemanager")
            if capture:
                sections += zip(("Captured stdout", "Captured stderr"),
                                capture.read_global_capture())
            self._link.ask("timed_out", sections)
            covering.save()
        finally:
            os._exit(1)


def _catch_timeout(worker: Worker) -> None:
    """io8-vm --timeout sends SIGTERM. The stacks are written even if the main
    thread never returns to Python."""
    def forget() -> None:
        if signal.getsignal(signal.SIGTERM) == worker.time_out:
            faulthandler.unregister(signal.SIGTERM)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    signal.signal(signal.SIGTERM, worker.time_out)
    faulthandler.register(signal.SIGTERM, os.dup(2), chain=True)
    os.register_at_fork(after_in_child=forget)


def run(job: dict[str, Any], link: Link, cable: list[Socket]) -> int:
    gc.freeze()
    gc.enable()
    sys.argv[:] = job["argv"]
    os.environ.update(job["environment"])
    getattr(sys.stdout, "reconfigure")(line_buffering=True)
    link.live = job["live"]
    if not job["stdin"]:
        sys.stdin = cast(TextIO, Keyboard(link))
    worker = Worker(job, link, cable)
    if job["timeout"]:
        _catch_timeout(worker)
    if job["coverage"] is not None:
        covering.start(Path(job["folder"]), job["coverage"])
    status = int(pytest.main(job["args"], [worker, *job["plugins"]]))
    covering.save()
    link.ask("finished", status)
    return status


def main() -> NoReturn:
    link = Link()
    sys.exit(run(link.ask("job"), link, plain_cable()))
