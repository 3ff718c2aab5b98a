# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""The pytest plugin; see Documentation/pytest.rst.

Every pytest run on the machine loads this file, so it imports the rest only
when it is needed. PYTEST_DONT_REWRITE
"""

from __future__ import annotations

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any

import pytest

from io8 import Io8Warning

if TYPE_CHECKING:
    from io8.api import Cable, Port
    from io8.bench import Bench

__all__ = ["Io8Warning"]

# The names of two plugins: the one whose "bench" lends ports, and the one
# that makes a guest's pytest a worker of the host's.
LENDER = "io8-lender"
WORKER = "io8-worker"
FIXTURES = {"io8_bench", "io8_cable", "io8_bus"}
REASON = "needs serial ports: run pytest with --io8"
# The environment and sys.path, before any plugin has changed them.
AT_START = pytest.StashKey[tuple[dict[str, str], list[str]]]()


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number of seconds; before a path, write "
            "--io8-keep=600") from None


def _directory(text: str) -> str:
    if os.path.isfile(os.path.expanduser(text.partition("::")[0])):
        raise argparse.ArgumentTypeError(f"{text!r} is not a directory")
    return text


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("io8", "serial ports").addoption
    add("--io8", action="store_true",
        help="run the tests in a guest that has serial ports")
    add("--io8-pty", action="store_true",
        help="run the tests here on ptys, and skip those that need more")
    add("--io8-keep", metavar="SECONDS", nargs="?", type=_seconds, const=600.0,
        help="keep the guest for the next run, until it has been idle for "
        "this long (default: 600)")
    add("--io8-vcd", metavar="DIR", type=_directory,
        help="keep a waveform of each port that is lent in DIR")
    add("--io8-vm", metavar="OPTIONS", action="append", default=[],
        help="more options for io8-vm, as in --io8-vm='--timeout 600'")


def _in_guest() -> bool:
    """The same as io8.line.client.in_guest(), without the import."""
    return os.path.exists("/dev/io8/line")


def _needs_guest(options: object) -> bool:
    given = {name for name, value in vars(options).items() if value}
    return "io8" in given and not _in_guest() and not given & {
        "io8_pty", "help", "version", "markers", "collectonly", "cacheshow",
        "showfixtures", "show_fixtures_per_test"}


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config,
                                  parser: pytest.Parser
                                  ) -> Generator[None, Any, None]:
    options = early_config.known_args_namespace
    if options.io8 and not hasattr(options, "numprocesses"):
        # pytest-xdist is absent. Only this method takes a lower-case letter.
        parser.getgroup("io8")._addoption(
            "-n", "--numprocesses", metavar="N", help="the number of guests")
    early_config.stash[AT_START] = dict(os.environ), list(sys.path)
    outcome = yield
    if _needs_guest(options) and outcome.excinfo and isinstance(
            outcome.excinfo[1], Exception):
        # A conftest.py may need the ports. If not, it fails in the guest too.
        outcome.force_result([])


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> Iterator[None]:
    """This comes before pytest-xdist acts on -n."""
    if _needs_guest(config.option):
        from io8.plugin import host
        host.take_charge(config, *config.stash.get(
            AT_START, (dict(os.environ), sys.path)))
    yield


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "io8(board=None, uart=None, timing='paced', rts=False, "
        "echo=False, record=True): the test needs serial ports; the keywords "
        "choose those of io8_cable and io8_bus")
    plugins = config.pluginmanager
    if config.option.io8_pty:
        from io8.plugin.ptys import PtyLender
        plugins.register(PtyLender(FIXTURES), LENDER)
    elif _in_guest() and not plugins.has_plugin(WORKER):
        from io8.plugin.lender import Lender
        plugins.register(Lender(config), LENDER)


def pytest_itemcollected(item: pytest.Item) -> None:
    """A mark skips a test before any of its other fixtures is set up."""
    if not item.get_closest_marker("io8"):
        if FIXTURES.isdisjoint(getattr(item, "fixturenames", ())):
            return
        item.add_marker("io8")
    if not item.config.pluginmanager.has_plugin(LENDER):
        item.add_marker(pytest.mark.skip(reason=REASON))


@pytest.fixture(scope="session")
def io8_bench(pytestconfig: pytest.Config) -> Iterator[Bench]:
    """Lends ports at any scope, through cable(), loopback() and bus(n)."""
    lender = pytestconfig.pluginmanager.get_plugin(LENDER)
    if lender is None:
        pytest.skip(REASON)
    yield lender.bench


@contextlib.contextmanager
def _failing_plainly() -> Iterator[None]:
    from io8.errors import Error
    try:
        yield
    except Error as error:
        raise pytest.fail.Exception(f"io8: {error}", pytrace=False) from None


def _keywords(item: pytest.Item) -> dict[str, Any]:
    """A test's own marker overrides its class's, and that its module's."""
    from io8.bench.choice import Choice
    keywords: dict[str, Any] = {}
    for marker in reversed(list(item.iter_markers("io8"))):
        Choice.check_names(marker.args, marker.kwargs)
        keywords.update(marker.kwargs)
    return keywords


@pytest.fixture
def io8_cable(io8_bench: Bench, request: pytest.FixtureRequest
              ) -> Iterator[Cable]:
    """A null-modem cable between two serial ports, a and b."""
    with contextlib.ExitStack() as stack:
        with _failing_plainly():
            cable = stack.enter_context(
                io8_bench.cable(**_keywords(request.node)))
        yield cable


@pytest.fixture
def io8_bus(io8_bench: Bench, request: pytest.FixtureRequest
            ) -> Iterator[Callable[[int], list[Port]]]:
    """io8_bus(n) gives n serial ports on one two-wire RS-485 bus."""
    def bus(count: int) -> list[Port]:
        with _failing_plainly():
            return stack.enter_context(
                io8_bench.bus(count, **_keywords(request.node)))

    with contextlib.ExitStack() as stack:
        yield bus
