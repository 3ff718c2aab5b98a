# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""pytest --io8-pty: cables made of ptys, and a skip for all else."""

import contextlib
import errno
import os
import select
import threading
from collections.abc import Callable, Generator, Iterator
from typing import Any, NoReturn

import pytest

from io8.api import Port
from io8.bench import Bench, Loan
from io8.bench.choice import FAST_BOARD, Choice

CHUNK = 4096


def _reason(what: str) -> str:
    return f"a pty has no {what}: run pytest with --io8"


class PtyPort(Port):
    """It has a path, and each method of a real port skips the test."""

    path = ""

    def __init__(self, path: str, lack: Callable[[str], NoReturn]) -> None:
        self.path = path
        self._lack = lack

    def __repr__(self) -> str:
        return f"PtyPort({self.path!r})"

    def __getattribute__(self, name: str) -> Any:
        if not name.startswith("_") and callable(getattr(Port, name, None)):
            return lambda *_, **__: self._lack(f"{name}()")
        if name in ("name", "number"):
            self._lack(f"port {name}")
        return super().__getattribute__(name)


def _relay(routes: dict[int, int], stop: int) -> None:
    """Copy from each pty to the next, and let a slow reader hold a sender."""
    unsent = dict.fromkeys(routes.values(), b"")
    while True:
        readable, writable, _ = select.select(
            [stop, *(fd for fd, far in routes.items() if not unsent[far])],
            [fd for fd, data in unsent.items() if data], [])
        if stop in readable:
            return
        with contextlib.suppress(BlockingIOError):
            for fd in writable:
                unsent[fd] = unsent[fd][os.write(fd, unsent[fd]):]
            for fd in readable:
                unsent[routes[fd]] = os.read(fd, CHUNK)


@contextlib.contextmanager
def _joined_ptys(count: int) -> Iterator[list[str]]:
    """Two ptys that are joined, or one that is joined to itself."""
    import tty

    with contextlib.ExitStack() as stack:
        pairs = []
        for make in os.pipe, *[os.openpty] * count:
            pairs.append(make())
            for fd in pairs[-1]:
                stack.callback(os.close, fd)
        (stop, stopper), *ptys = pairs
        for master, slave in ptys:
            os.set_blocking(master, False)
            tty.setraw(slave)   # Or it would echo until a program opened it.
        masters = [master for master, _ in ptys]
        relay = threading.Thread(
            target=_relay, args=(dict(zip(masters, masters[::-1])), stop),
            name="io8-pty", daemon=True)
        relay.start()
        stack.callback(relay.join)
        stack.callback(os.write, stopper, b"x")
        yield [os.ttyname(slave) for _, slave in ptys]


class PtyBench(Bench):
    def __init__(self) -> None:
        self.lacked = ""    # Why the running test was skipped.

    def close(self) -> None:
        pass

    def _lack(self, what: str) -> NoReturn:
        self.lacked = _reason(what)
        pytest.skip(self.lacked)

    @contextlib.contextmanager
    def _lend(self, shape: str, names: list[str], choice: Choice
              ) -> Iterator[Loan]:
        kinds = set(choice.kinds(len(names)))
        if shape == "bus":
            self._lack("RS-485 bus")
        if kinds != {FAST_BOARD}:
            self._lack("board" if choice.board else "choice of UART")
        if choice.timing == "exact":
            self._lack("exact timing")
        if not hasattr(os, "openpty"):
            pytest.skip("this platform has no ptys")
        with _joined_ptys(len(names)) as paths:
            yield Loan(shape, choice, {name: PtyPort(path, self._lack)
                                       for name, path in zip(names, paths)})


def _refused(excinfo: pytest.ExceptionInfo[Any]) -> str | None:
    """What a pty lacks, if that is the cause of the exception."""
    error = excinfo.value
    names = excinfo.traceback[-1].frame.code.raw.co_names
    if (isinstance(error, OSError) and error.errno == errno.ENOTTY
            and any(name.startswith("TIOCM") for name in names)):
        return "modem lines"
    # A pty stays at 8N, which Debian's C library reports as an error.
    if (type(error).__module__ == "termios" and "tcsetattr" in names
            and error.args[:1] == (errno.EINVAL,)):
        return "parity or character size"
    return None


class PtyLender:
    def __init__(self, fixtures: set[str]) -> None:
        self._fixtures = fixtures
        self.bench = PtyBench()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        """A test with the marker and no fixture opens a port by its name."""
        if item.get_closest_marker("io8") and self._fixtures.isdisjoint(
                getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.skip(reason=_reason("fixed name")))

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, item: pytest.Item,
                                  call: pytest.CallInfo[None]
                                  ) -> Generator[None, Any, None]:
        """The skip holds even if a thread raised it, or a test caught it."""
        report = (yield).get_result()
        reason, self.bench.lacked = self.bench.lacked, ""
        if (call.excinfo and item.get_closest_marker("io8")
                and (lack := _refused(call.excinfo))):
            reason = _reason(lack)
        if reason and (call.when != "teardown" or report.skipped):
            report.outcome = "skipped"
            report.longrepr = (str(item.path), (item.location[1] or 0) + 1,
                               f"Skipped: {reason}")
            vars(report).pop("wasxfail", None)
