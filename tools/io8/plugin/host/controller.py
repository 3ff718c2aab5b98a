# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""The plugin that has guests collect and run the tests."""

import contextlib
import selectors
import signal
import sys
import threading
import time
from collections.abc import Generator, Iterator
from typing import Any

import pytest

from io8.plugin import covering
from io8.plugin.host import fingerprint, lease
from io8.plugin.host.guest import Guest
from io8.plugin.host.keeper import Claim
from io8.plugin.host.replay import Description, Replay
from io8.plugin.host.runner import GUEST_FAILED, TIMED_OUT, Runner
from io8.plugin.host.schedule import Key, Schedule
from io8.plugin.host.settings import Settings

# timeout(1) sends each signal twice. One that comes later means "at once".
ECHO_TIME = 1.0
# The statuses of a worker that the host works out for itself.
ORDINARY = (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED,
            pytest.ExitCode.INTERRUPTED, pytest.ExitCode.NO_TESTS_COLLECTED)


class Controller:
    """Each method _on_NAME answers a worker's request NAME."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._config = settings.config
        self._cleanup = contextlib.ExitStack()
        self._config.add_cleanup(self._cleanup.close)
        self._selector = self._cleanup.enter_context(selectors.PollSelector())
        self._guests: list[Guest] = []
        self._items: dict[Key, pytest.Item] | None = None
        self._remarks: list[Any] = []
        self._schedule = Schedule()
        self._stopping = False
        self._interrupted_at: float | None = None
        self._status: int | None = None     # In place of pytest's own.
        self._session: pytest.Session
        self._replay: Replay

    @contextlib.contextmanager
    def _real_stdin(self) -> Iterator[None]:
        """pytest's capture keeps stdin for itself, even between tests."""
        capture: Any = self._config.pluginmanager.get_plugin("capturemanager")
        if capture:
            capture.suspend_global_capture(in_=True)
        try:
            yield
        finally:
            if capture:
                capture.resume_global_capture()
                capture.suspend_global_capture()

    @contextlib.contextmanager
    def _on_ctrl_c(self, handler: Any) -> Iterator[None]:
        if (threading.current_thread() is not threading.main_thread()
                or signal.getsignal(signal.SIGINT) == signal.SIG_IGN):
            yield
            return
        before = signal.signal(signal.SIGINT, handler)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, before)

    def _interrupt(self, *_: object) -> None:
        if self._interrupted_at is None:
            self._interrupted_at = time.monotonic()
            self._replay.ending = KeyboardInterrupt()
            for guest in self._guests:
                guest.runner.send_signal(signal.SIGINT)
        elif time.monotonic() > self._interrupted_at + ECHO_TIME:
            raise KeyboardInterrupt

    def _runner(self) -> Runner | lease.Lease:
        settings, launch = self._settings, self._settings.launch()
        if not settings.keep:
            return Runner(launch)
        # Coverage needs a guest that has imported nothing that it measures.
        holds = fingerprint.digest(launch, covering.is_on())
        return lease.take(launch,
                          Claim(holds, settings.keep, settings.timeout))

    def _start_guest(self, name: str) -> None:
        try:
            runner = self._runner()
            self._cleanup.callback(runner.close)
            guest = Guest(name, runner, self._replay, self._answer)
        except OSError as error:
            pytest.exit(f"io8: cannot start a guest: {error}", GUEST_FAILED)
        guest.watch(self._selector)
        self._guests.append(guest)

    def _poll(self, until_collected: bool = False) -> None:
        with self._on_ctrl_c(self._interrupt):
            while self._guests:
                for key, _ in self._selector.select():
                    if not key.data():
                        self._selector.unregister(key.fd)
                    if until_collected and self._items is not None:
                        return
                for guest in [each for each in self._guests if each.ended]:
                    self._retire(guest)

    def _retire(self, guest: Guest) -> None:
        """Deal with a guest that has ended, as it should have or not."""
        self._guests.remove(guest)
        status = guest.end(self._selector)
        if self._interrupted_at is not None:
            return
        died_in_test = guest.finished is None and guest.running
        if status in (TIMED_OUT, GUEST_FAILED) and (
                status != guest.finished):
            self._status = status
        elif guest.finished is None and not died_in_test:
            self._status = GUEST_FAILED
        elif guest.finished not in (None, *ORDINARY):
            self._status = guest.finished
        if died_in_test:
            self._fail_running_test(guest, status)
        self._schedule.give_back(guest.queue)
        if status == TIMED_OUT:
            self._session.shouldfail = "io8-vm's --timeout has run out"
        elif died_in_test and self._schedule and not self._should_stop():
            self._start_guest(guest.name)
        elif not died_in_test and guest.finished not in ORDINARY:
            self._stopping = True
            if guest.finished is None:
                self._session.shouldfail = (
                    f"io8: a guest ended with status {status}, outside a test")

    def _fail_running_test(self, guest: Guest, status: int) -> None:
        assert guest.running
        cause = {TIMED_OUT: "io8-vm's --timeout ran out",
                 GUEST_FAILED: "The guest failed"}.get(
                     status, f"The guest's pytest ended with status {status}")
        text = [f"{cause} during this test.", guest.output.tail.rstrip(),
                *(f"--- {title} ---\n{body}"
                  for title, body in guest.last_words if body)]
        self._replay.fail(guest.running, "\n".join(text), called=guest.called)

    def _should_stop(self) -> bool:
        return bool(self._stopping or self._replay.ending
                    or self._session.shouldfail or self._session.shouldstop)

    def _answer(self, guest: Guest, request: str, *arguments: Any) -> Any:
        if request in ("flush", "mark"):    # These only bring events.
            return None
        return getattr(self, f"_on_{request}")(guest, *arguments)

    def _on_job(self, guest: Guest) -> dict[str, Any]:
        return self._settings.job(guest.name, guest.folder)

    def _on_collected(self, guest: Guest, events: list[tuple[Any, ...]],
                      remarks: list[Any],
                      tests: list[tuple[Key, Description, str | None]]
                      ) -> None:
        """The first guest to collect decides which tests there are."""
        guest.collected = {key for key, _, _ in tests}
        if self._items is not None:
            return
        guest.play(events)
        self._remarks = remarks
        found = {self._replay.item(description): (key, group)
                 for key, description, group in tests}
        self._items = {key: item for item, (key, _) in found.items()}
        self._replay.finish_collection(list(found))
        self._schedule = Schedule(found[item] for item in self._session.items)
        for each in self._guests:   # Or the first might take all.
            each.queue.extend(self._schedule.take())

    def _on_next_test(self, guest: Guest) -> tuple[Key, Key | None] | None:
        """The test after it decides which fixtures are torn down."""
        assert self._items is not None
        while not self._should_stop():
            while len(guest.queue) < 2 and self._schedule:
                guest.queue.extend(self._schedule.take())
            if not guest.queue:
                break
            key = guest.queue.popleft()
            item = self._items[key]
            if key in guest.collected:
                guest.output.in_turn(lambda: guest.begin(item))
                return key, next((each for each in guest.queue
                                  if each in guest.collected), None)
            self._replay.begin(item)
            self._replay.fail(item, "The guests have collected different "
                              "tests, and this test's guest lacks it.")
        return None

    def _on_read_line(self, guest: Guest) -> str | bool | None:
        """None means "ask again", and False stands for Ctrl-C."""
        if not guest.output.caught_up:
            return None
        try:
            with self._real_stdin(), self._on_ctrl_c(
                    signal.default_int_handler):
                return sys.stdin.readline()
        except KeyboardInterrupt:
            return False

    def _on_idle(self, guest: Guest) -> bool | None:
        """A kept guest has finished the run."""
        guest.idle = guest.output.caught_up
        return guest.idle or None

    def _on_timed_out(self, guest: Guest, sections: list[tuple[str, str]]
                      ) -> None:
        guest.last_words = sections

    def _on_finished(self, guest: Guest, status: int) -> None:
        guest.finished = status

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self, session: pytest.Session) -> bool:
        self._session = session
        self._replay = Replay(session, self._settings.host_only_plugins())
        terminal: Any = self._config.pluginmanager.get_plugin(
            "terminalreporter")
        if terminal and self._settings.count > 1:
            terminal.showfspath = False     # The files take turns.
        for number in range(self._settings.count):
            self._start_guest(f"gw{number}")
        self._poll(until_collected=True)
        return True

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_report_collectionfinish(self) -> Generator[None, Any, None]:
        """Only a worker knows what --lf and its like have done."""
        (yield).force_result(self._remarks)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        errors = session.testsfailed
        if errors and not self._config.option.continue_on_collection_errors:
            self._replay.ending = session.Interrupted(
                f"{errors} error{'s' * (errors > 1)} during collection")
        self._poll()
        if self._replay.ending:
            raise self._replay.ending
        if session.shouldfail:
            raise session.Failed(session.shouldfail)
        if session.shouldstop:
            raise session.Interrupted(session.shouldstop)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        self._cleanup.close()
        if self._status is not None:
            session.exitstatus = self._status
