# SPDX-License-Identifier: GPL-2.0-or-later
"""The guest's side: hand the command to the runner, as a line of JSON."""

import fcntl
import json
import os

from io8.errors import Error

LINE_PORT = "io8.line"
DEVICE = f"/dev/virtio-ports/{LINE_PORT}"
LONGEST_REQUEST = 16384


def in_guest() -> bool:
    return os.path.exists(DEVICE)


def ask(words: list[str]) -> str:
    # The tag and the first newline part this from what a killed caller left.
    tag = os.urandom(8).hex()
    request = json.dumps([tag, os.getcwd(), *words]).encode()
    if len(request) >= LONGEST_REQUEST:
        raise Error("the command is too long")
    # A virtio port can be open only once, so callers take turns.
    turn = os.open(os.path.dirname(DEVICE), os.O_RDONLY)
    try:
        fcntl.flock(turn, fcntl.LOCK_EX)
        return _exchange(tag, request)
    finally:
        os.close(turn)


def _exchange(tag: str, request: bytes) -> str:
    with open(DEVICE, "r+b", buffering=0) as port:
        port.write(b"\n" + request + b"\n")
        for line in open(port.fileno(), "rb", closefd=False):
            if line.startswith(f'["{tag}"'.encode()):
                _, output, error = json.loads(line)
                if error:
                    raise Error(error)
                return str(output)
    raise Error("the runner does not answer")
