# SPDX-License-Identifier: GPL-2.0-or-later
"""Counting the results in TAP and KTAP output."""

import re
from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Tally:
    passed: int = 0
    skipped: Counter[str] = field(default_factory=Counter)     # By reason.
    failures: list[str] = field(default_factory=list)

    def add(self, other: "Tally") -> None:
        self.passed += other.passed
        self.skipped += other.skipped
        self.failures += other.failures

    def __str__(self) -> str:
        return (f"{self.passed} passed, {len(self.failures)} failed"
                + (f", {self.skipped.total()} skipped" if self.skipped
                   else ""))


def count(output: str) -> Tally:
    """Count the top-level results of one program, or of several in a row."""
    tally = Tally()
    plans = []
    results = 0
    for line in output.splitlines():
        skip = re.search(r"#\s*SKIP\s*(.*)", line, re.IGNORECASE)
        if plan := re.match(r"1\.\.(\d+)", line):
            plans.append(int(plan[1]))
            if not plans[-1]:
                if skip:
                    tally.skipped[skip[1]] += 1
                else:
                    tally.failures.append("a plan of no tests")
        elif re.match(r"(not )?ok\b", line):
            results += 1
            if line.startswith("not"):
                tally.failures.append(line)
            elif skip:
                tally.skipped[skip[1]] += 1
            else:
                tally.passed += 1
        elif line.startswith("Bail out!") and not tally.failures:
            tally.failures.append(line)
    if not tally.failures:
        if not plans:
            tally.failures.append("no TAP plan in the output")
        elif results != sum(plans):
            tally.failures.append(f"{results} results, {sum(plans)} planned")
    return tally
