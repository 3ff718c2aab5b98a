# SPDX-License-Identifier: GPL-2.0-or-later
"""Run the linters and the tests, and count them."""

import argparse
import functools
import os
import re
from collections.abc import Callable

from io8.errors import Error
from io8.kernels import debian
from io8.kernels.common import JOBS
from io8.manifest import TOP
from io8dev.check import jobs, lint, suites
from io8dev.check.tap import Tally

LOG_LINES = 150


def _jobs(slow: bool, kernel: str | None, newest_qemu: bool) -> list[jobs.Job]:
    # Long jobs go first, so that both cores are busy until the end.
    asked = []
    if kernel:
        asked += [*suites.guest(slow, [kernel]), *lint.for_kernel(kernel)]
    if newest_qemu:
        asked += suites.newest_qemu(slow)
    return asked or [*(suites.sanitized_qemu() if slow else ()),
                     *suites.host(slow), *suites.guest(slow),
                     *suites.qtest(slow), *lint.jobs()]


def _choose(every: list[jobs.Job], pattern: str) -> list[jobs.Job]:
    try:
        chosen = [job for job in every if re.search(pattern, job.name)]
    except re.error as error:
        raise Error(f"'{pattern}' is not a regular expression: {error}"
                    ) from None
    if not chosen:
        raise Error(f"no test's name matches '{pattern}'; see --list")
    if len({job.log for job in chosen}) < len(chosen):
        raise Error(f"two runs in {suites.RUNS} have the same name")
    return chosen


def _prepare(chosen: list[jobs.Job], total: Tally) -> list[jobs.Job]:
    """Build what the jobs need. Those whose needs fail count as failures."""
    @functools.cache
    def attempt(need: Callable[[], object]) -> str:
        try:
            need()
        except Error as error:
            return str(error)
        return ""

    ready = []
    for job in chosen:
        if error := next(filter(None, map(attempt, job.needs)), ""):
            total.failures.append(f"{job.name}: {error}")
        else:
            ready.append(job)
    return ready


def _show_log(outcome: jobs.Outcome) -> None:
    """Print the log, less the tests that passed and what they said."""
    lines: list[str] = []
    since_result = 0
    for line in outcome.job.log.read_text(errors="replace").splitlines():
        lines.append(line)
        if outcome.job.speaks_tap and line.startswith("ok "):
            del lines[since_result:]
        elif line.startswith("not ok "):
            since_result = len(lines)
    if len(lines) > LOG_LINES:
        lines[LOG_LINES // 2:-LOG_LINES // 2] = ["[...]"]
    for line in lines:
        print(f"    | {line}")
    print(f"    The whole log is {outcome.job.log.relative_to(TOP)}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("pattern", nargs="?", default="",
        help="a regular expression that chooses tests by name")
    add("--all", action="store_true", help="include the slow tests")
    add("--kernel", choices=debian.FLAVOURS,
        help="only look for warnings and run the kselftests, on this kernel")
    add("--newest-qemu", action="store_true",
        help="only test the newest QEMU that Debian has; with --kernel, "
        "do both")
    add("--list", action="store_true", help="print the names and stop")
    add("-j", "--jobs", type=int, default=JOBS,
        help="how many to run at once (default: one for each core)")
    args = parser.parse_args()
    chosen = _choose(_jobs(args.all, args.kernel, args.newest_qemu),
                     args.pattern)
    if args.list:
        print("\n".join(job.name for job in chosen))
        return 0

    if not args.all:    # The quick run makes the same choices every time.
        os.environ.setdefault("IO8_SEED", "1")
    total = Tally()
    for outcome in jobs.run(_prepare(chosen, total), max(args.jobs, 1)):
        name, tally = outcome.job.name, outcome.tally
        print(f"{'FAIL' if tally.failures else 'ok':<4} {name:<38} "
              f"{outcome.seconds:4.0f} s  {tally}", flush=True)
        if tally.failures:
            _show_log(outcome)
        total.add(Tally(tally.passed, tally.skipped,
                        [f"{name}: {failure}" for failure in tally.failures]))
    for failure in total.failures:
        print(f"FAILED {failure}")
    print(total)
    return 1 if total.failures else 0
