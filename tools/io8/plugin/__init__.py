# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""The pytest plugin; see Documentation/pytest.rst.

Every pytest run on the machine loads this file, so it imports the rest only
once --io8 is given.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from io8.api import Cable, Port
    from io8.plugin.bench import Bench

# These tell a pytest that --io8 has started which of its two jobs it has.
SURVEY = "IO8_PYTEST_SURVEY"
PLAN = "IO8_PYTEST_PLAN"
BENCH = "io8-bench"
REASON = "needs serial ports: run pytest with --io8"


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("io8", "serial ports").addoption
    add("--io8", action="store_true",
        help="run the tests in a guest that has serial ports")
    add("--io8-vcd", metavar="DIR",
        help="keep a recording of each test's ports in DIR")
    add("--io8-vm", metavar="OPTIONS", action="append", default=[],
        help="more options for io8-vm, as in --io8-vm='--timeout 600'")


def _needs_guest(options: object) -> bool:
    given = {name for name, value in vars(options).items() if value}
    return ("io8" in given and not {SURVEY, PLAN} & os.environ.keys()
            and not given & {"help", "version", "markers", "collectonly",
                             "showfixtures", "show_fixtures_per_test"})


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config
                                  ) -> Iterator[None]:
    """Leave before any conftest.py, capture or coverage starts on the host."""
    options = early_config.known_args_namespace
    if _needs_guest(options):
        from io8.plugin import launch
        if launch.is_whole_process(early_config):
            # Or "coverage run" would write over the guest's results.
            os._exit(launch.run(early_config, options))
    yield


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: pytest.Config) -> int | None:
    """A program that has called pytest.main() gets the status back."""
    if not _needs_guest(config.option):
        return None
    from io8.plugin import launch
    return launch.run(config, config.option)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "io8(board=None, timing='paced', rts=False, echo=False, "
        "record=True): choose the ports of io8_cable and io8_bus")
    if config.option.io8 and SURVEY in os.environ:
        from io8.plugin.wiring import Survey
        config.pluginmanager.register(Survey(os.environ[SURVEY]))
    elif config.option.io8 and PLAN in os.environ:
        from io8.plugin.bench import Bench
        config.pluginmanager.register(Bench(config, os.environ[PLAN]), BENCH)


def _bench(config: pytest.Config) -> Bench:
    bench: Bench | None = config.pluginmanager.get_plugin(BENCH)
    if bench is None:
        pytest.skip(REASON)
    return bench


def pytest_collection_modifyitems(config: pytest.Config,
                                  items: list[pytest.Item]) -> None:
    """A mark skips a test before any of its other fixtures is set up."""
    for item in () if config.option.io8 else items:
        if (item.get_closest_marker("io8") or {"io8_cable", "io8_bus"}
                & set(getattr(item, "fixturenames", ()))):
            item.add_marker(pytest.mark.skip(reason=REASON))


@pytest.fixture
def io8_cable(request: pytest.FixtureRequest) -> Cable:
    """A null-modem cable between two serial ports, a and b."""
    return _bench(request.config).cable(request.node)


@pytest.fixture
def io8_bus(request: pytest.FixtureRequest) -> Callable[[int], list[Port]]:
    """io8_bus(n) gives n serial ports on one two-wire RS-485 bus."""
    bench = _bench(request.config)
    return lambda count: bench.bus(request.node, count)
