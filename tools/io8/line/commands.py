# SPDX-License-Identifier: GPL-2.0-or-later
"""The commands of io8-line, in terms of a channel's QOM properties."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Sequence

from io8 import names
from io8.errors import Error
from io8.line import client, hotplug, log, ports, status
from io8.line.qmp import REPLY_TIMEOUT, Monitor

FAULTS = ("parity-error", "framing-error", "overrun", "drop", "flip", "break",
          "pull", "remove")
OF_A_PORT = (*FAULTS, "status", "log", "record", "plug", "insert", "force",
             "noise", "skew", "invert", "clear", "wire", "timing")
MAX_PORTS = 256
RETRY_TIME = 0.002
# The command that finishes "add", once the driver has found the board.
ADDED = "--added="
# The one that finishes "insert", once the guest has seen the adapter go.
INSERT = "--insert="

# Turns the user's name for a recording into one for QEMU to open.
Place = Callable[[str], contextlib.AbstractContextManager[str]]


class Pending(Error):
    """The guest has yet to finish with the command. Give it again."""


class Continue(Exception):
    """The command goes on as another, the word that this holds."""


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


def _number(word: str, what: str, least: int, most: int) -> float:
    with contextlib.suppress(ValueError):
        if least <= float(word) <= most:
            return float(word)
    raise Error(f"{what} is from {least} to {most}, not '{word}'")


def _printable(word: str) -> str:
    """QEMU puts the word in its errors, and takes only valid Unicode."""
    if not word.isprintable():
        raise Error(f"{word!a} has a character that is not printable")
    return word


def _set_inserted(monitor: Monitor, changing: list[ports.Port],
                  inserted: bool) -> None:
    for port in changing:
        # Otherwise the driver might miss an aimed removal altogether.
        if not port.inserted and port.driver == "present":
            raise Pending("the guest's driver has not removed the port")
        monitor.set(port.path, "inserted", inserted)
    # With no driver running there is nothing to wait for. For an adapter, it
    # is the guest's init that waits.
    if any(port.driver == ("removed" if inserted else "present")
           for port in changing):
        raise Pending("the guest's driver has not "
                      f"{'added' if inserted else 'removed'} the port")


def _remove(monitor: Monitor, leaving: list[ports.Port]) -> None:
    for port in leaving:
        if port.inserted:
            monitor.set(port.path, "inject", "remove")  # This one is logged.
    _set_inserted(monitor, leaving, False)


def _clear(monitor: Monitor, port: ports.Port) -> None:
    # First, so that no aimed fault undoes the rest.
    monitor.set(port.path, "clear", True)
    now = status.complete(monitor.get(port.path, "status"))
    usual = {"plugged": now["far-end"] != "none", "refused": "", "noise": 0,
             "noise-seed": 0, "skew": 0, "invert": False,
             **{f"force-{line}": "auto" for line in status.INPUTS}}
    changes = [name for name, value in usual.items() if now[name] != value]
    for name in changes:
        monitor.set(port.path, name, usual[name])
    if changes:
        monitor.set(port.path, "clear", True)


def _far_end(found: list[ports.Port], port: ports.Port, word: str) -> str:
    if word in ("none", "loopback", "host") or word.startswith("rs485:"):
        return _printable(word)
    if not names.is_port(word) and not re.fullmatch(r"[\w.\[\]-]+\.\d+", word):
        raise Error(f"'{word}' is not a port, loopback, none, host or "
                    "rs485:NAME")
    other = ports.find(found, word)
    if other == port:
        raise Error("a port cannot be cabled to itself; use loopback")
    return other.path


def _change(monitor: Monitor, found: list[ports.Port], port: ports.Port,
            words: list[str], place: Place) -> None:
    path = port.path
    match words:
        case ["insert"] if port.number is None and not port.inserted:
            raise Continue(INSERT + port.name)
        case ["insert"]:
            _set_inserted(monitor, [port], True)
        case ["remove"]:
            _remove(monitor, [port])
        case [fault, *_] if fault in FAULTS:
            monitor.set(path, "inject", _printable(" ".join(words)))
        case ["plug"]:
            monitor.set(path, "plugged", True)
        case ["force", line, level]:
            monitor.set(path, f"force-{_one_of(line, status.INPUTS)}",
                        _one_of(level, ("on", "off", "auto")))
        case ["noise", "off"]:
            monitor.set(path, "noise", 0)
        case ["noise", rate, *seed] if len(seed) <= 1:
            noise = _number(rate, "a bit error rate", 0, 1)
            monitor.set(path, "noise-seed",
                        _whole(seed[0], "SEED", 0, 2**64 - 1) if seed else 0)
            monitor.set(path, "noise", noise)
        case ["skew", percent]:
            monitor.set(path, "skew", _number(percent.removesuffix("%"),
                                              "PERCENT", -50, 50))
        case ["invert", state]:
            monitor.set(path, "invert", _one_of(state, ("on", "off")) == "on")
        case ["wire", end]:
            monitor.set(path, "wire", _far_end(found, port, end))
        case ["timing", timing]:
            monitor.set(path, "timing", _printable(timing))
        case ["clear"]:
            _clear(monitor, port)
        case ["record", "off"]:
            monitor.set(path, "record", "")
        case ["record", file] if file:
            if monitor.get(path, "record"):
                raise Error("the port is being recorded already")
            with place(os.path.expanduser(file)) as target:
                monitor.set(path, "record", target)
        case _:
            raise Error(f"'{' '.join(words)}' is not a command; see --help")


def _report(monitor: Monitor, port: ports.Port, words: list[str],
            as_json: bool) -> str:
    if words == ["log"] and as_json:
        return status.as_json(monitor.get(port.path, "log"))
    now = status.complete(monitor.get(port.path, "status"))
    match words:
        case ["status"]:
            return status.as_json(now) if as_json else status.one(now)
        case ["status", name]:
            value = now[_one_of(name, status.NAMES)]
            return (status.as_json(value) if as_json
                    else status.shown(value) + "\n")
        case ["log", *rows] if len(rows) <= 1 and not as_json:
            last = _whole(rows[0], "ROWS", 0, 10**9) if rows else None
            return log.text(monitor.get(port.path, "log"),
                            f"{now['rate']} {now['format']}", last)
    raise Error(f"'{' '.join(words + ['--json'] * as_json)}' is not a "
                "command; see --help")


def _several(monitor: Monitor, labels: list[str], command: str) -> str:
    """The commands that a bench gives to all the ports of a loan at once."""
    _one_of(command, ("status", "clear", "remove", "insert"))
    found = ports.discover(monitor, with_status=command == "status")
    chosen = [ports.find(found, label) for label in labels]
    if command == "status":
        return status.as_json([port.status for port in chosen])
    if command == "clear":
        for port in chosen:
            _clear(monitor, port)
        return _several(monitor, labels, "status")
    if command == "remove":
        _remove(monitor, chosen)
    else:
        _set_inserted(monitor, chosen, True)
    return ""


def _ports_of(found: list[ports.Port], name: str) -> list[ports.Port]:
    own = [port for port in found if port.device_id == name]
    if not own:
        raise Error(f"no board or adapter has the id '{name}'")
    return sorted(own, key=lambda port: port.path)


def _added(monitor: Monitor, name: str) -> str:
    found = ports.discover(monitor)
    own = _ports_of(found, name)
    boards = [port for port in found if port.number is not None]
    if own[0] not in boards:
        return f"{name} {name}\n"
    if len(boards) > MAX_PORTS:
        monitor.execute("device_del", id=name)
        raise Error(f"the driver has room for {MAX_PORTS} ports")
    # If the driver has found none of the other boards, it is not running.
    running = boards == own or any(port.driver != "none" for port in boards)
    if running and any(port.driver == "none" for port in own):
        raise Pending(f"the guest's driver has not found {name}")
    return " ".join([name, *(f"ttyIO8{port.number}" for port in own)]) + "\n"


def _delete(monitor: Monitor, name: str) -> None:
    own = _ports_of(ports.discover(monitor), name)
    # The driver cannot report on a board that has gone, so its ports go first.
    _set_inserted(monitor, own, False)
    monitor.execute("device_del", id=own[0].device)


def changes_ports(words: list[str]) -> bool:
    """Whether the guest's /dev has to catch up after this command."""
    return (words[1:] in (["remove"], ["insert"])
            or words[:1] in (["add"], ["delete"])
            or "".join(words).startswith(INSERT))


