# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's side: hand a command to init, as tools/guest/line.h says."""

import enum
import os
import socket
import time

from io8.errors import Error

LINE_PORT = "io8.line"
OWN_FILES = "/dev/io8"
SOCKET = f"{OWN_FILES}/line"
LONGEST_REQUEST = 16384
LONGEST_REPLY = 131072
# A request that starts with this goes to the socket of io8-vm --channel.
CHANNEL = b"channel\0"
# In place of a port, this and "0,1" name several; see io8/bench/together.py.
SEVERAL = "--several="
MAX_TRIES = 15000
PAUSE = 0.002


class Outcome(enum.IntEnum):
    DONE = 0
    FAILED = 1
    PENDING = 2
    CONTINUED = 3


def in_guest() -> bool:
    return os.path.exists(SOCKET)


def adapter_at(name: str) -> str | None:
    """The adapter whose tty this is now, by the links that init keeps."""
    tty = os.path.realpath(os.path.join("/dev", name))
    if not tty.startswith("/dev/ttyUSB") or not in_guest():
        return None
    return next((link for link in os.listdir(OWN_FILES)
                 if os.path.realpath(f"{OWN_FILES}/{link}") == tty), None)


def _working_directory() -> str:
    """Empty if it has been deleted, which matters only to a relative path."""
    try:
        return os.getcwd()
    except FileNotFoundError:
        return ""


def absolute(file: str, cwd: str | None = None) -> str:
    if cwd is None:
        cwd = _working_directory()
    if not cwd and not os.path.isabs(file):
        raise Error(f"{file}: the working directory has been deleted")
    return os.path.join(cwd, file)


def _exchange(request: bytes) -> tuple[int, bytes]:
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as init:
        init.connect(SOCKET)
        init.send(request)
        reply = init.recv(LONGEST_REPLY)
    if not reply:
        raise Error("the runner does not answer")
    return reply[0], reply[1:]


def relay(packet: bytes) -> bytes:
    """Send a packet through io8-vm --channel, and return the answer."""
    outcome, answer = _exchange(CHANNEL + packet)
    if outcome != Outcome.DONE:
        raise Error(answer.decode(errors="replace"))
    return answer


def _ask_until_ready(words: list[str]) -> tuple[int, bytes]:
    request = b"".join(os.fsencode(word) + b"\0"
                       for word in (_working_directory(), *words))
    if len(request) > LONGEST_REQUEST:
        raise Error("the command is too long")
    for _ in range(MAX_TRIES):
        outcome, reply = _exchange(request)
        if outcome != Outcome.PENDING:
            break
        time.sleep(PAUSE)
    return outcome, reply


def ask(words: list[str]) -> str:
    output = b""
    outcome, reply = _ask_until_ready(words)
    while outcome == Outcome.CONTINUED:
        word, _, part = reply.partition(b"\0")
        output += part
        outcome, reply = _ask_until_ready([os.fsdecode(word)])
    if outcome != Outcome.DONE:
        raise Error(reply.decode(errors="replace"))
    return (output + reply).decode(errors="replace")
