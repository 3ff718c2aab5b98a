# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""The guest's side of pytest --io8: lend clean ports to each test."""

import contextlib
import json
import os
import re
import shutil
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from io8.api import Cable, Error, Port
from io8.plugin import report, wiring
from io8.plugin.clean import Cleaner
from io8.plugin.ports import LentPort

LONGEST_NAME = 200


@contextlib.contextmanager
def _failing_plainly() -> Iterator[None]:
    try:
        yield
    except Error as error:
        raise pytest.fail.Exception(f"io8: {error}", pytrace=False) from None


def _file_name(item: pytest.Item) -> str:
    """The checksum keeps apart the tests whose names differ in punctuation."""
    name = re.sub(r"[^\w.-]+", "_", item.nodeid, flags=re.ASCII)
    return f"{name[-LONGEST_NAME:]}-{zlib.crc32(item.nodeid.encode()):08x}"


class Bench:
    def __init__(self, config: pytest.Config, plan: str) -> None:
        parsed = json.loads(plan)
        self._spool = Path(parsed["spool"])
        self._rigs: dict[str, list[int] | str] = parsed["rigs"]
        self._keep = config.option.io8_vcd and Path(
            config.option.io8_vcd).expanduser().absolute()
        self._cleaner = Cleaner()
        self._used: dict[str, int] = {}     # By the last test on each rig.
        self._lent: dict[str, list[LentPort]] = {}

    def cable(self, item: pytest.Item) -> Cable:
        with _failing_plainly():
            return Cable(*self._lend(item, "cable", ["a", "b"]))

    def bus(self, item: pytest.Item, count: int) -> list[Port]:
        with _failing_plainly():
            if "bus" in self._lent:
                raise Error("a test has one bus, so call io8_bus() once")
            return list(self._lend(item, "bus",
                                   [f"bus[{n}]" for n in range(count)]))

    def _lend(self, item: pytest.Item, kind: str, names: list[str]
              ) -> list[LentPort]:
        if int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1:
            raise Error("xdist's workers would share the ports; add -n0")
        key = wiring.rig_for(item, kind == "bus").key
        numbers = self._rigs.get(
            key, f"the guest has no such {kind}, as the test did not show "
            f"its marker and io8_{kind} when it was collected on the host")
        if isinstance(numbers, str):
            raise Error(numbers)
        if not 1 <= len(names) <= len(numbers):
            raise Error(f"this bus takes 1 to {len(numbers)} stations")
        dirty = numbers[:max(len(names), self._used.get(key, 0))]
        self._cleaner.renew([Port(number) for number in dirty])
        self._used[key] = len(names)
        self._lent[kind] = ports = [LentPort(number, name, self._spool)
                                    for number, name in zip(numbers, names)]
        item.addfinalizer(lambda: self._take_back(item, kind))
        for port in ports if wiring.choices(item)["record"] else ():
            port.start_recording()
        return ports

    def _take_back(self, item: pytest.Item, kind: str) -> None:
        with contextlib.ExitStack() as stack:   # All, even if one fails.
            for port in self._lent.pop(kind):
                stack.callback(self._put_away, item, port)

    def _put_away(self, item: pytest.Item, port: LentPort) -> None:
        port.stop_recording()
        if self._keep and port.recording.exists():
            self._keep.mkdir(parents=True, exist_ok=True)
            end = re.sub(r"\W", "", port.name)
            shutil.copyfile(port.recording,
                            self._keep / f"{_file_name(item)}.{end}.vcd")
        port.recording.unlink(missing_ok=True)

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, None]:
        result = (yield).get_result()
        for kind, ports in self._lent.items() if result.failed else ():
            try:
                text = report.describe(ports)
            except (Error, OSError) as error:
                text = f"The ports cannot be described: {error}"
            # As a part of the failure, it gets into the JUnit file too.
            if hasattr(result.longrepr, "addsection"):
                result.longrepr.addsection(f"io8 {kind}", text)
            else:
                result.sections.append((f"io8 {kind}", text))
