# SPDX-License-Identifier: GPL-2.0-or-later
# Debian 12's pluggy has no types.
# mypy: allow-untyped-decorators
"""In a guest: lend ports to the tests, and report on them."""

import collections
import contextlib
import functools
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import pytest

from io8 import Io8Warning
from io8.api import Error
from io8.bench import Bench, Loan, together
from io8.bench.choice import Choice
from io8.bench.clean import Socket
from io8.plugin.report import Record, may_warn
from io8.plugin.waveforms import SpoolingPort, file_name

# A report has this many of the loans that its test has already given back.
MAX_RETURNED = 4


class WatchedBench(Bench):
    """It knows the loans of the running test, and records their waveforms."""

    def __init__(self, plain_cable: Sequence[Socket], spool: Path | None,
                 keep: Callable[[Path, str], None] | None) -> None:
        super().__init__(plain_cable)
        self._spool = spool
        self._keep = keep
        self._nodeid = ""
        self._lent: list[Loan] = []
        # A record is made only if the ports are about to be lent again.
        self._returned: dict[Loan, Record | None] = {}
        self._file_names: collections.Counter[str] = collections.Counter()

    @contextlib.contextmanager
    def _lend(self, shape: str, names: list[str], choice: Choice
              ) -> Iterator[Loan]:
        for loan, record in list(self._returned.items()):
            self._returned[loan] = record or Record(loan, with_logs=True)
        with super()._lend(shape, names, choice) as loan:
            if self._spool:
                loan.ports = {name: SpoolingPort(port, self._spool)
                              for name, port in loan.ports.items()}
            self._start_recording(loan)
            self._lent.append(loan)
            try:
                yield loan
            finally:
                self._lent.remove(loan)
                self._returned[loan] = None
                self._end_recording(loan, returned=True)

    def _start_recording(self, loan: Loan) -> None:
        for port in loan.ports.values():
            if (self._keep and loan.choice.record
                    and isinstance(port, SpoolingPort)
                    and not port.records_for_test):
                with _warning_of_lost_waveform():
                    port.start_recording()

    def _keep_as(self, end: str, file: Path) -> None:
        assert self._keep
        self._file_names[end] += 1
        count = self._file_names[end]
        self._keep(file, file_name(self._nodeid,
                                   f"{end}-{count}" if count > 1 else end))

    def _end_recording(self, loan: Loan, returned: bool) -> None:
        for end, port in loan.ports.items():
            if isinstance(port, SpoolingPort) and (
                    returned or not port.records_for_test):
                with _warning_of_lost_waveform():
                    port.hand_over(self._keep and functools.partial(
                        self._keep_as, end))

    def begin_test(self, nodeid: str) -> None:
        """The ports that outlive a test lose its faults and counts."""
        self._nodeid = nodeid
        self._returned.clear()
        self._file_names.clear()
        for loan in self._lent:
            ports = loan.ports.values()
            for port, now in zip(ports, together.clear(ports)):
                if not now["inserted"]:
                    port.insert()
                    together.clear(ports)
            self._start_recording(loan)

    def end_test(self) -> None:
        for loan in self._lent:
            self._end_recording(loan, returned=False)

    def loans(self) -> list[Loan]:
        """Those that are out, then those that were given back."""
        return [*self._lent, *self._returned]

    def warnings(self) -> Iterator[str]:
        for loan in self.loans():
            if record := self._returned.get(loan):
                yield from record.warnings()
            elif may_warn(loan):
                yield from Record(loan, with_logs=False).warnings()

    def sections(self) -> list[tuple[str, str]]:
        records = [
            (loan, self._returned.get(loan) or Record(loan, with_logs=True))
            for loan in self.loans()]
        del records[len(self._lent):-MAX_RETURNED]
        sections = [(f"io8 {loan.shape}" + ", given back" * (
                         loan in self._returned), record.text().rstrip("\n"))
                    for loan, record in records]
        if sections:
            title, text = sections.pop()
            sections.append((title, text + "\n" + (
                f"The waveforms are {file_name(self._nodeid, '*')}."
                if self._keep else
                "For the waveforms, run the test again with --io8-vcd=DIR.")))
        return sections


@contextlib.contextmanager
def _warning_of_lost_waveform() -> Iterator[None]:
    try:
        yield
    except (Error, OSError) as error:
        warnings.warn(Io8Warning(f"a waveform is lost: {error}"))


def _rename(file: Path, name: str) -> None:
    file.replace(file.with_name(name))


def _unused_keywords(item: pytest.Item, loans: list[Loan]) -> Iterator[str]:
    """Otherwise a test for a USB adapter could pass on another port."""
    keywords: dict[str, Any] = {}
    for marker in item.iter_markers("io8"):
        keywords = {**marker.kwargs, **keywords}
    for name, value in keywords.items():
        if loans and not any((name, value) in vars(loan.choice).items()
                             for loan in loans):
            yield (f"The marker's {name}={value!r} chose none of this test's "
                   "ports. It applies only to io8_cable and io8_bus; give "
                   "io8_bench's methods their own keywords.")


class Lender:
    def __init__(self, config: pytest.Config,
                 plain_cable: Sequence[Socket] = (), spool: Path | None = None,
                 keep: Callable[[Path, str], None] = _rename) -> None:
        """Without a spool, the folder of --io8-vcd serves as one."""
        wanted = config.option.io8_vcd
        if wanted and not spool:
            spool = Path(wanted).expanduser().absolute()
            with _warning_of_lost_waveform():
                spool.mkdir(parents=True, exist_ok=True)
        self.bench = WatchedBench(plain_cable, spool, keep if wanted else None)

    def describe(self) -> list[tuple[str, str]]:
        try:
            return self.bench.sections()
        except (Error, OSError) as error:
            return [("io8", f"The ports cannot be described: {error}")]

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_teardown(self) -> Iterator[None]:
        yield
        self.bench.end_test()

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self.bench.begin_test(item.nodeid)

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> None:
        """This follows a test that has passed, so -W error fails its call."""
        __tracebackhide__ = True
        if getattr(item, "_excinfo", None):     # A unittest has failed.
            return
        for text in (*_unused_keywords(item, self.bench.loans()),
                     *self.bench.warnings()):
            warnings.warn_explicit(text, Io8Warning, str(item.path),
                                   (item.location[1] or 0) + 1)

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self) -> Generator[None, Any, None]:
        report = (yield).get_result()
        for section in self.describe() if report.failed else ():
            # As a part of the failure, it gets into the JUnit file too.
            if hasattr(report.longrepr, "addsection"):
                report.longrepr.addsection(*section)
            else:
                report.sections.append(section)
