# SPDX-License-Identifier: GPL-2.0-or-later
"""What a report and the warnings say of a loan's ports."""

import re
from collections.abc import Iterator

from io8.api import Port, Status
from io8.bench import Loan, together
from io8.line.table import columns

COUNTS = {"sent": "tx_chars", "received": "rx_chars",
          "parity": "parity_errors", "framing": "framing_errors",
          "overruns": "overruns", "breaks": "breaks", "dropped": "dropped"}
LEVELS = ("dtr", "rts", "cts", "dsr", "dcd", "ri")
# Lines of the ports' records for one loan, and the least for each port.
LOG_LINES = 80
MIN_LOG_LINES = 10
TOLERANCE = 0.04


def _was_open(port: Port, status: Status) -> bool:
    """The chip of a closed port counts characters too, but logs none."""
    return bool(status.receiving or status.tx_chars or status.rx_chars
                and re.search(r"(?m)^ *[\d.]+ +(receiving|rx) ",
                              port.log_text()))


def may_warn(loan: Loan) -> bool:
    """Whether a Record could have warnings. This costs far less than one."""
    return any(now.get("refused") or now["uninjected-errors"]
               or now["held-back"]
               for now in together.read(loan.ports.values()))


class Record:
    """A loan's ports at one moment, which outlasts their next loan."""

    def __init__(self, loan: Loan, with_logs: bool) -> None:
        self._ends = {name: port.status() for name, port in loan.ports.items()}
        self._paths = {name: port.path for name, port in loan.ports.items()}
        last = max(LOG_LINES // len(loan.ports), MIN_LOG_LINES)
        self._logs = {name: port.log_text(last)
                      for name, port in loan.ports.items() if with_logs}
        # A test that passes cleanly is spared the reading of the logs.
        needed = with_logs or any(status.uninjected_errors
                                  for status in self._ends.values())
        self._opened = [name for name, port in loan.ports.items()
                        if needed and _was_open(port, self._ends[name])]

    def _mismatches(self) -> Iterator[str]:
        for other in self._opened[1:]:
            first = self._opened[0]
            ours, theirs = self._ends[first], self._ends[other]
            if abs(ours.rate - theirs.rate) > TOLERANCE * ours.rate:
                yield (f"The rates differ: {first} is at {ours.rate} baud, "
                       f"and {other} at {theirs.rate}.")
            if ours.format[:2] != theirs.format[:2]:    # Stop bits do no harm.
                yield (f"The formats differ: {first} has {ours.format}, "
                       f"and {other} has {theirs.format}.")

    def warnings(self) -> Iterator[str]:
        for name, status in self._ends.items():
            who = f"{name} ({self._paths[name]})"
            if status.refused:
                yield f"{who} {status.refused}."
            if count := status.uninjected_errors:
                yield " ".join([
                    f"{who} had {count} line error{'s' * (count > 1)} that "
                    "nobody injected.", *self._mismatches()])
            # With no frame time, a sender always waits for its receiver.
            if status.held_back and status.timing != "turbo":
                yield (f"{who} was read so late that its sender was held back "
                       f"for {status.held_back * 1000:.3g} ms. A real port "
                       "would have overrun.")

    def text(self) -> str:
        heading = ["end", "path", "rate", "format", *COUNTS, "lines"]
        text = columns([heading] + [
            [name, self._paths[name], str(status.rate), status.format,
             *(str(getattr(status, count)) for count in COUNTS.values()),
             ",".join(line for line in LEVELS if getattr(status, line)) or "-"]
            for name, status in self._ends.items()])
        text += "".join(f"{name} was not open, so what was sent to it is "
                        "lost.\n" for name, status in self._ends.items()
                        if status.rx_chars and name not in self._opened)
        text += "".join(f"{note}\n" for note in (
            *self._mismatches(), *(note for end in self._ends.items()
                                   for note in _remarks(*end))))
        return text + "".join(f"The record of {name}:\n{log}"
                              for name, log in self._logs.items() if log)


def _remarks(name: str, status: Status) -> Iterator[str]:
    if status.refused:
        yield f"{name} {status.refused}."
    if not status.inserted:
        yield f"{name} is removed."
    if not status.plugged:
        yield f"{name} has its cable pulled."
    if status.noise:
        yield f"{name} has noise of {status.noise:g}."
    if status.skew:
        yield f"{name} has a skew of {status.skew:g} %."
    if status.invert:
        yield f"{name} is inverted."
    if status.collisions:
        yield f"{name} has counted collisions: {status.collisions}."
    if status.held_back:
        yield (f"{name} held its sender back for "
               f"{status.held_back * 1000:.3g} ms.")
    for fault in status.faults:
        yield f"{name} has a fault that is still waiting: {fault}."
    for line in ("cts", "dsr", "dcd", "ri"):
        if (level := getattr(status, f"force_{line}")) != "auto":
            yield f"{name} has {line.upper()} forced {level}."
