# SPDX-License-Identifier: GPL-2.0-or-later
"""Run one file of unittest cases, and report in TAP."""

import sys
import time
import unittest
from collections.abc import Iterator
from pathlib import Path


class TapResult(unittest.TestResult):
    """A line for each test, and for each failure outside any test."""

    def __init__(self) -> None:
        super().__init__()
        self.lines = 0
        self._began = 0.0

    def _line(self, verdict: str, text: str) -> None:
        self.lines += 1
        print(f"{verdict} {self.lines} {text}", flush=True)

    def _problems(self) -> Iterator[tuple[unittest.TestCase, str]]:
        for kind in (self.errors, self.failures):
            while kind:
                yield kind.pop(0)
        while self.unexpectedSuccesses:
            yield self.unexpectedSuccesses.pop(), "unexpected success"

    def report(self) -> int:
        """Report what has gone wrong or been skipped since the last call."""
        before = self.lines
        for test, trace in self._problems():
            print("".join(f"# {line}\n" for line in trace.splitlines()))
            self._line("not ok", test.id())
        while self.skipped:
            test, reason = self.skipped.pop(0)
            self._line("ok", f"{test.id()} # SKIP {reason}")
        return self.lines - before

    def startTest(self, test: unittest.TestCase) -> None:
        self.report()
        super().startTest(test)
        self._began = time.monotonic()

    def stopTest(self, test: unittest.TestCase) -> None:
        super().stopTest(test)
        if not self.report():
            seconds = time.monotonic() - self._began
            self._line("ok", f"{test.id()} ({seconds:.1f} s)")


def main(file: Path) -> None:
    result = TapResult()
    unittest.defaultTestLoader.discover(str(file.parent), file.name).run(
        result)
    result.report()
    print(f"1..{result.lines}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
