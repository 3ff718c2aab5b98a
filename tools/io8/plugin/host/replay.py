# SPDX-License-Identifier: GPL-2.0-or-later
"""Call the host's hooks as if it had collected and run the tests itself."""

import shutil
import warnings
from pathlib import Path
from typing import Any

import pytest
from _pytest.junitxml import xml_key

# A test's nodeid, name, file and location.
Description = tuple[str, str, str, tuple[str, int | None, str]]


class GuestItem(pytest.Item):
    """It stands for a test that a guest has collected."""

    def runtest(self) -> None:
        raise NotImplementedError("the test runs in a guest")


class Replay:
    """Each method on_NAME handles a worker's event NAME."""

    def __init__(self, session: pytest.Session, host_only: list[object]
                 ) -> None:
        self._session = session
        self._config = session.config
        self._hook = session.config.hook
        self._host_only = host_only
        self._items: dict[str, pytest.Item] = {}
        self._last_failure: pytest.TestReport | None = None
        # What has ended the run early, to be raised when the guests are gone.
        self.ending: BaseException | None = None

    def _call(self, hook: str, leave_out: list[object], **arguments: object
              ) -> None:
        self._config.pluginmanager.subset_hook_caller(
            f"pytest_{hook}", leave_out)(**arguments)

    def _call_host_only(self, hook: str, **arguments: object) -> None:
        """The other plugins have had this call in the guest."""
        if self._host_only:
            self._call(hook, [
                plugin for plugin in self._config.pluginmanager.get_plugins()
                if plugin not in self._host_only], **arguments)

    def item(self, description: Description) -> pytest.Item:
        nodeid, name, path, location = description
        item: pytest.Item = GuestItem.from_parent(
            self._session, name=name, path=Path(path), nodeid=nodeid)
        vars(item)["location"] = location
        self._items[nodeid] = item
        return item

    def finish_collection(self, items: list[pytest.Item]) -> None:
        session, plugins = self._session, self._config.pluginmanager
        for item in items:
            self._call_host_only("itemcollected", item=item)
        self._call_host_only("collection_modifyitems", session=session,
                             config=self._config, items=items)
        session.items, session.testscollected = items, len(items)
        if new_first := plugins.get_plugin("nfplugin"):
            new_first.cached_nodeids.update(self._items)
        # A conftest.py may expect real tests, and has seen them in the guest.
        self._call("collection_finish", list(plugins._conftest_plugins),
                   session=session)

    def begin(self, item: pytest.Item) -> None:
        self._call_host_only("runtest_protocol", item=item, nextitem=None)
        self.on_start(item.nodeid, item.location)

    def fail(self, item: pytest.Item, text: str, called: bool = False
             ) -> None:
        """End a test that its worker could not."""
        phases: list[tuple[Any, Any, str | None]] = (
            [("teardown", "failed", text)] if called else
            [("call", "failed", text), ("teardown", "passed", None)])
        for when, outcome, longrepr in phases:
            self._hook.pytest_runtest_logreport(report=pytest.TestReport(
                item.nodeid, item.location, {}, outcome, longrepr, when))
        self.on_finish(item.nodeid, item.location)

    def _report(self, data: dict[str, Any]) -> Any:
        return self._hook.pytest_report_from_serializable(
            config=self._config, data=data)

    def on_collect_report(self, data: dict[str, Any],
                          items: list[Description]) -> None:
        report = self._report(data)
        report.result = list(map(self.item, items))
        self._hook.pytest_collectreport(report=report)

    def on_deselected(self, items: list[Description]) -> None:
        self._hook.pytest_deselected(items=list(map(self.item, items)))

    def on_start(self, nodeid: str, location: object) -> None:
        self._hook.pytest_runtest_logstart(nodeid=nodeid, location=location)

    def on_report(self, data: dict[str, Any]) -> None:
        report = self._report(data)
        if report.failed:
            self._last_failure = report
        self._hook.pytest_runtest_logreport(report=report)

    def on_finish(self, nodeid: str, location: object) -> None:
        self._hook.pytest_runtest_logfinish(nodeid=nodeid, location=location)

    def on_exception(self, kind: str, text: str) -> None:
        """An editor learns of an error in a fixture only from this hook."""
        def fail() -> None:
            raise type(kind, (Exception,), {})(text)

        if report := self._last_failure:
            self._call_host_only(
                "exception_interact", report=report,
                node=self._items.get(report.nodeid, self._session),
                call=pytest.CallInfo.from_call(fail, "call"))

    def on_warning(self, kind: str, text: str, file: str, line: int,
                   when: str, nodeid: str) -> None:
        category = type(kind, (Warning,), {})
        self._hook.pytest_warning_recorded.call_historic(kwargs={
            "warning_message": warnings.WarningMessage(
                category(text), category, file, line),
            "when": when, "nodeid": nodeid, "location": None})

    def on_log(self, text: str) -> None:
        logger: Any = self._config.pluginmanager.get_plugin("logging-plugin")
        logger.log_file_handler.stream.write(text)
        logger.log_file_handler.flush()

    def on_junit(self, nodeid: str | None, name: str, value: Any) -> None:
        xml = self._config.stash[xml_key]
        if nodeid is None:
            xml.add_global_property(name, value)
        else:
            xml.node_reporter(nodeid).add_attribute(name, value)

    def keep_waveform(self, file: Path, name: str) -> None:
        folder = self._config.invocation_params.dir / Path(
            self._config.option.io8_vcd).expanduser()
        try:
            folder.mkdir(parents=True, exist_ok=True)
            shutil.move(file, folder / Path(name).name)
        except OSError as error:
            self.on_warning("Io8Warning", f"a waveform is lost: {error}",
                            "--io8-vcd", 0, "runtest", "")

    def on_stop(self, fail: bool | str, stop: bool | str) -> None:
        self._session.shouldfail = self._session.shouldfail or fail
        self._session.shouldstop = self._session.shouldstop or stop

    def on_exit(self, reason: str, status: int | None) -> None:
        self.ending = pytest.exit.Exception(reason, status)

    def on_interrupt(self, place: str) -> None:
        self.ending = KeyboardInterrupt(place)
