# SPDX-License-Identifier: GPL-2.0-or-later
"""The commands of io8-line, in terms of a channel's QOM properties."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Sequence

from io8.errors import Error
from io8.line import client, ports
from io8.line.qmp import REPLY_TIMEOUT, Monitor
from io8.line.table import columns

FAULTS = ("parity-error", "framing-error", "overrun", "drop")
INPUTS = ("cts", "dsr", "dcd", "ri")
LEVELS = ("dtr", "rts", *INPUTS)
COUNTS = ("tx-chars", "rx-chars", "parity-errors", "framing-errors",
          "overruns", "breaks", "dropped")
STATUS = ("rate", "format", "far-end", "plugged", "receiving", *LEVELS,
          "tx-break", "rx-break", *COUNTS, "collisions",
          *(f"force-{name}" for name in INPUTS), "noise", "noise-seed",
          "record", "inserted", "refused")
RETRY_TIME = 0.002

# Turns the user's name for a recording into one for QEMU to open.
Place = Callable[[str], contextlib.AbstractContextManager[str]]


class Pending(Error):
    """The guest has yet to finish with the command. Give it again."""


def _anywhere(file: str) -> contextlib.AbstractContextManager[str]:
    return contextlib.nullcontext(client.absolute(file))


def _one_of(word: str, choices: Sequence[str]) -> str:
    if word not in choices:
        raise Error(f"'{word}' is not one of {', '.join(choices)}")
    return word


def _whole(word: str, what: str, least: int, most: int) -> int:
    if not re.fullmatch("[0-9]{1,20}", word) or not least <= int(word) <= most:
        raise Error(f"{what} is a whole number from {least} to {most}, "
                    f"not '{word}'")
    return int(word)


def _error_rate(word: str) -> float:
    with contextlib.suppress(ValueError):
        if 0 <= float(word) <= 1:
            return float(word)
    raise Error(f"a bit error rate is from 0 to 1, not '{word}'")


def _shown(monitor: Monitor, port: ports.Port, name: str) -> str:
    value = monitor.get(port.path, name)
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _overview(monitor: Monitor, found: list[ports.Port]) -> str:
    names = ["rate", "format", "far-end", *COUNTS]
    if any(monitor.get(port.path, "far-end").startswith("rs485:")
           for port in found):
        names.append("collisions")
    rows = [["port", "channel", *names, "lines"]] + [
        [str(port.number), port.name,
         *(_shown(monitor, port, name) for name in names),
         ",".join(name for name in LEVELS if monitor.get(port.path, name))
         or "-"] for port in found]
    refused = [monitor.get(port.path, "refused") for port in found]
    if any(refused):
        for row, text in zip(rows, ["refused", *refused]):
            row.append(text or "-")
    return columns(rows)


def _set_inserted(monitor: Monitor, path: str, inserted: bool) -> None:
    monitor.set(path, "inserted", inserted)
    # With no driver running there is nothing to wait for.
    if monitor.get(path, "driver") == ("removed" if inserted else "present"):
        raise Pending("the guest's driver has not "
                      f"{'added' if inserted else 'removed'} the port")


def _clear(monitor: Monitor, path: str) -> None:
    for line in INPUTS:
        monitor.set(path, f"force-{line}", "auto")
    if monitor.get(path, "far-end") != "none":
        monitor.set(path, "plugged", True)
    for name, value in (("noise", 0), ("noise-seed", 0), ("refused", ""),
                        ("clear", True)):
        monitor.set(path, name, value)


def _change(monitor: Monitor, path: str, words: list[str],
            place: Place) -> None:
    match words:
        case [fault, *count] if fault in FAULTS and len(count) <= 1:
            monitor.set(path, "inject", " ".join(words))
        case ["break"]:
            monitor.set(path, "inject", "break")
        case ["force", line, level]:
            monitor.set(path, f"force-{_one_of(line, INPUTS)}",
                        _one_of(level, ("on", "off", "auto")))
        case ["pull" | "plug" as action]:
            monitor.set(path, "plugged", action == "plug")
        case ["remove" | "insert" as action]:
            _set_inserted(monitor, path, action == "insert")
        case ["noise", "off"]:
            monitor.set(path, "noise", 0)
        case ["noise", rate, *seed] if len(seed) <= 1:
            noise = _error_rate(rate)
            monitor.set(path, "noise-seed",
                        _whole(seed[0], "SEED", 0, 2**64 - 1) if seed else 0)
            monitor.set(path, "noise", noise)
        case ["clear"]:
            _clear(monitor, path)
        case ["record", "off"]:
            monitor.set(path, "record", "")
        case ["record", file] if file:
            if monitor.get(path, "record"):
                raise Error("the port is being recorded already")
            with place(os.path.expanduser(file)) as target:
                monitor.set(path, "record", target)
        case _:
            raise Error(f"'{' '.join(words)}' is not a command; see --help")


def run(monitor: Monitor, words: list[str], place: Place = _anywhere,
        found: list[ports.Port] | None = None) -> str:
    """Carry out a command line, and return what it prints."""
    found = found or ports.discover(monitor)
    if words == ["status"]:
        return _overview(monitor, found)
    if len(words) < 2:
        raise Error("expected a port and a command; see --help")
    port = ports.find(found, words[0])
    match words[1:]:
        case ["status"]:
            return columns([(name, _shown(monitor, port, name))
                            for name in STATUS])
        case ["status", name]:
            return _shown(monitor, port, _one_of(name, STATUS)) + "\n"
    _change(monitor, port.path, words[1:], place)
    return ""


def run_to_the_end(monitor: Monitor, words: list[str]) -> str:
    """The same, but wait for the guest where a command needs it."""
    found = ports.discover(monitor)
    deadline = time.monotonic() + REPLY_TIMEOUT
    while time.monotonic() < deadline:
        with contextlib.suppress(Pending):
            return run(monitor, words, found=found)
        time.sleep(RETRY_TIME)
    return run(monitor, words, found=found)