def run(monitor: Monitor, words: list[str], place: Place = _anywhere) -> str:
    """Carry out a command line, and return what it prints."""
    match words:
        case ["status"] | ["status", "--json"] | ["--json", "status"]:
            rows = status.listed(ports.require(ports.discover(monitor, True)))
            return status.as_json(rows) if words[1:] else status.table(rows)
        case ["add", text]:
            raise Continue(ADDED + hotplug.add(monitor, _printable(text)))
        case [word] if word.startswith(ADDED):
            return _added(monitor, word.removeprefix(ADDED))
        case [word] if word.startswith(INSERT):
            _set_inserted(monitor, [ports.find(
                ports.discover(monitor), word.removeprefix(INSERT))], True)
            return ""
        case [word, command] if word.startswith(client.SEVERAL):
            return _several(monitor, word.removeprefix(
                client.SEVERAL).split(","), command)
        case ["delete", name]:
            _delete(monitor, name)
            return ""
        case ["add" | "delete" as command, *_]:
            raise Error(f"{command} takes one argument; see --help")
        case [command, name, *rest] if (command in OF_A_PORT
                                        and names.is_port(name)):
            raise Error("the port comes first, as in "
                        f"'{' '.join([name, command, *rest])}'")
        case [] | [_]:
            raise Error("expected a port and a command; see --help")
    found = ports.discover(monitor)
    port = ports.find(found, words[0])
    if words[1] in ("status", "log"):
        return _report(monitor, port, [word for word in words[1:]
                                       if word != "--json"], "--json" in words)
    _change(monitor, found, port, words[1:], place)
    return ""


def run_to_the_end(monitor: Monitor, words: list[str]) -> str:
    """The same, but wait for the guest where a command needs it."""
    deadline = time.monotonic() + REPLY_TIMEOUT
    while True:
        try:
            return run(monitor, words)
        except Continue as then:
            words = list(then.args)
        except Pending:
            if time.monotonic() > deadline:
                raise
            time.sleep(RETRY_TIME)
